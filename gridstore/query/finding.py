"""Finding files and collections by name, size, date and AVUs."""

import fnmatch
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from gridstore import paths
from gridstore.access.model import Identity, Level
from gridstore.batching import batched
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader
from gridstore.errors import InvalidInput
from gridstore.query import periods
from gridstore.query.answers import Answer
from gridstore.query.columns import NUMBER
from gridstore.query.comparing import escaped
from gridstore.query.model import Comparison, Condition, Operator, Query, Selection
from gridstore.query.running import Running
from gridstore.sizes import parse_size
from gridstore.tree import lookup, permissions
from gridstore.tree.model import Node

_AVU = re.compile(r"([^<>=~]+?)(?:(<=|>=|!=|[<>=~])(.*))?", re.DOTALL)
_SIZE_SIGNS = {"<=": "<=", ">=": ">=", "<": "<", ">": ">", "=": "=", "+": ">", "-": "<"}


@dataclass(frozen=True)
class Criteria:
    """As people write them. All must hold."""

    path: str = paths.ROOT
    name: str | None = None
    ignores_case: bool = False
    kind: Literal["file", "collection"] | None = None
    sizes: tuple[str, ...] = ()
    since: str | None = None
    until: str | None = None
    avus: tuple[str, ...] = ()


@dataclass
class Finding:
    catalog: Catalog
    running: Running

    @reads
    def find(self, db: Reader, who: Identity, wanted: Criteria) -> Iterator[list[Node]]:
        """In batches: the collections, then the files, each by path."""
        top = permissions.find(db, who, wanted.path)
        if wanted.kind == "collection" and wanted.sizes:
            raise InvalidInput("a collection has no size")
        queries = []
        if top.is_collection and wanted.kind != "file" and not wanted.sizes:
            queries.append(_query("COLL", top, wanted))
        if wanted.kind != "collection":
            queries.append(_query("DATA", top, wanted))
        return self._nodes(who, wanted, [self.running.answer(who, each) for each in queries])

    def _nodes(
        self, who: Identity, wanted: Criteria, answers: list[Answer]
    ) -> Iterator[list[Node]]:
        def fold(name: str) -> str:
            return paths.key(name.casefold() if wanted.ignores_case else name)

        pattern = re.compile(fnmatch.translate(fold("*" if wanted.name is None else wanted.name)))
        ids = (
            int(row[-1])
            for answer in answers
            for row in answer
            if pattern.match(fold(row[-2].rpartition("/")[2]))
        )
        for some in batched(ids):
            with self.catalog.read() as db:
                found = lookup.by_ids(db, some)
                batch = [
                    node
                    for node in filter(None, map(found.get, some))
                    if not node.is_in_trash and permissions.allows(db, who, node, Level.READ)
                ]
            yield batch


def _query(of: str, top: Node, wanted: Criteria) -> Query:
    conditions = [_place(top), *(each for avu in wanted.avus for each in _avu(of, avu))]
    if wanted.since is not None:
        start = periods.parse(wanted.since).start
        conditions.append(Condition.of(f"{of}_MODIFY_TIME", Operator.AT_LEAST, str(start)))
    if wanted.until is not None:
        end = periods.parse(wanted.until).end
        conditions.append(Condition.of(f"{of}_MODIFY_TIME", Operator.LESS, str(end)))
    conditions += [each for size in wanted.sizes for each in _size(size)]
    if of == "DATA" and wanted.name is not None and not wanted.ignores_case:
        # It only narrows: `like` has no sets of characters.
        start_of_name, bracket, _ = wanted.name.partition("[")
        pattern = _pattern(start_of_name) + ("%" if bracket else "")
        conditions.append(Condition.of("DATA_NAME", Operator.LIKE, pattern))
    shown = dict.fromkeys(("COLL_NAME", f"{of}_NAME", f"{of}_ID"))
    return Query(tuple(map(Selection, shown)), tuple(conditions), is_distinct=False)


def _place(top: Node) -> Condition:
    if not top.is_collection:
        return Condition.of("DATA_ID", Operator.EQUAL, str(top.id))
    itself = Comparison(Operator.EQUAL, (top.path,))
    below = Comparison(Operator.BEGIN_OF, (paths.join(top.path, ""),))
    return Condition("COLL_NAME", ((itself,), (below,)))


def _pattern(glob: str) -> str:
    return escaped(glob).replace("*", "%").replace("?", "_")


def _size(text: str) -> Iterator[Condition]:
    low, dots, high = text.strip().partition("..")
    sign = next((each for each in _SIZE_SIGNS if low.startswith(each)), "")
    bounds = [(_SIZE_SIGNS.get(sign, "="), low.removeprefix(sign))]
    if dots and (low or high):
        bounds = [each for each in ((">=", low), ("<=", high)) if each[1]]
    if dots and low and high and parse_size(low) > parse_size(high):
        raise InvalidInput(f"no size lies in {text[:40]}: put the smaller one first")
    for operator, size in bounds:
        yield Condition.of("DATA_SIZE", Operator(operator), str(parse_size(size)))


def _avu(of: str, text: str) -> Iterator[Condition]:
    if not (found := _AVU.fullmatch(text.strip())):
        raise InvalidInput(f"{text[:40]!r} is not a condition on an AVU, such as depth>10")
    attribute, sign, value = (each.strip() for each in found.groups(""))
    yield Condition.of(f"META_{of}_ATTR_NAME", Operator.EQUAL, attribute)
    if not sign:
        return
    if sign == "~":
        comparison = Comparison(Operator.LIKE, (_pattern(value),))
    elif sign in ("=", "!="):
        comparison = Comparison(Operator.EQUAL, (value,), is_negated=sign == "!=")
    elif re.fullmatch(r"[-+]?[0-9]+,[0-9]+", value):
        raise InvalidInput(f"{value[:40]} has a comma: write a number as 10.5 or 10500")
    else:
        comparison = Comparison(Operator(sign), (value,), is_numeric=bool(re.match(NUMBER, value)))
    yield Condition(f"META_{of}_ATTR_VALUE", ((comparison,),))
