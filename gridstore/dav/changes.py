"""WebDAV's changes to the tree: the grid's own, bound by locks, and each one transaction."""

from dataclasses import dataclass

from gridstore import paths, timestamps
from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.dav import locks, properties
from gridstore.dav.model import ConditionFailed, Put, Writer
from gridstore.dav.saves import Saves
from gridstore.dav.steps import Step
from gridstore.errors import AlreadyExists, Conflict, PermissionDenied
from gridstore.grid import Grid
from gridstore.tree import lookup, media_types, permissions
from gridstore.tree.model import Node
from gridstore.tree.uploads import Arrival

# What clients declare when they do not know.
_SAYS_NOTHING = (media_types.UNKNOWN, "application/x-www-form-urlencoded")


@dataclass
class Changes:
    catalog: Catalog
    grid: Grid
    saves: Saves

    def admit(self, who: Identity, path: str) -> None:
        """What holds for every change, whatever is at the path."""
        who.require_signed_in("make changes")
        if self.grid.browsing.view.covers(path):
            raise PermissionDenied(f"{path}: the view of versions is read-only")

    def put(self, writer: Writer, put: Put) -> tuple[Node, bool]:
        """The file, and whether it is new. No transaction is open while the bytes arrive."""
        began = timestamps.now()

        def check(db: Reader) -> bool:
            file = self._place(db, writer.who, put.path)
            if file and file.is_collection:
                raise AlreadyExists(f"{put.path} is a collection, not a file")
            put.check_conditions()
            locks.require_free(db, writer, put.path if file else paths.split(put.path)[0])
            return file is None

        def commit(tx: Transaction) -> tuple[Node, bool]:
            is_new = check(tx)
            media_type = _media_type(put, content.head)
            file = self.saves.put(tx, writer.who, Arrival(put.path, content, media_type), began)
            if put.checksums_xml:
                properties.keep_checksums(tx, file, put.checksums_xml())
            return file, is_new

        with self.catalog.read() as db:
            check(db)
        with self.grid.storage.staging(writer.who) as stage:
            content = stage.add(put.path, put.chunks)
            return stage.commit(commit)

    @writes
    def make_collection(self, tx: Transaction, writer: Writer, path: str) -> Node:
        self._place(tx, writer.who, path)
        locks.require_free(tx, writer, paths.split(path)[0])
        return self.grid.uploads.make_collection(writer.who, path).node

    @writes
    def remove(self, tx: Transaction, writer: Writer, path: str) -> None:
        self.saves.remove(tx, writer.who, self._take(tx, writer, path))

    @writes
    def move(
        self, tx: Transaction, writer: Writer, source: str, target: str, *, overwrite: bool
    ) -> bool:
        """Whether the target is new."""
        who, node = writer.who, self._take(tx, writer, source)
        is_respelling = paths.key(target) == paths.key(node.path) and target != source
        occupant = None if is_respelling else self._target(tx, writer, node, target)
        if occupant and not (overwrite or self.saves.is_half_removed(tx, who, occupant)):
            raise _in_the_way(target)
        if not self.saves.complete_by_move(tx, who, node, target, occupant):
            if occupant and not overwrite:
                raise _in_the_way(target)
            if occupant:
                self._displace(tx, writer, occupant)
            self.saves.note_move(tx, who, node, self.grid.moves.move(who, source, target))
        return occupant is None or not overwrite

    @writes
    def copy(
        self,
        tx: Transaction,
        writer: Writer,
        source: str,
        target: str,
        *,
        overwrite: bool,
        deep: bool,
    ) -> bool:
        """Whether the target is new. A file copied onto a file becomes its next version."""
        who, node = writer.who, self.grid.browsing.find(writer.who, source)
        is_version = self.grid.browsing.is_in_view(node)
        if is_version and node.is_collection:
            raise PermissionDenied(f"{node.path} is a view: copy single versions from it")
        occupant = self._target(tx, writer, node, target)
        if occupant and not overwrite:
            raise _in_the_way(target)
        if occupant and (occupant.is_collection or node.is_collection):
            self._displace(tx, writer, occupant)
        if node.is_collection and not deep:
            copy = self.make_collection(writer, target)
            self.grid.avus.copy(tx, {node.id: copy.id})
        else:
            copy = self.grid.moves.copy(who, source, target, replace=True)
        if not is_version:
            properties.clear(tx, copy)
            properties.copy(tx, node, copy, deep=deep)
        if occupant is None and not copy.is_collection:
            self.saves.steps.note(tx, who, Step.MADE, copy)
        return occupant is None

    def _place(self, db: Reader, who: Identity, path: str) -> Node | None:
        """What is at a path that the caller may write to. No collection is made on the way."""
        self.admit(who, path)
        paths.parse(path, self.grid.uploads.limits)
        occupant = lookup.by_path(db, path)
        if occupant and permissions.allows(db, who, occupant, Level.READ):
            permissions.require(db, who, occupant, Level.WRITE)
            return occupant
        folder = paths.split(path)[0]
        parent = lookup.by_path(db, folder)
        if not (
            parent and parent.is_collection and permissions.allows(db, who, parent, Level.READ)
        ):
            raise Conflict(f"{folder} is no collection, or {who.name} may not read it")
        if occupant or not permissions.allows(db, who, parent, Level.WRITE):
            raise who.refusal(f"write to {path}")
        return None

    def _take(self, tx: Transaction, writer: Writer, path: str) -> Node:
        self.admit(writer.who, path)
        node = permissions.find_movable(tx, writer.who, path, None)
        locks.require_free(tx, writer, path, deep=node.is_collection)
        locks.require_free(tx, writer, paths.split(path)[0])
        return node

    def _target(self, tx: Transaction, writer: Writer, source: Node, target: str) -> Node | None:
        if paths.is_within(target, source.path) or paths.is_within(source.path, target):
            raise PermissionDenied(
                f"{source.path} and {target} are the same, or one is in the other"
            )
        occupant = self._place(tx, writer.who, target)
        locks.require_free(tx, writer, target if occupant else paths.split(target)[0])
        return occupant

    def _displace(self, tx: Transaction, writer: Writer, occupant: Node) -> None:
        """All of it goes to the trash, even where a removal would take only a version."""
        self._take(tx, writer, occupant.path)
        if not self.saves.discard_stand_in(tx, writer.who, occupant):
            self.grid.trash.remove(writer.who, occupant.path, recursive=True)


def _in_the_way(target: str) -> ConditionFailed:
    return ConditionFailed(f"{target} already exists, and the request forbids overwriting")


def _media_type(put: Put, head: bytes) -> str:
    """Clients guess from the name, each by another table, so the site's own comes first."""
    is_named = media_types.detect(put.path, b"") != media_types.UNKNOWN
    if is_named or not put.declared_type or put.declared_type in _SAYS_NOTHING:
        return media_types.detect(put.path, head)
    return media_types.check(put.declared_type)
