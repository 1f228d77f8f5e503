"""The columns that a query can name, under iRODS's names."""

from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from sqlalchemy import Double, Text, case, cast, func

from gridstore.errors import InvalidInput
from gridstore.paths import printable
from gridstore.query.columns import listed, site, tree
from gridstore.query.columns.model import Column, Kind
from gridstore.query.columns.tree import COMMENTS, EXPIRY

__all__ = [
    "COLUMNS",
    "COMMENTS",
    "EXPIRY",
    "FUNCTIONS",
    "NUMBER",
    "Column",
    "Kind",
    "as_number",
    "named",
]

COLUMNS = {each.name: each for each in (*tree.columns(), *site.columns(), *listed.columns())}

# Bounded, since PostgreSQL fails on a number that is too large to square.
NUMBER = r"^[-+]?([0-9]{1,40}(\.[0-9]{0,40})?|\.[0-9]{1,40})([eE][-+]?[0-9]{1,2})?\Z"


def as_number(text: Any) -> Any:
    """Null for text that is no number."""
    return case((text.regexp_match(NUMBER), cast(text, Double)))


FUNCTIONS: dict[str, tuple[Kind, Any]] = {
    "lower": (Kind.TEXT, lambda text: func.lower(text, type_=Text)),
    "upper": (Kind.TEXT, lambda text: func.upper(text, type_=Text)),
    "length": (Kind.NUMBER, func.length),
    "number": (Kind.NUMBER, as_number),
    "text": (Kind.TEXT, lambda text: text),
}


def named(name: str) -> Column:
    """A function of a column, such as lower(DATA_NAME), is a column too."""
    if found := COLUMNS.get(name):
        return found
    function, _, within = name.removesuffix(")").partition("(")
    if function in FUNCTIONS and within:
        (kind, apply), inner = FUNCTIONS[function], named(within)
        return replace(
            inner,
            name=name,
            kind=kind,
            key=None,
            sql=lambda scope: apply(scope.by_code_point(cast(inner.sql(scope), Text))),
        )
    close = get_close_matches(name[:60], COLUMNS, 1, 0.75)
    hint = f"; did you mean {close[0]}?" if close else " (fonds query --columns lists them)"
    raise InvalidInput(f"there is no column {printable(name[:60])}{hint}")
