"""CCL, the query language of Pazpar2: ti=iron gall and (au=wren or date=1900-1910)."""

import re
from collections import deque
from typing import NamedTuple

from gridstore.errors import InvalidInput
from repo.metadata import dublin_core
from repo.search.model import ANYWHERE, AllOf, AnyOf, Between, Not, Query, Words

QUALIFIERS = {
    **{element: element for element in dublin_core.ELEMENTS},
    **dict.fromkeys(["term", "any"], ANYWHERE),
    **dict.fromkeys(["au", "author"], "creator"),
    **dict.fromkeys(["isbn", "issn", "id"], "identifier"),
    "ti": "title",
    "su": "subject",
    "medium": "type",
    "year": "date",
}

_LONGEST = 1000
_DEEPEST = 20
_OPERATORS = ("and", "or", "not", "andnot")
_TOKEN = re.compile(
    r"""(?P<bracket>[()])
    | (?P<qualifier>[A-Za-z]+(?:,[A-Za-z]+)*) \s* (?P<relation><>|<=|>=|[=<>])
    | "(?P<phrase>(?:\\.|[^"\\])*)"(?P<goes_on>[?*]?)
    | (?P<word>(?:\\.|[^\s()"])+)""",
    re.VERBOSE | re.DOTALL,
)
_YEARS = re.compile(r"([0-9]{4})?(-?)([0-9]{4})?")


class _Scope(NamedTuple):
    fields: tuple[str, ...] = (ANYWHERE,)
    relation: str = "="
    depth: int = 0


def parse(text: str) -> Query:
    """It comes from a search box, so a stray quote, bracket or operator is no error."""
    if len(text) > _LONGEST:
        raise InvalidInput(f"the query is longer than {_LONGEST} characters")
    tokens = deque(_TOKEN.finditer(text))
    if (query := _expression(tokens, _Scope())) is None:
        raise InvalidInput("the query has no words")
    return query


def term(field: str, text: str, relation: str = "=", *, is_prefix: bool = False) -> Query:
    if relation == "<>":
        return Not(term(field, text, is_prefix=is_prefix))
    if field != "date":
        if relation != "=":
            raise InvalidInput(f"only a date can be compared with {relation}")
        return Words(text, field, is_prefix)
    years = _YEARS.fullmatch(text.replace(" ", ""))
    first, dash, last = years.groups("") if years else ("", "", "")
    if dash and (first or last) and relation == "=":
        return Between(field, first, last)
    if not first or dash or last:
        raise InvalidInput(f"{text!r} is not a year, such as 1905 or 1900-1910")
    return Between(
        field,
        "" if "<" in relation else first,
        "" if ">" in relation else first,
        includes_first=relation != ">",
        includes_last=relation != "<",
    )


def _expression(tokens: deque[re.Match[str]], scope: _Scope) -> Query | None:
    """Up to its closing bracket. Operators all bind alike, from the left."""
    if scope.depth > _DEEPEST:
        raise InvalidInput(f"the query has brackets more than {_DEEPEST} deep")
    query, operator, turns = None, "and", 0
    while tokens:
        if tokens[0][0] == ")":
            tokens.popleft()
            if scope.depth:
                break
        elif tokens[0][0].lower() in _OPERATORS:
            operator = tokens.popleft()[0].lower()
        elif (operand := _operand(tokens, scope)) is not None:
            kind = AnyOf if operator == "or" else AllOf
            operand, operator = Not(operand) if operator.endswith("not") else operand, "and"
            if query is None:
                query = operand
            elif isinstance(query, kind):
                query = kind((*query.parts, operand))
            elif (turns := turns + 1) > _DEEPEST:
                raise InvalidInput(f"the query goes from and to or more than {_DEEPEST} times")
            else:
                query = kind((query, operand))
    return query


def _operand(tokens: deque[re.Match[str]], scope: _Scope) -> Query | None:
    if fields := _fields(tokens[0]):
        scope = scope._replace(fields=fields, relation=tokens.popleft()["relation"])
    if tokens and tokens[0][0] == "(":
        tokens.popleft()
        return _expression(tokens, scope._replace(depth=scope.depth + 1))
    run = []
    while tokens and not _ends_words(tokens[0]):
        run.append(_text(tokens.popleft()))
    if scope.fields == ("date",):
        run = [(" ".join(text for text, _ in run), False)]
    terms = [
        _one(AnyOf, [term(field, text, scope.relation, is_prefix=more) for field in scope.fields])
        for text, more in run
        if any(character.isalnum() for character in text)
    ]
    return _one(AllOf, terms) if terms else None


def _fields(token: re.Match[str]) -> tuple[str, ...]:
    """None for the E in E=mc2, which is then a word."""
    names = (token["qualifier"] or "").lower().split(",")
    return tuple(QUALIFIERS[name] for name in names) if QUALIFIERS.keys() >= set(names) else ()


def _ends_words(token: re.Match[str]) -> bool:
    return bool(token["bracket"] or _fields(token)) or token[0].lower() in _OPERATORS


def _text(token: re.Match[str]) -> tuple[str, bool]:
    """With whether it may go on."""
    text, goes_on = token["qualifier"] or token["word"] or token["phrase"], bool(token["goes_on"])
    if token["word"] and re.search(r"[^\\][?*]$", text):
        text, goes_on = text[:-1], True
    return re.sub(r"\\(.)", r"\1", text), goes_on


def _one(kind: type[AllOf | AnyOf], parts: list[Query]) -> Query:
    return parts[0] if len(parts) == 1 else kind(tuple(parts))
