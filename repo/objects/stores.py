"""The repository's stores in the grid: managed content, uploads, and each object's FOXML."""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from gridstore.access.model import SYSTEM, Identity
from gridstore.catalog.transaction import Transaction
from gridstore.errors import FondsError, StaleRevision
from gridstore.grid import Grid
from gridstore.tree import lookup
from gridstore.tree.model import Node
from gridstore.tree.uploads import Arrival


@dataclass
class Stores:
    grid: Grid

    def create(self, tx: Transaction) -> None:
        for name in (
            "repository",
            "repository/objects",
            "repository/datastreams",
            "repository/uploads",
        ):
            self.grid.zone.add_sealed(tx, name)

    def foxml_path(self, pid: str) -> str:
        return f"{self.grid.zone.path}/repository/objects/{_shard_and_name(pid)}.xml"

    def managed_folder(self, pid: str) -> str:
        return f"{self.grid.zone.path}/repository/datastreams/{_shard_and_name(pid)}"

    def keep(self, arrivals: Sequence[Arrival], sender: Identity | None = None) -> list[Node]:
        kept = []
        for result in self.grid.uploads.commit(replace(SYSTEM, acts_for=sender), arrivals):
            if isinstance(result, FondsError):
                raise result
            kept.append(result.node)
        return kept

    def duplicate(self, tx: Transaction, sender: Identity, file_id: int, path: str) -> Node:
        """A second file with the same bytes, which are not copied."""
        if (source := lookup.by_ids(tx, [file_id]).get(file_id)) is None:
            raise StaleRevision("the content was purged or expired meanwhile; send it again")
        return self.grid.moves.copy(replace(SYSTEM, acts_for=sender), source.path, path)

    def discard(self, tx: Transaction, file_ids: Iterable[int]) -> None:
        self.grid.trash.destroy_own(tx, file_ids)

    def discard_folders(self, tx: Transaction, pids: Iterable[str]) -> None:
        """Once an object's managed content is gone."""
        found = lookup.by_paths(tx, map(self.managed_folder, pids))
        self.grid.trash.destroy_own(tx, [folder.id for folder in found.values()])


def _shard_and_name(pid: str) -> str:
    # Some filesystems refuse a colon. A namespace has no underscore, so the name stays unique.
    return f"{zlib.crc32(pid.encode()) % 256:02x}/{pid.replace(':', '_')}"
