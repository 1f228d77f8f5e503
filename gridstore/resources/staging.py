"""The write path: stream, make durable, commit. A crash leaves at most an unreferenced file."""

import hashlib
import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Self, TypeVar

from gridstore.catalog.database import Catalog
from gridstore.catalog.transaction import Transaction
from gridstore.errors import ChecksumMismatch, FondsError, Unavailable
from gridstore.resources.model import GOOD, HEAD_SIZE, Resource, StagedContent
from gridstore.tables import contents, replicas

log = logging.getLogger(__name__)

T = TypeVar("T")

# Well short of the least age at which the sweep takes an unreferenced file.
_REFRESH_AFTER_SECONDS = 600


class Staging:
    """One batch of new files. Leaving the block removes those that were not committed."""

    def __init__(self, catalog: Catalog, resource_id: int, resource: Resource) -> None:
        self._catalog = catalog
        self._resource_id = resource_id
        self._resource = resource
        self._staged: list[StagedContent] = []
        self._started = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        try:
            self._resource.delete([each.path for each in self._staged if not each.is_recorded])
        except OSError as error:
            log.warning("an unused upload is left for the sweep: %s", error)

    def add(
        self, logical_path: str, chunks: Iterable[bytes], sha256: str | None = None
    ) -> StagedContent:
        digest = hashlib.sha256()
        size = 0
        head = b""

        def measured() -> Iterator[bytes]:
            nonlocal size, head
            for chunk in chunks:
                if size < HEAD_SIZE:
                    head += chunk[: HEAD_SIZE - size]
                size += len(chunk)
                digest.update(chunk)
                yield chunk
            if sha256 is not None and digest.hexdigest() != sha256.lower():
                raise ChecksumMismatch(
                    f"{logical_path} arrived with SHA-256 {digest.hexdigest()}, not {sha256}"
                )

        path = self._resource.create(logical_path, measured())
        return self.include(StagedContent(self._resource_id, path, size, digest.hexdigest(), head))

    def include(self, content: StagedContent) -> StagedContent:
        """Take charge of a file that is on the resource already."""
        self._staged.append(content)
        return content

    def commit(self, work: Callable[[Transaction], T]) -> T:
        """Make the files durable, then run `work`, which records those that it wants to keep."""
        if paths := [each.path for each in self._staged]:
            self._resource.make_durable(paths)
            if time.monotonic() - self._started > _REFRESH_AFTER_SECONDS:
                self._resource.refresh(paths)
        try:
            return self._catalog.write(work)
        except Unavailable:
            # A commit that reports failure may still have reached the disk: keep its files.
            raise
        except FondsError:
            for each in self._staged:
                each.is_recorded = False
            raise


def record(tx: Transaction, staged: Sequence[StagedContent]) -> list[int]:
    """Enter staged files in the catalog, and return their content ids."""
    ids = [tx.new_id() for _ in staged]
    content_rows, replica_rows = [], []
    for content_id, each in zip(ids, staged, strict=True):
        each.is_recorded = True
        content_rows.append({"id": content_id, "size": each.size, "sha256": each.sha256})
        replica_rows.append(
            {
                "content_id": content_id,
                "resource_id": each.resource_id,
                "path": each.path,
                "status": GOOD,
            }
        )
    tx.insert(contents, content_rows)
    tx.insert(replicas, replica_rows)
    return ids
