"""Where the next page of a search begins. The server keeps nothing, so a cursor never expires."""

import re
from dataclasses import replace
from typing import NamedTuple

from gridstore.errors import InvalidInput
from repo.search.engines.model import Ask, Engine, Range, Ranked, narrowed

_FORM = re.compile(r"(-?[a-z]+)\.(\d{1,9})\.(\d{1,18})\.(\d{1,18})\.([0-9a-z]{0,200})", re.ASCII)
_FIRST_REACH = 50
_FARTHEST_REACH = 30_000


class Cursor(NamedTuple):
    order: str
    # How many hits lie before the page.
    rank: int
    last_id: int
    next_id: int
    last_key: str

    def __str__(self) -> str:
        return ".".join(map(str, self))


def between(order: str, rank: int, last: Ranked, following: Ranked) -> Cursor:
    return Cursor(order, rank, last.id, following.id, last.sort_key)


def parse(text: str, order: str) -> Cursor:
    found = _FORM.fullmatch(text)
    if not found or found[1] != order:
        raise InvalidInput(f"the cursor is not one that a search sorted by {order} has given")
    return Cursor(order, int(found[2]), int(found[3]), int(found[4]), found[5])


def resumed(engine: Engine, ask: Ask, cursor: Cursor) -> Ask:
    if ask.sorted_by is None:
        return replace(ask, offset=_present_rank(engine, ask, cursor))
    key = cursor.last_key or "0"
    beyond = Range(ask.sorted_by, high=key) if ask.is_downward else Range(ask.sorted_by, f"{key}0")
    return replace(ask, clause=narrowed(ask.clause, beyond), offset=0)


def _present_rank(engine: Engine, ask: Ask, cursor: Cursor) -> int:
    """Every write changes the scores, so the page is found again by the hits on its edge."""
    reach = _FIRST_REACH
    while reach < _FARTHEST_REACH:
        start = max(cursor.rank - reach, 0)
        near = engine.search(replace(ask, offset=start, limit=cursor.rank + reach - start))
        ids = [each.id for each in near.ranked]
        if cursor.next_id in ids:
            return start + ids.index(cursor.next_id)
        if cursor.last_id in ids:
            return start + ids.index(cursor.last_id) + 1
        if len(ids) >= near.total:
            break
        reach *= 8
    return cursor.rank
