"""Which conditions speak of the same AVU, and which AVU a search should begin from."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Integer, bindparam, func, literal_column, select

from gridstore.catalog.transaction import Reader
from gridstore.query import columns
from gridstore.query.comparing import Comparer, is_range
from gridstore.query.model import Condition
from gridstore.query.sources import AVU_PARTS, AVU_SOURCES, Source

_ONE: Any = literal_column("1")
_FIRST_COUNT, _GROWTH = 256, 4


@dataclass(eq=False)
class WantedAvu:
    source: Source
    conditions: list[Condition]

    @property
    def indexed(self) -> list[Condition]:
        """Those that the index on attribute and value can serve."""
        usable = [e for e in self.conditions if is_range(e) and _part(e) != "unit"]
        return usable if any(_part(each) == "attribute" for each in usable) else []

    def sql(self, comparer: Comparer, table: Any, only: Sequence[Condition] = ()) -> list[Any]:
        return [
            comparer.sql(columns.named(each.column), each, table.c[_part(each)])
            for each in only or self.conditions
        ]

    def range(self, comparer: Comparer) -> Any:
        """The index entries that a search for it has to go through."""
        table = AVU_SOURCES[self.source].table
        return select(_ONE).select_from(table).where(*self.sql(comparer, table, self.indexed))

    def leads(self, comparer: Comparer) -> Any:
        of = AVU_SOURCES[self.source]
        return of.subject_id.in_(select(of.table.c[of.key]).where(*self.sql(comparer, of.table)))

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
        for part in AVU_PARTS.values()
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


def shortest(db: Reader, ranges: Sequence[Any]) -> int:
    """The index of the statement with the fewest rows, at a cost in proportion to that number.

    Neither database has statistics that tell a rare pair of attribute and value from a common one.
    """
    most = _FIRST_COUNT
    if len(ranges) == 1:
        return 0
    limit: Any = bindparam("most", type_=Integer)
    counts = select(
        *(
            select(func.count()).select_from(each.limit(limit).subquery()).scalar_subquery()
            for each in ranges
        )
    )
    while min(found := list(db.rows(counts, most=most)[0])) == most:
        most *= _GROWTH
    return found.index(min(found))


def _part(condition: Condition) -> str:
    return AVU_PARTS[condition.column.rpartition("_")[2]]
