"""Comparing the vaults with the catalog."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass

from sqlalchemy import bindparam, select

from gridstore import paths
from gridstore.access.model import Identity
from gridstore.batching import batched
from gridstore.catalog.transaction import KEYS, Row
from gridstore.findings import Checked, Finding, Observation
from gridstore.resources.model import CHUNK_SIZE, ChangedByOwner, Resource
from gridstore.resources.storage import Storage
from gridstore.tables import contents, replicas, versions
from gridstore.tree import lookup

_COPIES = (
    select(contents, replicas.c.resource_id, replicas.c.path)
    .outerjoin_from(contents, replicas)
    .where(contents.c.id.in_(KEYS))
)
_KNOWN_PATHS = select(replicas.c.path).where(
    replicas.c.resource_id == bindparam("resource_id"), replicas.c.path.in_(KEYS)
)


@dataclass
class VaultInspection:
    storage: Storage
    sweep_after_seconds: float

    def check(self, *, read_bytes: bool) -> Iterator[Observation]:
        catalog = self.storage.catalog
        for page in catalog.scan(select(contents.c.id), contents.c.id):
            with catalog.read() as db:
                copies = db.rows_for(_COPIES, [row.id for row in page])
            for copy in copies:
                try:
                    if fault := self._fault(copy, read_bytes):
                        yield from self._blame(copy.id, fault)
                except ChangedByOwner as error:
                    place = self.storage.resources[copy.resource_id].locate(copy.path)
                    fault = f"{place} cannot be read: {error.strerror}"
                    yield from self._blame(copy.id, fault, only_if_current=True)
            yield Checked("replicas", len(copies))
        for resource, path in self._unreferenced():
            note = "is not in the catalog: an upload in progress, or one that was cut off"
            yield Finding(paths.printable(resource.locate(path)), note, is_problem=False)

    def sweep(self, who: Identity) -> int:
        """Move old unreferenced files to lost+found: the catalog may be what is out of date."""
        who.require_admin("sweep the vaults")
        return sum(
            resource.set_aside(path, self.sweep_after_seconds)
            for resource, path in self._unreferenced()
        )

    def _fault(self, copy: Row, read_bytes: bool) -> str | None:
        if copy.path is None:
            return "has no replica"
        resource = self.storage.resources[copy.resource_id]
        replica = f"replica {resource.locate(copy.path)}"
        try:
            with resource.open(copy.path) as file:
                if (size := file.seek(0, 2)) != copy.size:
                    return f"{replica} has {size} bytes, not {copy.size}"
                if not read_bytes:
                    return None
                file.seek(0)
                digest = hashlib.sha256()
                while chunk := file.read(CHUNK_SIZE):
                    digest.update(chunk)
        except ChangedByOwner:
            raise
        except OSError as error:
            return f"{replica} cannot be read: {error.strerror}"
        return None if digest.hexdigest() == copy.sha256 else f"{replica} fails its SHA-256"

    def _blame(
        self, content_id: int, fault: str, *, only_if_current: bool = False
    ) -> list[Finding]:
        """One finding for each version that holds the content; none if it is being reclaimed.

        With `only_if_current`, one that is superseded or in the trash is noted, and no problem.
        """
        with self.storage.catalog.read() as db:
            holders = db.rows(select(versions).where(versions.c.content_id == content_id))
            nodes = lookup.by_ids(db, [row.node_id for row in holders])
        findings = []
        for row in holders:
            node = nodes[row.node_id]
            is_current = row.number == node.version and not node.is_in_trash
            message = f"version {row.number}: {fault}"
            findings.append(Finding(node.path, message, is_current or not only_if_current))
        return findings

    def _unreferenced(self) -> Iterator[tuple[Resource, str]]:
        for resource_id, resource in self.storage.resources.items():
            for found in batched(resource.walk()):
                with self.storage.catalog.read() as db:
                    keys = map(paths.printable, found)
                    rows = db.rows_for(_KNOWN_PATHS, keys, resource_id=resource_id)
                known = {row.path for row in rows}
                yield from ((resource, path) for path in found if path not in known)
