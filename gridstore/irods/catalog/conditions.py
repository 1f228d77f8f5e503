"""A condition of GenQuery as clients send it, with no apostrophe escaped.

So a value ends only at an apostrophe that the end follows, or something that can come next.
"""

import re

from gridstore.query import parsing
from gridstore.query.model import Condition, Operator

_OPERATOR = (
    r"(?:not\s+)?(?:n?(?:<=|>=|<>|!=|==|[<>=])|like|in|between|begin_of|parent_of)"
    r"|is\s+(?:not\s+)?null"
)
_START = re.compile(rf"\s*+({_OPERATOR})\s*+", re.IGNORECASE)
_END = re.compile(rf"(?:'|'\s*+\))(?=\s*+(?:\Z|(?:\|\||&&)\s*+(?:{_OPERATOR})))", re.IGNORECASE)
_JOINT = re.compile(r"\s*+(\|\||&&)")
_BETWEEN_VALUES = {"in": re.compile(r"'\s*+,\s*+'"), "between": re.compile(r"'\s++(?:and\s++)?'")}


def parse(column: str, text: str) -> Condition:
    if text.startswith("= '") and text.find("'", 3) == len(text) - 1:
        return Condition.of(column, Operator.EQUAL, text[3:-1])
    return parsing.parse_condition(column, _escaped(text[: parsing.LONGEST_QUERY + 1]))


def _escaped(text: str) -> str:
    """With the apostrophes within values doubled. What is amiss is left for the parser to name."""
    pieces, at = [], 0
    while start := _START.match(text, at):
        word = start[1].split()[-1].lower()
        opening = re.compile(r"\(\s*+'" if word == "in" else "'").match(text, start.end())
        if opening and (end := _end(text, opening.end(), is_list=word == "in")):
            within = text[opening.end() : end.start()]
            values = _BETWEEN_VALUES[word].split(within) if word in _BETWEEN_VALUES else [within]
            doubled = [each.replace("'", "''") for each in values]
            pieces += [text[at : opening.end()], ("','" if word == "in" else "' '").join(doubled)]
            pieces.append(end[0])
            at = end.end()
        joint = _JOINT.match(text, at) if opening else _JOINT.search(text, start.end())
        if not joint:
            break
        pieces.append(text[at : joint.end()])
        at = joint.end()
    return "".join([*pieces, text[at:]])


def _end(text: str, start: int, *, is_list: bool) -> re.Match[str] | None:
    return next((e for e in _END.finditer(text, start) if e[0].endswith(")") == is_list), None)
