"""The running text of HTML and XML: a word that markup runs through stays one word."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from repo.text import tags
from repo.text.tags import Tag

# In place of text: what comes before and after is one word, broken at the end of a line.
_MEND = "\0"
# In place of text: the word before is whole after all.
_WHOLE = "\1"
_BROKEN_END = re.compile(r"[-¬=\u00ad\u2010\u2e17]?\s*\Z")


def _names(text: str) -> frozenset[str]:
    return frozenset(text.lower().split())


@dataclass(frozen=True)
class Dialect:
    # Whether an element may stand within a word.
    is_inline: Callable[[str], bool] = lambda _name: False
    # Elements whose content is no part of the text.
    is_hidden: Callable[[Tag], bool] = lambda _tag: False
    # What an opening tag itself stands for, if more than a break.
    spoken: Callable[[Tag], str | None] = lambda _tag: None


def hiding(names: str) -> Callable[[Tag], bool]:
    hidden = _names(names)
    return lambda tag: tag.name in hidden


def _html_words(tag: Tag) -> str | None:
    if tag.name == "meta" and tag.get("name").lower() in ("description", "keywords", "author"):
        return f" {tag.get('content')} "
    return f" {tag.get('alt')} " if tag.name == "img" else None


def _tei_words(tag: Tag) -> str | None:
    return _MEND if tag.name in ("lb", "pb", "cb") and tag.get("break") == "no" else None


def _alto_words(tag: Tag) -> str | None:
    if tag.name == "hyp":
        return _MEND
    if tag.name != "string":
        return None
    # Both halves of a divided word carry the whole of it, or neither does.
    if "SUBS_CONTENT" in tag.rest and (half := tag.get("subs_type")).startswith("HypPart"):
        return f" {tag.get('subs_content')}" if half == "HypPart1" else _WHOLE
    return f" {tag.get('content')}"


XML = Dialect()
HTML = Dialect(
    _names(
        "a abbr b bdi bdo big cite code del em font i ins kbd mark q ruby s samp small span "
        "rb rp rt strike strong sub sup tt u var wbr"
    ).__contains__,
    hiding("script style template rt rp"),
    _html_words,
)
TEI = Dialect(
    _names(
        "add am anchor c damage emph ex g hi seg space subst supplied surplus unclear fw"
    ).__contains__,
    hiding("fw binaryObject"),
    _tei_words,
)
ALTO = Dialect(lambda _name: True, hiding("Description Styles Glyph"), _alto_words)

_BY_ROOT = {"html": HTML, "alto": ALTO} | dict.fromkeys(_names("TEI TEI.2 teiCorpus"), TEI)


def running_text(
    pieces: Iterable[str], dialect: Dialect = XML, *, trusts_root: bool = False
) -> Iterator[str]:
    """With `trusts_root`, the first element may name another dialect."""
    return _mended(_spoken(tags.scan(pieces), dialect, trusts_root))


def _spoken(tokens: Iterable[Tag | str], dialect: Dialect, trusts_root: bool) -> Iterator[str]:
    hidden, depth = "", 0
    for token in tokens:
        if isinstance(token, str):
            if not depth:
                yield " " if token in (_MEND, _WHOLE) else token
        elif depth:
            depth += (token.opens - token.closes) * (token.name == hidden)
        else:
            if trusts_root:
                dialect, trusts_root = _BY_ROOT.get(token.name, dialect), False
            if token.opens and not token.closes and dialect.is_hidden(token):
                hidden, depth = token.name, 1
            words = dialect.spoken(token) if token.opens else None
            if words is not None:
                yield words
            else:
                yield "" if dialect.is_inline(token.name) else " "


def _mended(pieces: Iterable[str]) -> Iterator[str]:
    """Also makes one space of a run of them, so that indentation uses up none of the limit."""
    held, has_space, is_mending = "", False, False
    for piece in pieces:
        if piece == _MEND:
            held, has_space, is_mending = _BROKEN_END.sub("", held), False, True
        elif piece == _WHOLE:
            is_mending = False
        elif words := " ".join(piece.split()):
            is_apart = (has_space or piece[0].isspace()) and not is_mending
            yield held
            held = f" {words}" if is_apart else words
            has_space, is_mending = piece[-1].isspace(), False
        else:
            has_space = has_space or bool(piece)
            yield ""  # so that the reader can look at the clock
    yield held
