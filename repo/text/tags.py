"""Cutting markup into tags and text as it streams by.

Not a parser: it reads on through whatever is malformed, and knows no DTD, entity or URL.
"""

import html
import re
from collections.abc import Generator, Iterable, Iterator
from typing import NamedTuple

_MARKUP = re.compile(
    r"""<(?: (/?) (?:[\w.-]+:)? ([^\W\d][\w.-]*) ((?: "[^"<]*" | '[^'<]*' | [^<>] )*+) >
           | !\[CDATA\[ (.*?) \]\]>
           | !-- .*? -->
           | (?: \? | !(?!--|\[CDATA\[) ) [^<>]* (?: > | (?=<) ) )""",
    re.VERBOSE | re.DOTALL,
)
_MAY_BE_MARKUP = re.compile(r"<(?:[/!?]|[^\W\d]|\Z)")
_ATTRIBUTE = re.compile(r"""([\w.-]+)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s"']+))""")
# What is not closed within so many characters is taken for text.
_LONGEST_PIECE = 1 << 20


class Tag(NamedTuple):
    # In lower case, without its prefix.
    name: str
    opens: bool
    closes: bool
    rest: str

    def get(self, attribute: str) -> str:
        for name, *values in _ATTRIBUTE.findall(self.rest):
            if name.lower() == attribute:
                return html.unescape("".join(values))
        return ""


def scan(pieces: Iterable[str]) -> Iterator[Tag | str]:
    held = ""
    for piece in pieces:
        held = yield from _scan(held + piece, is_last=False)
    yield from _scan(held, is_last=True)


def _scan(text: str, *, is_last: bool) -> Generator[Tag | str, None, str]:
    """Return the end that the next piece may complete."""
    done = position = 0
    last = text.rfind("<")
    while start := _MAY_BE_MARKUP.search(text, position):
        found = _MARKUP.match(text, start.start())
        # The last tag may seem to end at a > that more text would show to be within quotes.
        is_unsure = found is None or start.start() == last
        if is_unsure and not is_last and len(text) - start.start() < _LONGEST_PIECE:
            break
        if found is None:
            position = start.start() + 1
            continue
        if found.start() > done:
            yield html.unescape(text[done : found.start()])
        slash, name, rest, literal = found.groups()
        if name:
            yield Tag(name.lower(), not slash, bool(slash) or rest.endswith("/"), rest)
        elif literal:
            yield literal
        done = position = found.end()
    if is_last:
        stop = len(text)
    elif len(text) - done > 2 * _LONGEST_PIECE:
        stop = len(text) - _LONGEST_PIECE
    else:
        stop = done
    if stop > done:
        yield html.unescape(text[done:stop])
    return text[stop:]
