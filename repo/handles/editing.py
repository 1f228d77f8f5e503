"""Records as a Handle server offers them: to read, to write entry by entry, and to search."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

from sqlalchemy import ColumnElement, case, func, literal, or_, select

from gridstore import audit, paths
from gridstore.access import accounts, acls
from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import AlreadyExists, InvalidInput, PermissionDenied, TooLarge
from gridstore.tables import nodes
from repo.handles import model, records
from repo.handles.model import DERIVED, HandleOptions, NoSuchValues, Record, Value
from repo.handles.tables import handle_values, handles
from repo.objects.news import Rewritten
from repo.tables import objects

# A client signs in as INDEX:PREFIX/user.NAME, and first makes sure that this Handle exists.
USER_MARK = "user."

_MOST_VALUES = 1000
_MOST_CONDITIONS = 10
_LONGEST_TYPE = 200
_LONGEST_VALUE = 65_536
_SUBJECT_ACL = func.coalesce(nodes.c.acl_id, objects.c.acl_id)
_WITH_SUBJECTS = handles.outerjoin(nodes, nodes.c.id == handles.c.subject_id).outerjoin(
    objects, objects.c.id == handles.c.subject_id
)


@dataclass
class Editing:
    catalog: Catalog
    options: HandleOptions
    # For a subject that nobody owns, such as a snapshot: whether the caller looks after it.
    is_managed_by: Callable[[Reader, Identity, int], bool] = lambda *_: False

    @reads
    def resolve(self, db: Reader, name: str) -> Record:
        """Anyone who knows a Handle can read its record."""
        if self.user_named(name := model.parse_name(name)):  # whether or not there is such a user
            return Record(0, name, 0).having(0, {"DESC": "Signs in to this site's Handle service"})
        return records.find(db, name)

    def user_named(self, name: str) -> str:
        start = f"{self.options.prefix}/{USER_MARK}"
        return name[len(start) :] if model.key(name).startswith(model.key(start)) else ""

    @writes
    def put(
        self,
        tx: Transaction,
        who: Identity,
        name: str,
        values: Sequence[Value],
        *,
        overwrite: bool,
        is_partial: bool = False,
    ) -> bool:
        """The whole record, or only the entries at these values' indexes. Return if it is new."""
        who.require_signed_in("write Handles")
        check(values)
        old = records.by_name(tx, name := model.parse_name(name))
        if not is_partial and (old is None or old.is_deleted):
            self._require_right_to_make(tx, who, name)
            new = Record(old.id if old else tx.new_id(), name, who.id, is_kept=False)
            self._store(tx, who, new._replace(modified=old.modified if old else 0), values)
            return True
        old = self._changeable(tx, who, name)
        given = {each.position for each in values}
        if not overwrite and (not is_partial or given & {e.position for e in old.values}):
            raise AlreadyExists(f"{name} {'has that index' if is_partial else 'exists'} already")
        kept = [each for each in old.values if is_partial and each.position not in given]
        self._store(tx, who, old, [*kept, *values])
        return False

    @writes
    def set_types(
        self, tx: Transaction, who: Identity, name: str, wanted: Mapping[str, str]
    ) -> None:
        """One value for each type, or none where the text is empty."""
        old = self._changeable(tx, who, name)
        check(values := old.having(tx.now, wanted).values)
        self._store(tx, who, old, values)

    @writes
    def delete(
        self, tx: Transaction, who: Identity, name: str, positions: Collection[int] = ()
    ) -> None:
        """Those entries, or else the Handle."""
        old = self._changeable(tx, who, name)
        kept = [each for each in old.values if positions and each.position not in positions]
        if positions and len(kept) == len(old.values):
            raise NoSuchValues(f"{old.name} has nothing at those indexes")
        if old.is_kept and not positions:
            raise PermissionDenied(f"{old.name} was minted by fonds, and is never deleted")
        self._store(tx, who, old._replace(is_deleted=not positions), kept)

    @reads
    def search(
        self,
        db: Reader,
        who: Identity,
        patterns: Mapping[str, Collection[str]],
        base_url: str,
        *,
        after: int = 0,
        limit: int,
    ) -> list[Record]:
        """Those in which each type matches one of its patterns. Only what the caller may read."""
        who.require_signed_in("search Handles")
        if len(patterns) > _MOST_CONDITIONS:
            raise TooLarge(f"a search has at most {_MOST_CONDITIONS} conditions")
        is_shown = or_(
            ~handles.c.is_kept,
            handles.c.subject_id.is_(None) & (handles.c.owner_id == who.id),
            acls.readable_by(who, _SUBJECT_ACL),
        )
        query = select(handles.c.id).select_from(_WITH_SUBJECTS).order_by(handles.c.id)
        query = query.where(handles.c.id > after, ~handles.c.is_deleted, is_shown)
        for kind, some in patterns.items():
            paths.check_text(kind + "".join(some), "the search")
            # CHECKSUM finds EUDAT/CHECKSUM too.
            values = select(handle_values.c.handle_id).where(
                handle_values.c.type.in_([kind, f"EUDAT/{kind}"]),
                or_(*(_matches(each, base_url) for each in some)),
            )
            query = query.where(handles.c.id.in_(values))
        return sorted(records.by_ids(db, [row.id for row in db.rows(query.limit(limit))]))

    def _require_right_to_make(self, db: Reader, who: Identity, name: str) -> None:
        if not (who.is_admin or self.options.group in accounts.group_names(db, who)):
            raise who.refusal("make Handles by hand: see the setting handle_group")
        if not model.has_prefix(name, self.options.prefix):
            raise InvalidInput(f"{name} is not under this site's prefix, {self.options.prefix}")
        if self.user_named(name):
            raise InvalidInput(f"suffixes that begin with '{USER_MARK}' are for signing in")

    def _changeable(self, db: Reader, who: Identity, name: str) -> Record:
        who.require_signed_in("change Handles")
        found = records.find(db, name)
        acl_id = db.scalar(
            select(_SUBJECT_ACL).select_from(_WITH_SUBJECTS).where(handles.c.id == found.id)
        )
        is_theirs = acls.level(db, who, acl_id) == Level.OWN if acl_id else who.id == found.owner_id
        if not (who.is_admin or is_theirs or self.is_managed_by(db, who, found.subject_id or 0)):
            raise who.refusal(f"change the Handle {found.name}")
        return found

    def _store(self, tx: Transaction, who: Identity, old: Record, values: Sequence[Value]) -> None:
        if len(values) > _MOST_VALUES:
            raise TooLarge(f"a record has at most {_MOST_VALUES} values")
        known = {each._replace(modified=0): each for each in old.values}
        dated = (known.get(e._replace(modified=0)) or e._replace(modified=tx.now) for e in values)
        new = old._replace(values=tuple(sorted(dated)))
        for each in {*old.values} ^ {*new.values} if old.is_kept else ():
            if each.type in DERIVED:
                raise PermissionDenied(f"the {each.type} of {old.name} is kept by fonds itself")
        records.save(tx, self.options, [new])
        action = "delete-handle" if new.is_deleted else "write-handle"
        audit.record(tx, who, action, [(new.subject_id or new.id, new.name)])
        tx.tell(Rewritten([new.subject_id] if new.subject_id else []))


def check(values: Sequence[Value]) -> None:
    if len({each.position for each in values}) < len(values):
        raise InvalidInput("two values have the same index")
    for each in values:
        paths.check_text(each.type, "the type")
        paths.check_text(" ".join(each.value.split()), "the value")
        if not each.type or len(each.type) > _LONGEST_TYPE or len(each.value) > _LONGEST_VALUE:
            raise InvalidInput(
                f"a type has 1 to {_LONGEST_TYPE} characters, and a value up to {_LONGEST_VALUE:,}"
            )
        if each.type.upper() == "HS_SECKEY":
            raise InvalidInput("anyone can read a record here, so it cannot hold an HS_SECKEY")


def _matches(pattern: str, base_url: str) -> ColumnElement[bool]:
    """`*` stands for any text, and makes the search ignore case."""
    value = handle_values.c
    text = case((value.format == model.ROUTE, literal(base_url) + value.value), else_=value.value)
    if "*" in pattern:
        escaped = pattern.replace("!", "!!").replace("%", "!%").replace("_", "!_")
        return func.lower(text).like(func.lower(escaped.replace("*", "%")), escape="!")
    starts = {each[: records.VALUE_START_LENGTH] for each in (pattern, pattern[len(base_url) :])}
    return value.value_start.in_(starts) & (text == pattern)
