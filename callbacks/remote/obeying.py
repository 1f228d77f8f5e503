"""The forward's operations on a grid-only site, done as the user whom the repository names."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from callbacks.forward import LocalForward
from callbacks.remote import wire
from callbacks.remote.sending import REPORTED, Sending, node_id_of, origin_of
from gridstore import paths
from gridstore.access.model import Identity, Level
from gridstore.errors import FondsError, NotFound
from gridstore.grid import Grid
from gridstore.resources.content import StoredContent
from gridstore.tree import lookup
from gridstore.tree.model import Node


@dataclass
class Obeying:
    grid: Grid
    forward: LocalForward
    sending: Sending

    def remove_object(self, origin: str, order: wire.Order) -> wire.Done:
        with self._acting(origin, order) as (who, node_id):
            self.forward.remove_object(who, node_id)
        return wire.Done(id=order.id)

    def remove_versions(self, origin: str, order: wire.VersionRemoval) -> wire.Done:
        with self._acting(origin, order) as (who, node_id):
            self.forward.remove_versions(who, node_id, order.number or None)
        return wire.Done(id=order.id)

    def write(
        self, origin: str, order: wire.Retyping, content: Iterable[bytes] | None = None
    ) -> wire.Done:
        with self._acting(origin, order) as (who, node_id):
            self.forward.write(who, node_id, content, order.media_type, order.unmodified_since)
        return wire.Done(id=order.id)

    def grant(self, origin: str, order: wire.Granting) -> wire.Done:
        level = Level[order.level.upper()]
        with self._acting(origin, order) as (who, node_id):
            skipped = self.forward.grant(who, node_id, order.principal, level, order.recursive)
        return wire.Done(id=order.id, skipped=skipped)

    def content(self, source_id: str, sha256: str) -> tuple[Node, StoredContent]:
        """Only of files that the repository was told of, wherever they are by now."""
        with self.grid.catalog.read() as db:
            node_id = self._reported(source_id)
            for version in lookup.versions_of(db, [node_id])[node_id]:
                if version.sha256 == sha256:
                    node = lookup.by_ids(db, [node_id])[node_id].at(version)
                    return node, self.grid.storage.content_of(db, node_id, node.version, node.path)
        raise NotFound(f"the file {node_id} has no such version")

    @contextmanager
    def _acting(self, origin: str, order: wire.Order) -> Iterator[tuple[Identity, int]]:
        with self.grid.catalog.read() as db:
            if origin != origin_of(db):
                raise NotFound(
                    f"it came from the grid {paths.printable(origin)}, not from this one"
                )
            node_id = self._reported(order.id)
        yield self.grid.sign_in.vouched_for(order.user), node_id
        # At once, so that the user sees their change. If this fails, the queued job does it.
        with suppress(FondsError):
            self.sending.send([node_id])

    def _reported(self, source_id: str) -> int:
        with self.grid.catalog.read() as db:
            for row in db.rows_for(REPORTED, [node_id_of(source_id)]):
                if row.source_id == source_id:
                    return int(row.node_id)
        raise NotFound(
            f"the grid has no file or directory with the id {paths.printable(source_id)}"
        )
