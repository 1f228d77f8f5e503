"""The special characters in a CQL term. The only mask that can be searched is a final *."""

import re
from typing import NamedTuple

from oai.sru.diagnostics import Code, Diagnostic

_SPECIAL = re.compile(r"\\(.?)|[*?^]", re.DOTALL)


class Term(NamedTuple):
    text: str
    is_prefix: bool = False


def read(raw: str, *, is_masked: bool = True) -> Term:
    if not is_masked:
        return Term(re.sub(r'\\(["\\])', r"\1", raw))
    is_prefix = False

    def plain(found: re.Match[str]) -> str:
        nonlocal is_prefix
        match found.group():
            case "*" if found.end() == len(raw):
                is_prefix = True
                return ""
            case "*":
                cause = "* can only end a term"
                raise Diagnostic(Code.MASKING_CHARACTER_IN_UNSUPPORTED_POSITION, raw, cause)
            case "?":
                cause = r"write \? for a question mark"
                raise Diagnostic(Code.MASKING_CHARACTER_NOT_SUPPORTED, "?", cause)
            case "^":
                raise Diagnostic(Code.ANCHORING_CHARACTER_NOT_SUPPORTED, "^")
        if found[1] not in ("*", "?", "^", '"', "\\"):
            raise Diagnostic(Code.NON_SPECIAL_CHARACTER_ESCAPED_IN_TERM, found[1])
        return found[1]

    text = _SPECIAL.sub(plain, raw)
    return Term(text, is_prefix)


def literal(term: Term) -> str:
    if term.is_prefix:
        raise Diagnostic(Code.MASKING_CHARACTER_NOT_SUPPORTED, "*", "this term cannot be masked")
    return term.text


def quoted(value: str) -> str:
    """The term that stands for just this value."""
    return '"' + re.sub(r'[*?^"\\]', r"\\\g<0>", value) + '"'
