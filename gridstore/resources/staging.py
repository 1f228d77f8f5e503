"""The write path: stream, make durable, commit. A crash leaves at most an unreferenced file."""

import hashlib
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Self, TypeVar

from sqlalchemy import bindparam

from gridstore.catalog.database import Catalog
from gridstore.catalog.transaction import Row, Transaction, Values
from gridstore.errors import ChecksumMismatch, FondsError, Unavailable
from gridstore.jobs import outbox
from gridstore.resources import voting
from gridstore.resources.composition import Resource
from gridstore.resources.fanout import Fanout
from gridstore.resources.model import GOOD, HEAD_SIZE, UPKEEP_JOB, StagedContent
from gridstore.resources.placement import Placement
from gridstore.resources.stores.filesystem import FilesystemStore
from gridstore.tables import contents, replicas, resources

log = logging.getLogger(__name__)

T = TypeVar("T")
# Passes on the chunks of a file at a logical path, unless they go past a quota.
Meter = Callable[[str, Iterable[bytes]], Iterable[bytes]]

# Well short of the least age at which the sweep takes an unreferenced file.
_REFRESH_AFTER_SECONDS = 600
_CHANGE = resources.update().where(resources.c.id == bindparam("resource_id"))


class Staging:
    """One batch of new files. Leaving the block removes those that were not committed."""

    def __init__(self, catalog: Catalog, placement: Placement, meter: Meter | None = None) -> None:
        self._catalog, self._meter = catalog, meter
        self.placement = placement
        self.ballot = voting.Ballot(placement.turns)
        self._staged: list[StagedContent] = []
        self._unsynced: set[Resource] = set()
        self._started = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        for leaf, paths in self._by_leaf(s for s in self._staged if not s.is_recorded).items():
            _discard(leaf, paths)

    def add(
        self,
        logical_path: str,
        chunks: Iterable[bytes],
        sha256: str | None = None,
        *,
        to: Sequence[Resource] = (),
    ) -> StagedContent:
        """To the leaves that the path's tree chooses, or to those of `to` that can take it."""
        root = None if to else self.placement.root_for(logical_path)
        digest, size, head = hashlib.sha256(), 0, b""
        with self._begin(logical_path, root, to) as fanout:
            for chunk in self._meter(logical_path, chunks) if self._meter else chunks:
                if size < HEAD_SIZE:
                    head += chunk[: HEAD_SIZE - size]
                size += len(chunk)
                digest.update(chunk)
                before = len(fanout.files)
                self._write(fanout, chunk)
                if len(fanout.files) < before:
                    self._require_enough(fanout.files, root, to)
            if sha256 is not None and digest.hexdigest() != sha256.lower():
                raise ChecksumMismatch(
                    f"{logical_path} arrived with SHA-256 {digest.hexdigest()}, not {sha256}"
                )
            finished = fanout.finish()
        copies = {leaf.id: path for leaf, path in finished.items()}
        content = StagedContent(copies, size, digest.hexdigest(), head, is_directed=bool(to))
        self._staged.append(content)
        self._require_enough(finished, root, to)
        return content

    def adopt(
        self, logical_path: str, file: Path, chunks: Iterable[bytes], content: StagedContent
    ) -> StagedContent:
        """As `add`, for a verified file. In a chosen vault it becomes the replica itself."""
        root = self.placement.root_for(logical_path)
        chosen = self.ballot.choose(root)
        self._require_enough(chosen, root)
        here = next((each for each in chosen if each.vault.directory == file.parent.parent), None)
        if others := [each for each in chosen if each is not here]:
            try:
                content = self.add(logical_path, chunks, content.sha256, to=others)
                content.is_directed = False
            except Unavailable:
                if here is None:
                    raise
        if not any(each is content for each in self._staged):
            self._staged.append(content)
        if here is not None and isinstance(store := here.vault.store, FilesystemStore):
            content.copies |= self.add(logical_path, (), to=[here]).copies
            self._staged.pop()
            try:
                store.adopt(file, content.copies[here.id])
            except OSError as error:
                raise here.vault.explain(error) from error
        return content

    def commit(self, work: Callable[[Transaction], T]) -> T:
        """Make the files durable, then run `work`, which records those that it wants to keep."""
        self.make_durable()
        return self.record(work)

    def make_durable(self) -> None:
        written = self._by_leaf(self._staged)
        if len(written) > 1:
            with ThreadPoolExecutor(len(written)) as disks:
                list(disks.map(self._sync, written, written.values()))
        else:
            list(map(self._sync, written, written.values()))
        by_id = self.placement.forest.by_id
        for each in (each for each in self._staged if each.copies):
            root = by_id[next(iter(each.copies))].root
            if root.own_vault and len(each.copies) == 1 and not self.ballot.failures:
                continue
            self.give_up(each, [k for k in each.copies if by_id[k] in self._unsynced])
            if not each.is_directed:
                self._require_enough([by_id[k] for k in each.copies], root)
                each.needs_upkeep = not voting.is_complete(root, each.copies)

    def give_up(self, content: StagedContent, resource_ids: Iterable[int]) -> None:
        for each in resource_ids:
            _discard(self.placement.forest.by_id[each], [content.copies.pop(each)])

    def record(self, work: Callable[[Transaction], T]) -> T:
        def with_bookkeeping(tx: Transaction) -> T:
            turns = self.ballot.turns.items() - self.placement.turns.items()
            tx.execute_many(_CHANGE, [{"resource_id": k, "turn": turn} for k, turn in turns])
            fall_behind(tx, self.ballot.failures)
            return work(tx)

        try:
            return self._catalog.write(with_bookkeeping)
        except Unavailable:
            # A commit that reports failure may still have reached the disk: keep its files.
            raise
        except FondsError:
            for each in self._staged:
                each.is_recorded = False
            raise

    def _begin(self, logical_path: str, root: Resource | None, to: Sequence[Resource]) -> Fanout:
        while True:
            chosen = self.ballot.choose(root) if root else [e for e in to if self.ballot.vote(e)]
            self._require_enough(chosen, root, to)
            fanout = Fanout(self.ballot.failures)
            for leaf in chosen:
                fanout.add(leaf, leaf.vault.begin, logical_path)
            if len(fanout.files) == len(chosen):
                return fanout
            fanout.__exit__()  # and vote again, without those that failed

    def _write(self, fanout: Fanout, chunk: bytes) -> None:
        fanout.write(chunk)
        for leaf in [leaf for leaf in fanout.files if not self.ballot.spend(leaf, len(chunk))]:
            fanout.drop(leaf)

    def _require_enough(
        self, leaves: Collection[Resource], root: Resource | None, to: Sequence[Resource] = ()
    ) -> None:
        if not (leaves and (root is None or root.own_vault or voting.has_enough(leaves))):
            raise self.ballot.refusal(root or to[0])

    def _sync(self, leaf: Resource, paths: Sequence[str]) -> None:
        try:
            leaf.vault.make_durable(paths)
            if time.monotonic() - self._started > _REFRESH_AFTER_SECONDS:
                leaf.vault.refresh(paths)
        except FondsError as error:
            self.ballot.failures[leaf] = error
            self._unsynced.add(leaf)

    def _by_leaf(self, staged: Iterable[StagedContent]) -> dict[Resource, list[str]]:
        found = defaultdict(list)
        for each in staged:
            for resource_id, path in each.copies.items():
                found[self.placement.forest.by_id[resource_id]].append(path)
        return found


def record(tx: Transaction, staged: Sequence[StagedContent]) -> list[int]:
    """Enter staged files in the catalog, and return their content ids."""
    entered = {tx.new_id(): each for each in staged}
    tx.insert(contents, [{"id": k, "size": s.size, "sha256": s.sha256} for k, s in entered.items()])
    record_copies(tx, entered)
    return [*entered]


def record_copies(
    tx: Transaction, staged: dict[int, StagedContent], former: Iterable[Row] = ()
) -> None:
    """As replicas of the contents that they are listed under.

    Each is numbered after the `former` replicas of its content, unless it takes the place of one.
    """
    numbers = defaultdict[int, dict[int, int]](dict)
    for replica in former:
        numbers[replica.content_id][replica.resource_id] = replica.number
    rows = []
    for content_id, each in staged.items():
        each.is_recorded = True
        taken = numbers.get(content_id) or {}
        for resource_id in sorted(each.copies):
            number = taken.setdefault(resource_id, max(taken.values(), default=-1) + 1)
            rows.append(replica_row(tx, content_id, resource_id, each.copies[resource_id], number))
    tx.insert(replicas, rows)
    outbox.enqueue(tx, UPKEEP_JOB, [k for k, each in staged.items() if each.needs_upkeep])


def replica_row(
    tx: Transaction, content_id: int, resource_id: int, path: str, number: int = 0
) -> Values:
    return {
        "content_id": content_id,
        "resource_id": resource_id,
        "path": path,
        "number": number,
        "status": GOOD,
        "created": tx.now,
        "checked": tx.now,
    }


def fall_behind(tx: Transaction, leaves: Iterable[Resource]) -> None:
    """Note that these have missed something, which they catch up on when they can be written."""
    fresh = [leaf for leaf in leaves if not (leaf.is_behind or leaf.is_closed)]
    tx.execute_many(_CHANGE, [{"resource_id": leaf.id, "is_behind": True} for leaf in fresh])


def _discard(leaf: Resource, paths: Sequence[str]) -> None:
    try:
        leaf.vault.store.delete(paths)
    except OSError as error:
        log.warning("an unused upload is left on %s for the sweep: %s", leaf.name, error)
