"""What someone typed in a search box. What is not well-formed syntax is taken for words."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress

from gridstore.errors import InvalidInput, TooLarge
from repo.objects.model import STATE_NAMES
from repo.search import model, periods
from repo.search.model import AllOf, AnyOf, Between, Exactly, Not, Query, Words
from repo.search.planning import DEEPEST

LONGEST_QUERY = 1000
# Only an object itself has a state; its files share its PID.
IS_OBJECT = AnyOf(tuple(Exactly("state", state) for state in STATE_NAMES))

_FIELDS = {name: name for name in (*model.WORD_FIELDS, *model.KEY_FIELDS, *model.TIME_FIELDS)}
_FIELDS |= {"author": "creator", "year": "date"}
_FIELDS |= dict.fromkeys(("doi", "hdl", "isbn", "issn"), "identifier")
_OPERATORS = {"AND": "AND", "&&": "AND", "OR": "OR", "||": "OR", "NOT": "NOT"}
_TOKEN = re.compile(
    r"""(?P<sign>[-+!](?=[\w"“„«(]))?
    (?:(?P<field>(?:dc:)?[^\W\d][\w.]*):(?P<gap>\s+(?!AND\b|OR\b|NOT\b|\w+:|\)))?)?
    (?: ["“„«](?P<phrase>(?:\\.|[^"“”»\\])*)["”“»](?P<star>\*)?
      | (?P<range>[\[{]\s*\S+\s+TO\s+[^\s\]}]+\s*[\]}])
      | (?P<bracket>[()])
      | "?(?P<word>(?:\\.|[^\s"()])+) )""",
    re.VERBOSE,
)
_RANGE = re.compile(r'([\[{])\s*"?(\S+?)"?\s+TO\s+"?(\S+?)"?\s*([\]}])')
_COMPARISON = re.compile(r"([<>])(=?)(.+)")
# Words that a hyphen or a dot joins stay side by side, and so does a PID.
_APART = re.compile(r"[\s\[\]{}()]+|:(?!\d)")


def parse(text: str, aliases: Mapping[str, str] | None = None) -> Query:
    """Nothing at all, or a lone *, is everything. `aliases` are further names of fields."""
    if len(text) > LONGEST_QUERY:
        raise TooLarge(f"the query is longer than {LONGEST_QUERY} characters")
    if text.strip() in ("", "*"):
        return AllOf()
    fields = _FIELDS | {name.lower(): field for name, field in (aliases or {}).items()}
    return _Parser(text, fields).group(model.ANYWHERE) or AnyOf()


class _Parser:
    def __init__(self, text: str, fields: Mapping[str, str]) -> None:
        tokens = list(_TOKEN.finditer(text))
        self._fields = fields
        self._tokens: Iterator[re.Match[str]] = iter(tokens)
        self._paired = _paired_brackets(tokens)

    def group(self, field: str) -> Query | None:
        """Up to the closing bracket. NOT binds tighter than AND, and that tighter than OR."""
        choices: list[list[Query]] = [[]]
        is_negated, operators = False, []
        for token in self._tokens:
            if token["bracket"] == ")" and token.start() in self._paired:
                break
            if operator := _OPERATORS.get(token.group()):
                operators.append(operator)
                choices += [[]] if operator == "OR" else []
                is_negated ^= operator == "NOT"
            elif parts := self._operand(token, field):
                is_negated ^= token["sign"] in ("-", "!")
                choices[-1] += [Not(_joined(parts))] if is_negated else parts
                is_negated = False
        found = [_joined(parts) for parts in choices if parts]
        if not found:  # what looked like operators was all there is
            return _joined([Words(each, field) for each in operators]) if operators else None
        return found[0] if len(found) == 1 else AnyOf(tuple(found))

    def _operand(self, token: re.Match[str], field: str) -> list[Query]:
        name = token["field"] or ""
        known = self._fields.get(name.lower()) or self._fields.get(
            re.sub(r"^dc[.:]", "", name.lower())
        )
        if name and not known and token["word"]:
            return _loose(f"{name}:{token['gap'] or ''}{token['word']}", field)
        found = _loose(name, field) if name and not known else []
        if token["bracket"]:
            inner = self.group(known or field) if token.start() in self._paired else None
            return [*found, inner] if inner else found
        with suppress(InvalidInput):
            found += _leaves(token, known or field)
            if not (known and token["gap"] and found):
                return found
            # With a space, as in "Subject: a history", it may be no field after all.
            return [AnyOf((_joined(found), _joined(_loose(token.group(), field))))]
        return _loose(token.group().replace(" TO ", " "), model.ANYWHERE)


def _leaves(token: re.Match[str], field: str) -> list[Query]:
    is_quoted = token["phrase"] is not None
    raw = token["phrase"] if is_quoted else token["word"] or token["range"]
    is_prefix = bool(token["star"]) or (raw.endswith("*") and not raw.endswith("\\*"))
    text = re.sub(r"\\(.)", r"\1", raw)
    if raw == "*:*":
        return [AllOf()]
    if field in model.TIME_FIELDS:
        return [_period(field, text)]
    if token["range"]:
        raise InvalidInput("only dates have ranges")
    if field in model.KEY_FIELDS or (raw == "*" and field in model.VALUE_FIELDS):
        return [Exactly(field, text.removesuffix("*") if is_prefix else text, is_prefix)]
    if is_quoted:
        return [Words(text, field, is_prefix)] if has_words(text) else []
    if field == model.ANYWHERE and re.fullmatch(r"(/[^/]+){2,}", text):
        return [AnyOf((Exactly("path", text), _joined(_loose(text, field))))]
    return _loose(text, field)


def _period(field: str, text: str) -> Between:
    if found := _RANGE.fullmatch(text):
        opening, first, last, closing = found.groups()
        inclusion = (opening == "[", closing == "]")
    elif found := _COMPARISON.fullmatch(text):
        first, last = (found[3], "") if found[1] == ">" else ("", found[3])
        inclusion = (bool(found[2]), bool(found[2]))
    elif found := re.fullmatch(r"(\d{4})[-\u2013/](\d{4})", text):
        first, last, inclusion = found[1], found[2], (True, True)
    elif found := re.fullmatch(r"(\d{1,3})\*", text):
        first, last, inclusion = found[1].ljust(4, "0"), found[1].ljust(4, "9"), (True, True)
    else:
        first, dots, last = text.partition("..")
        last, inclusion = last if dots else first, (True, True)
    first, last = first.strip("*"), last.strip("*")
    for bound in filter(None, (first, last)):
        periods.of_bound(bound)
    return Between(field, first, last, *inclusion)


def _loose(text: str, field: str) -> list[Query]:
    field = field if field in model.WORD_FIELDS else model.ANYWHERE
    return [
        Words(each, field, each.endswith("*")) for each in _APART.split(text) if has_words(each)
    ]


def has_words(text: str) -> bool:
    return any(map(str.isalnum, text))


def _joined(parts: list[Query]) -> Query:
    return parts[0] if len(parts) == 1 else AllOf(tuple(parts))


def _paired_brackets(tokens: list[re.Match[str]]) -> set[int]:
    """Where those brackets start that have a partner, and are not nested too deep to count."""
    paired, opened = set(), []
    for token in tokens:
        if token["bracket"] == "(":
            opened.append(token.start())
        elif token["bracket"] and opened:
            start = opened.pop()
            if len(opened) < DEEPEST // 4:
                paired |= {start, token.start()}
    return paired
