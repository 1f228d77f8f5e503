"""Moving and copying. Neither touches any bytes."""

from dataclasses import dataclass

from sqlalchemy import bindparam, select

from gridstore import audit, paths, points
from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import Transaction
from gridstore.errors import AlreadyExists, InvalidInput
from gridstore.tables import nodes
from gridstore.tree import lookup, permissions
from gridstore.tree.additions import Additions, Content
from gridstore.tree.avus import Avus
from gridstore.tree.browsing import Browsing
from gridstore.tree.events import Change, Events
from gridstore.tree.model import Node

_UPDATE = nodes.update().where(nodes.c.id == bindparam("node_id"))


@dataclass
class Moves:
    catalog: Catalog
    events: Events
    avus: Avus
    limits: paths.PathLimits
    browsing: Browsing

    @writes
    def move(
        self, tx: Transaction, who: Identity, source: str, target: str, revision: int | None = None
    ) -> Node:
        """`target` is the new path itself. Versions, AVUs and the ACL go along."""
        self.browsing.refuse_view(source)
        node = permissions.find_movable(tx, who, source, revision)
        moved = self.place(tx, who, node, target)
        audit.record(tx, who, "move", [(node.id, moved.path)], f"from {node.path}")
        return moved

    @writes
    def copy(
        self, tx: Transaction, who: Identity, source: str, target: str, *, replace: bool = False
    ) -> Node:
        """Copy the current versions and AVUs of what the caller can read. Copies are theirs.

        With `replace`, a file at `target` gets the source's content as a new version.
        """
        top = self.browsing.find(who, source)
        if top.is_collection and self.browsing.is_in_view(top):
            raise InvalidInput(f"{top.path} is a view: copy single versions from it")
        target = paths.parse(target, self.limits)
        if paths.is_within(target, top.path):
            raise InvalidInput(f"{top.path} cannot be copied into itself")
        additions = Additions(tx, who, self.events, operation=points.COPY)
        existing = lookup.by_path(tx, target)
        if existing is not None:
            permissions.require(tx, who, existing, Level.WRITE)
            if not replace or top.is_collection or existing.is_collection:
                raise AlreadyExists(f"{target} already exists")
            if existing.sha256 != top.sha256:
                self.events.points.around(who, points.GET, points.of_node(top))
                existing = additions.version(existing, _content(top))
                additions.save(f"copy of {top.path}")
            return existing
        folder, top_name = paths.split(target)
        copies_of_parents = {top.parent_id: additions.writable_collection(folder)}
        for batch in lookup.subtree(tx, top):
            copied = {}
            for node in batch:
                parent = copies_of_parents.get(node.parent_id)
                if parent is None or not permissions.allows(tx, who, node, Level.READ):
                    continue
                name = top_name if node.id == top.id else node.name
                paths.parse(paths.join(parent.path, name), self.limits)
                if node.is_collection:
                    copy = copies_of_parents[node.id] = additions.collection(parent, name)
                else:
                    self.events.points.around(who, points.GET, points.of_node(node))
                    copy = additions.file(parent, name, _content(node))
                copied[node.id] = copy.id
            additions.save(f"copy of {top.path}")
            self.avus.copy(tx, copied)
        return permissions.find(tx, who, target)

    def place(self, tx: Transaction, who: Identity, node: Node, target: str) -> Node:
        """Move a node that the caller may take to a free path, making collections as needed."""
        target = paths.parse(target, self.limits)
        folder, name = paths.split(target)
        if paths.is_within(folder, node.path):
            raise InvalidInput(f"{node.path} cannot be moved into itself")
        additions = Additions(tx, who, self.events)
        parent = additions.writable_collection(folder)
        additions.save()
        occupant = lookup.by_path(tx, target)
        if occupant is not None and (occupant.id != node.id or name == node.name):
            raise AlreadyExists(f"{target} already exists")
        return self.reparent(tx, who, node, parent, name)

    def reparent(self, tx: Transaction, who: Identity, node: Node, parent: Node, name: str) -> Node:
        moved = node._replace(
            parent_id=parent.id,
            name=name,
            path=paths.join(parent.path, name),
            revision=node.revision + 1,
        )
        if moved.is_in_trash:
            self._pass_removal(tx, who, node)
        else:
            facts = points.of_node(node, destPath=moved.path)
            self.events.points.around(who, points.MOVE, facts)
        columns = {"parent_id": parent.id, "name": name, "name_key": paths.key(name)}
        tx.execute(_UPDATE, node_id=node.id, revision=moved.revision, **columns)
        if node.is_collection:
            self._rewrite_paths(tx, node.path, moved)
        for batch in lookup.subtree(tx, moved):
            self.events.announce(tx, who, Change.MOVED, batch, (node.path, moved.path))
        return moved

    def _pass_removal(self, tx: Transaction, who: Identity, top: Node) -> None:
        """For all that goes with it, so that a file is not got rid of by removing its folder."""
        if self.events.points.watch(points.DELETE, points.RMDIR):
            for batch in lookup.subtree(tx, top):
                for operation, are_folders in ((points.RMDIR, True), (points.DELETE, False)):
                    cases = (points.of_node(e) for e in batch if e.is_collection == are_folders)
                    self.events.points.around(who, operation, *cases)

    def _rewrite_paths(self, tx: Transaction, old_path: str, moved: Node) -> None:
        folders = select(nodes.c.id, nodes.c.path, nodes.c.path_key)
        for page in tx.pages(
            folders.where(lookup.within(nodes.c.path_key, old_path)), nodes.c.path_key
        ):
            changes = []
            for row in page:
                path = moved.path + row.path[len(old_path) :]
                if not moved.is_in_trash:
                    paths.parse(path, self.limits)
                changes.append({"node_id": row.id, "path": path, "path_key": paths.key(path)})
            tx.execute_many(_UPDATE, changes)


def _content(node: Node) -> Content:
    return Content(node.content_id, node.size, node.sha256, node.media_type)
