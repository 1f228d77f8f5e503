"""Which conditions speak of the same AVU, and which AVU a search should begin from."""

from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from sqlalchemy import Integer, any_, bindparam, func, literal_column, select

from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import Reader
from gridstore.query import columns
from gridstore.query.comparing import Comparer, is_range, only_value
from gridstore.query.model import Condition
from gridstore.query.sources import AVU_PARTS, AVU_SOURCES, Source
from gridstore.tables import avus

# Counts rows, but no more than its argument `most`.
Counter = Callable[..., int]

_ONE: Any = literal_column("1")
_PARTS = {f"ATTR_{suffix}": part for suffix, part in AVU_PARTS.items()}
_PARTS |= {"ATTR_ID": "id", "CREATE_TIME": "created", "MODIFY_TIME": "modified"}
_FIRST_COUNT, _GROWTH = 256, 4


def _counting(rows: Any) -> Any:
    return select(func.count()).select_from(rows.limit(bindparam("most", type_=Integer)).subquery())


# The usual case is compiled once, since building a statement costs more than running it.
_COUNT_OF_PAIR = Prepared(
    _counting(
        select(_ONE).where(
            avus.c.attribute == bindparam("attribute"), avus.c.value == bindparam("value")
        )
    )
)


@dataclass(eq=False)
class WantedAvu:
    source: Source
    conditions: list[Condition]

    @property
    def indexed(self) -> list[Condition]:
        """Those that the index on attribute and value can serve."""
        usable = [e for e in self.conditions if is_range(e) and _part(e) in ("attribute", "value")]
        return usable if any(_part(each) == "attribute" for each in usable) else []

    @property
    def pair(self) -> dict[str, str | None] | None:
        """The attribute and the value, if it asks for just one of each."""
        found = {_part(each): only_value(each) for each in self.conditions}
        is_pair = len(self.conditions) == 2 and found.get("attribute") and found.get("value")
        return found if is_pair else None

    def sql(self, comparer: Comparer, table: Any, only: Sequence[Condition] = ()) -> list[Any]:
        return [
            comparer.sql(columns.named(each.column), each, _subject(table, _part(each)))
            for each in only or self.conditions
        ]

    def counter(self, db: Reader, comparer: Comparer) -> Counter:
        """For the index entries that a search for it has to go through."""
        if pair := self.pair:
            return partial(db.scalar, _COUNT_OF_PAIR, **pair)
        in_range = self.sql(comparer, avus, self.indexed)
        return counter(db, select(_ONE).select_from(avus).where(*in_range))

    def leads(self, comparer: Comparer) -> Any:
        of = AVU_SOURCES[self.source]
        ids = select(of.table.c[of.key]).where(*self.sql(comparer, of.table))
        if comparer.scope.is_sqlite:
            return of.subject_id.in_(ids)
        # PostgreSQL would make a join of IN, and might then begin from its other side.
        return of.subject_id == any_(func.array(ids.scalar_subquery()))

    def follows(self, comparer: Comparer) -> Any:
        """Not as EXISTS, which PostgreSQL would make a join of, and be slow to plan."""
        of = AVU_SOURCES[self.source]
        found = select(_ONE).where(of.table.c[of.key] == of.subject_id)
        return found.where(*self.sql(comparer, of.table)).limit(_ONE).scalar_subquery().is_not(None)


def wanted(source: Source, conditions: Sequence[Condition]) -> list[WantedAvu]:
    """Each condition on the attribute begins another AVU.

    A value or unit goes with the attribute before it. If they all stand after the last attribute,
    one for each, or if one stands before the first, they are paired in turn, as iRODS does.
    """
    places = {
        part: [at for at, each in enumerate(conditions) if _part(each) == part]
        for part in _PARTS.values()
    }
    names = places.pop("attribute")
    found = [WantedAvu(source, [conditions[at]]) for at in names]
    if not found:
        return [WantedAvu(source, [*conditions])] if conditions else []
    for others in filter(None, places.values()):
        in_turn = others[0] < names[0] or (others[0] > names[-1] and len(others) == len(names))
        for turn, at in enumerate(others):
            index = min(turn, len(names) - 1) if in_turn else bisect(names, at) - 1
            found[index].conditions.append(conditions[at])
    return found


def counter(db: Reader, rows: Any) -> Counter:
    return partial(db.scalar, _counting(rows))


def fewest(counters: Sequence[Counter]) -> int:
    """The index of the one with the fewest rows, at a cost in proportion to that number.

    Neither database has statistics that tell a rare pair of attribute and value from a common one.
    """
    most, best = _FIRST_COUNT, None
    while best is None:
        for index, count in enumerate(counters):
            if (found := count(most=most)) < most:
                most, best = found, index
        most *= _GROWTH
    return best


def _subject(table: Any, part: str) -> Any:
    return table.c[part] // 1000 if part in ("created", "modified") else table.c[part]


def _part(condition: Condition) -> str:
    return _PARTS[condition.column.split("_", 2)[2]]
