"""A query as the clauses that an engine runs. This is where ranking is decided."""

import re
from collections.abc import Iterator

from gridstore import paths
from gridstore.errors import InvalidInput, TooLarge
from repo.search import entries, folding, model, periods
from repo.search.engines import model as engine
from repo.search.engines.model import Clause, Either, Every, Phrase, Range, Term, Weighted
from repo.search.model import AllOf, AnyOf, Between, Chosen, Exactly, Not, Query, Words

MOST_TERMS = 200
DEEPEST = 30

# More than a word can score in a text, so that a title always ranks above.
_TITLE_BONUS = 100
_METADATA_WEIGHT = 2
# Such as e-mail or an ISBN, which others write without the marks.
_ONE_WORD = re.compile(r"[^\W_]+(?:['\u2019-][^\W_]+)+")
_TIMES = {"date": engine.DATES, "created": "by_created", "modified": "by_modified"}


def plan(query: Query, *, wants_withdrawn: bool = False) -> Clause:
    """What is inactive or deleted is left out, unless it is wanted or the query tests the state."""
    asked = [leaf for leaf, _ in leaves(query)]
    if len(asked) > MOST_TERMS:
        raise TooLarge(f"the query has more than {MOST_TERMS} terms")
    if wants_withdrawn or any(
        isinstance(leaf, Exactly) and leaf.field == "state" for leaf in asked
    ):
        return _clause(query)
    return Every((_clause(query),), (Term(engine.KEYS, entries.WITHDRAWN),))


def leaves(query: Query, is_wanted: bool = True, depth: int = 0) -> Iterator[tuple[Query, bool]]:
    """Each with whether a match of it is wanted, not excluded."""
    if depth > DEEPEST:
        raise TooLarge(f"the query is nested more than {DEEPEST} deep")
    match query:
        case AllOf(parts) | AnyOf(parts):
            for part in parts:
                yield from leaves(part, is_wanted, depth + 1)
        case Not(part):
            yield from leaves(part, not is_wanted, depth + 1)
        case _:
            yield query, is_wanted


def tests_membership(query: Query) -> bool:
    return any(
        (leaf.facet if isinstance(leaf, Chosen) else leaf.field) == "collection"
        for leaf, _ in leaves(query)
        if isinstance(leaf, Chosen | Exactly)
    )


def sorting(order: str) -> tuple[str | None, bool]:
    """The engine's field, and whether it sorts downward."""
    name, is_downward = order.removeprefix("-"), order.startswith("-")
    if order == model.RELEVANCE:
        return None, False
    require_among(name, model.ORDERS[1:], "an order, besides relevance")
    direction = ("_down" if is_downward else "_up") if name == "date" else ""
    return f"by_{name}{direction}", is_downward


def require_among(name: str, known: tuple[str, ...], what: str) -> None:
    if name not in known:
        raise InvalidInput(f"{name!r} is not {what}: choose from {', '.join(known)}")


def _clause(query: Query) -> Clause:
    match query:
        case Words():
            return _words(query)
        case Exactly("collection", value, is_prefix):
            path = paths.key(value if is_prefix else value.rstrip("/"))
            return _unscored(Term(engine.FACETED["collection"], path, is_prefix))
        case Exactly(field, value, is_prefix):
            require_among(field, model.VALUE_FIELDS + model.KEY_FIELDS, "a field of whole values")
            return _unscored(Term(engine.KEYS, entries.key(field, _clean(value)), is_prefix))
        case Chosen("collection", value):
            return _clause(Exactly("collection", value))
        case Chosen(facet, value):
            require_among(facet, model.FACETS, "a facet")
            return _unscored(Term(engine.FACETED[facet], entries.facet_value(_clean(value))))
        case Between():
            return _unscored(_range(query))
        case AllOf(parts):
            return Every(
                tuple(_clause(part) for part in parts if not isinstance(part, Not)),
                tuple(_clause(part.part) for part in parts if isinstance(part, Not)),
            )
        case AnyOf(parts):
            return Either(tuple(map(_clause, parts)))
        case Not(part):
            return Every((), (_clause(part),))


def _words(query: Words) -> Clause:
    require_among(query.field, model.WORD_FIELDS, "a field of words")
    words = tuple(folding.split(folding.fold(_clean(query.text))))
    if not words:
        return Either()
    if len(words) > 1 and _ONE_WORD.fullmatch(query.text):
        joined = Words("".join(words), query.field, query.is_prefix)
        return Either((_phrase(query, words), _phrase(joined, (joined.text,))))
    return _phrase(query, words)


def _phrase(query: Words, words: tuple[str, ...]) -> Clause:
    if query.field != model.ANYWHERE:
        return Phrase(query.field, words, query.is_prefix)
    title, metadata, text = (
        Phrase(field, words, query.is_prefix) for field in ("title", "metadata", "text")
    )
    bonus = Weighted(title, _TITLE_BONUS * len(words), is_constant=True)
    return Either((bonus, title, Weighted(metadata, _METADATA_WEIGHT), text))


def _range(query: Between) -> Clause:
    require_among(query.field, model.TIME_FIELDS, "a field of dates")
    low, high = "0", "z"
    # A "z" after a period's digits sorts after every time within it.
    if query.first:
        low = periods.of_bound(query.first) + ("" if query.includes_first else "z")
    if query.last:
        high = periods.of_bound(query.last) + ("z" if query.includes_last else "")
    return Range(_TIMES[query.field], low, high) if low < high else Either()


def _unscored(clause: Clause) -> Clause:
    return Weighted(clause, 0, is_constant=True)


def _clean(text: str) -> str:
    """Without lone surrogates, which no engine can be given."""
    return text.encode(errors="replace").decode()
