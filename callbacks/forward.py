"""The forward: does in the grid what was asked of the repository, with the caller's own rights."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from callbacks.packages import membership
from callbacks.roles import Roles, folder_of
from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import FondsError, NotFound, StaleRevision
from gridstore.grid import Grid
from gridstore.tree import lookup, media_types, permissions
from gridstore.tree.model import Node
from gridstore.tree.uploads import Arrival


@dataclass
class LocalForward:
    grid: Grid
    roles: Roles

    @property
    def catalog(self) -> Catalog:
        return self.grid.catalog

    @writes
    def remove_object(self, tx: Transaction, who: Identity, node_id: int) -> None:
        for path in self._extent(tx, _node(tx, node_id)):
            self.grid.trash.remove(who, path, recursive=True)

    @writes
    def remove_versions(
        self, tx: Transaction, who: Identity, node_id: int, numbers: Sequence[int] | None
    ) -> None:
        if numbers is None:
            self.grid.trash.remove(who, _node(tx, node_id).path)
        else:
            self.grid.history.remove_versions(who, _node(tx, node_id).path, numbers)

    def write(
        self,
        who: Identity,
        node_id: int,
        content: Iterable[bytes] | None,
        media_type: str | None,
        unmodified_since: int | None,
    ) -> None:
        def writable(db: Reader) -> Node:
            file = permissions.find_file(db, who, _node(db, node_id).path, Level.WRITE)
            if unmodified_since is not None:
                newest = lookup.versions_of(db, [node_id])[node_id][-1]
                if newest.created > unmodified_since:
                    raise StaleRevision(f"{file.path} was changed meanwhile")
            return file

        with self.catalog.read() as db:
            path = writable(db).path
        with self.grid.storage.staging(who) as stage:
            staged = None if content is None else stage.add(path, content)

            def commit(tx: Transaction) -> None:
                file = writable(tx)
                wanted = media_types.check(media_type) if media_type else file.media_type
                if staged is not None:
                    [result] = self.grid.uploads.commit(who, [Arrival(file.path, staged, wanted)])
                    if isinstance(result, FondsError):
                        raise result
                self.grid.history.retype(who, file.path, wanted)

            stage.commit(commit)

    @writes
    def grant(
        self,
        tx: Transaction,
        who: Identity,
        node_id: int,
        principal: str,
        level: Level,
        recursive: bool,
    ) -> int:
        node = _node(tx, node_id)
        return sum(
            self.grid.sharing.grant(who, path, principal, level, recursive=recursive)
            for path in (self._extent(tx, node) if recursive else [node.path])
        )

    def _extent(self, db: Reader, node: Node) -> list[str]:
        """What an object consists of. A package that has a folder to itself is that folder."""
        if node.is_collection:
            return [node.path]
        candidates = membership.with_members(db, [node])
        roles = self.roles.of(db, candidates)
        own = {n.id: n.path for n in candidates if n == node or roles[n.id].holder == node.id}
        if roles[node.id].is_package:
            folder = lookup.by_path(db, folder_of(node.path, roles[node.id].place.count("/") + 1))
            if folder and self.roles.is_mapped(db, folder) and self._is_all(db, folder, own):
                return [folder.path]
        return list(own.values())

    def _is_all(self, db: Reader, folder: Node, own: dict[int, str]) -> bool:
        return all(
            each.is_collection or each.id in own or self.roles.litter.match(each.name)
            for batch in lookup.subtree(db, folder)
            for each in batch
        )


def _node(db: Reader, node_id: int) -> Node:
    node = lookup.by_ids(db, [node_id]).get(node_id)
    if node is None or node.is_in_trash:
        raise NotFound("it has just been removed from the grid")
    return node
