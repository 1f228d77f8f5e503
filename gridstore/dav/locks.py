"""Write locks. They lie in the catalog, so its one writer makes taking them atomic."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from uuid import uuid4

from sqlalchemy import bindparam, select

from gridstore import audit, paths, timestamps
from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import KEYS, Reader, Transaction
from gridstore.dav.model import ConditionFailed, Lock, Locked, Writer
from gridstore.dav.tables import locks
from gridstore.errors import Conflict, TooLarge
from gridstore.tables import nodes
from gridstore.tree import freezing, lookup, permissions

_LONGEST_OWNER = 4096

_LIVE = select(locks).where(locks.c.expires > bindparam("now"))
_AT = _LIVE.where(locks.c.path_key.in_(KEYS)).order_by(locks.c.taken)
_ON_MEMBERS = _LIVE.join(nodes, nodes.c.id == locks.c.node_id).where(
    nodes.c.parent_id == bindparam("parent")
)


def covering(db: Reader, path: str) -> list[Lock]:
    """The locks on a path itself, and the deep ones above it."""
    return [lock for lock in _at(db, list(paths.lineage(path))) if lock.covers(path)]


def on_members(db: Reader, collection_id: int) -> list[Lock]:
    return [Lock(*row) for row in db.rows(_ON_MEMBERS, parent=collection_id, now=timestamps.now())]


def require_free(db: Reader, writer: Writer, path: str, *, deep: bool = False) -> None:
    """Whatever is locked needs one of its locks held; of shared ones, any will do."""
    above = covering(db, path)
    if above and not any(lock.is_held_by(writer) for lock in above):
        raise Locked(f"{path} is locked")
    below = _within(db, path) if deep else []
    held = [lock for lock in (*above, *below) if lock.is_held_by(writer)]
    if not all(any(mine.covers(lock.path_key) for mine in held) for lock in below):
        # Unnamed, since the caller may have no right to know of it.
        raise Locked(f"something in {path} is locked")


@contextmanager
def kept_at(tx: Transaction, *places: str) -> Iterator[None]:
    """While files change places, the locks on these paths pass to whichever ends up there."""
    before = _at(tx, places)
    yield
    tx.delete(locks.c.token, [lock.token for lock in before])
    for lock in before:
        if node := lookup.by_path(tx, lock.path_key):
            tx.insert(locks, [lock._replace(node_id=node.id)._asdict()])


@dataclass
class Locks:
    catalog: Catalog
    longest_seconds: int

    @reads
    def tokens_at(self, db: Reader, who: Identity, path: str) -> set[str]:
        """A lock on what the caller may not read is not theirs to know of."""
        found = covering(db, path)
        roots = lookup.by_ids(db, [lock.node_id for lock in found])
        return {
            lock.token
            for lock in found
            if permissions.allows(db, who, roots[lock.node_id], Level.READ)
        }

    @reads
    def require_free(self, db: Reader, writer: Writer, path: str, *, deep: bool) -> None:
        require_free(db, writer, path, deep=deep)

    @writes
    def acquire(
        self,
        tx: Transaction,
        who: Identity,
        path: str,
        *,
        deep: bool,
        shared: bool,
        owner_xml: str,
        seconds: int | None,
    ) -> Lock:
        node = permissions.find(tx, who, path, Level.WRITE)
        freezing.require_thawed(tx, node.path)
        # Every user may add to the shared collections, and none may shut the others out.
        if node.is_pinned and not permissions.allows(tx, who, node, Level.OWN):
            raise who.refusal(f"lock {node.path}, which all users share")
        if deep:
            permissions.require_throughout(tx, who, node, Level.WRITE)
        if len(owner_xml) > _LONGEST_OWNER:
            raise TooLarge(f"a lock's owner is longer than {_LONGEST_OWNER} characters")
        rivals = covering(tx, node.path) + (_within(tx, node.path) if deep else [])
        if not all(shared and rival.is_shared for rival in rivals):
            raise Locked(f"{node.path} is locked already, or something in it is")
        lock = Lock(
            f"opaquelocktoken:{uuid4()}",
            node.id,
            paths.key(node.path),
            node.is_collection,
            who.id,
            deep,
            shared,
            owner_xml,
            tx.now,
            self._expiry(seconds),
        )
        tx.insert(locks, [lock._asdict()])
        return lock

    @writes
    def refresh(
        self, tx: Transaction, who: Identity, path: str, token: str, seconds: int | None
    ) -> Lock:
        lock = _find(tx, path, token)
        if lock is None:
            raise ConditionFailed(f"{path} has no such lock")
        if lock.user_id != who.id:
            raise who.refusal("refresh another user's lock")
        permissions.find(tx, who, lock.path_key, Level.WRITE)
        lock = lock._replace(expires=self._expiry(seconds))
        tx.execute(locks.update().where(locks.c.token == token), expires=lock.expires)
        return lock

    @writes
    def release(self, tx: Transaction, who: Identity, path: str, token: str) -> None:
        """An administrator may break anyone's."""
        lock = _find(tx, path, token)
        if lock is None:
            raise Conflict(f"{path} has no such lock")
        if lock.user_id != who.id:
            who.require_admin("release another user's lock")
            audit.record(tx, who, "break-lock", [(lock.node_id, lock.path_key)])
        tx.delete(locks.c.token, [token])

    @writes
    def expire(self, tx: Transaction) -> None:
        tx.execute(locks.delete().where(locks.c.expires <= timestamps.now()))

    def _expiry(self, seconds: int | None) -> int:
        return timestamps.now() + 1000 * min(seconds or self.longest_seconds, self.longest_seconds)


def _at(db: Reader, places: Sequence[str]) -> list[Lock]:
    return [Lock(*row) for row in db.rows_for(_AT, map(paths.key, places), now=timestamps.now())]


def _within(db: Reader, path: str) -> list[Lock]:
    query = _LIVE.where(lookup.within(locks.c.path_key, path))
    return [Lock(*row) for row in db.rows(query, now=timestamps.now())]


def _find(db: Reader, path: str, token: str) -> Lock | None:
    return next((lock for lock in covering(db, path) if lock.token == token), None)
