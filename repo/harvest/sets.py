"""Which objects a harvester knows of, and the sets that they form.

A set is a directory's object, or any object that another names as its collection. An object can
be in several sets, but a set lies below only one: the first that it names.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

from sqlalchemy import and_, exists, func, or_, select

from gridstore.access import acls
from gridstore.access.model import Identity
from gridstore.catalog.transaction import KEYS, Reader
from repo import identifiers
from repo.harvest.model import Lineage, Listed
from repo.harvest.trail import IS_LIVE
from repo.objects import lookup
from repo.objects.lookup import counterparts
from repo.objects.model import SYSTEM_PREFIX
from repo.policy.guard import Guard
from repo.tables import collection_members, objects

_members, _member_nodes = objects.alias("members"), counterparts.alias("member_nodes")
_IS_PARENT = collection_members.c.position == 0
_OTHER_COLLECTIONS = (
    select(collection_members.c.object_id, collection_members.c.collection)
    .where(collection_members.c.object_id.in_(KEYS), collection_members.c.position > 0)
    .order_by(*collection_members.primary_key)
)


def is_open_to(who: Identity) -> Any:
    return and_(IS_LIVE, acls.readable_by(who, lookup.OBJECT_ACL))


def is_known_to(who: Identity) -> Any:
    """What was once public shows as deleted. What never was exists only for its readers."""
    is_holding = func.substr(objects.c.pid, 1, len(SYSTEM_PREFIX)) != SYSTEM_PREFIX
    return and_(_is_known(who, objects.c.was_public, lookup.OBJECT_ACL), is_holding)


def is_set_for(who: Identity) -> Any:
    """A member that the caller does not know of counts only if others may lie below it."""
    acl = func.coalesce(_member_nodes.c.acl_id, _members.c.acl_id)
    is_inner_set = exists().where(collection_members.alias("below").c.collection == _members.c.pid)
    has_member = (
        select(collection_members.c.object_id)
        .join(_members, _members.c.id == collection_members.c.object_id)
        .outerjoin(_member_nodes, _member_nodes.c.id == _members.c.node_id)
        .where(collection_members.c.collection == objects.c.pid)
        .where(or_(_is_known(who, _members.c.was_public, acl), is_inner_set))
        .exists()
    )
    return or_(counterparts.c.path_key.is_not(None), has_member)


def is_within(pid: str) -> Any:
    """Each object looks upward, so that a page costs the same in a set of any size."""
    own, step = collection_members.alias("own"), collection_members.alias("step")
    above = (
        select(own.c.collection)
        .where(own.c.object_id == objects.c.id)
        .correlate(objects)
        .cte("above", recursive=True, nesting=True)
    )
    above = above.union(
        select(step.c.collection)
        .select_from(above)
        .join(_members, _members.c.pid == above.c.collection)
        .join(step, and_(step.c.object_id == _members.c.id, step.c.position == 0))
    )
    is_below = select(above.c.collection).where(above.c.collection == pid).exists()
    is_member = exists().where(collection_members.c.object_id == objects.c.id)
    return or_(objects.c.pid == pid, and_(is_member, is_below))


def _is_known(who: Identity, was_public: Any, acl: Any) -> Any:
    return was_public if who.is_anonymous else or_(was_public, acls.readable_by(who, acl))


class Hierarchy:
    """Names sets as one caller sees them: those that are closed to them are left out."""

    def __init__(self, db: Reader, who: Identity, guard: Guard) -> None:
        self._db, self._who, self._guard = db, who, guard
        self._parents: dict[str, str | None] = {}
        # A deleted record stays in sets that are deleted too.
        self._known: set[str] = set()
        self._open: set[str] = set()
        self._lineages: dict[tuple[str, bool], Lineage] = {}

    def named_by(self, rows: Sequence[Listed], deleted: Collection[int]) -> dict[int, list[str]]:
        """The sets that each lies in directly. A set holds its own object."""
        members = [row for row in rows if row.parent]
        asked = [(row.pid, identifiers.RELS_EXT) for row in members if row.id not in deleted]
        quiet = {pid for pid, _ in self._guard.hidden(self._db, self._who, asked)}
        members = [row for row in members if row.pid not in quiet]
        named = defaultdict(list, {row.id: [row.pid] for row in rows if row.is_set})
        for row in members:
            named[row.id].append(row.parent or "")
        with_more = [row.id for row in members if row.has_other_parents]
        for object_id, collection in self._db.rows_for(_OTHER_COLLECTIONS, with_more):
            named[object_id].append(collection)
        # What the rows tell of these sets need not be asked again.
        plain = [r for r in rows if r.is_set and r.id not in deleted and r.pid not in quiet]
        self._parents.update((row.pid, row.parent) for row in plain)
        for shown in (self._known, self._open):
            shown.update(row.pid for row in plain)
        self.load({pid for each in named.values() for pid in each})
        return named

    def load(self, pids: set[str]) -> None:
        """These, and all above them."""
        if not pids - self._parents.keys():
            return
        query = (
            select(objects.c.pid, collection_members.c.collection)
            .add_columns(is_known_to(self._who), is_open_to(self._who))
            .select_from(lookup.OBJECTS_WITH_NODES)
            .outerjoin(
                collection_members, and_(collection_members.c.object_id == objects.c.id, _IS_PARENT)
            )
            .where(objects.c.pid.in_(KEYS))
        )
        while pids := pids - self._parents.keys():
            self._parents |= dict.fromkeys(pids)
            rows = self._db.rows_for(query, pids)
            asked = [(pid, dsid) for pid in pids for dsid in (None, identifiers.RELS_EXT)]
            hidden = self._guard.hidden(self._db, self._who, asked)
            for pid, parent, is_known, is_open in rows:
                if (pid, None) in hidden or (pid, identifiers.RELS_EXT) not in hidden:
                    self._parents[pid] = parent
                if is_known:
                    self._known.add(pid)
                if is_known and is_open and (pid, None) not in hidden:
                    self._open.add(pid)
            pids = {row.collection for row in rows if row.collection}

    def lineage(self, pid: str, *, with_deleted: bool = False) -> Lineage:
        if (found := self._lineages.get((pid, with_deleted))) is None:
            upward = self._upward(pid)
            if again := self._parents[upward[-1]]:  # sets in a circle all stand at the top
                del upward[upward.index(again) + 1 :]
            shown = self._known if with_deleted else self._open
            found = tuple(each for each in reversed(upward) if each in shown)
            self._lineages[pid, with_deleted] = found
        return found

    def innermost(self, pids: Sequence[str], with_deleted: bool) -> Sequence[Lineage]:
        """A set implies those above it."""
        lineages = [self.lineage(pid, with_deleted=with_deleted) for pid in pids]
        implied = {each[:length] for each in lineages for length in range(1, len(each))}
        return [each for each in dict.fromkeys(lineages) if each and each not in implied]

    def lead_to(self, pids: Sequence[str], top: str) -> bool:
        return any(top in self._upward(pid) for pid in pids)

    def _upward(self, pid: str) -> list[str]:
        found = {pid: None}
        while (parent := self._parents[pid]) and parent not in found:
            found[pid := parent] = None
        return list(found)
