"""The passage of a text in which the query's words occur."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from repo.search.folding import fold, fold_each
from repo.search.query import Phrase

_WORD = re.compile(r"[^\W_]+")
_BEFORE, _LENGTH = 70, 220
_STEP, _OVERLAP = 4000, 300
_ANCHORS_TRIED = 3


@dataclass(frozen=True)
class Snippet:
    """Plain text, and the (start, end) of each match within it."""

    text: str = ""
    highlights: Sequence[tuple[int, int]] = ()


def best(texts: Sequence[str], phrases: Sequence[Phrase]) -> Snippet:
    """Around the longest phrase that occurs, as the most telling; else the first text's start."""
    for phrase in sorted(phrases, key=lambda each: -len(each.text))[:_ANCHORS_TRIED]:
        anchor = _pattern([phrase])
        for text in texts:
            for offset in range(0, len(text), _STEP):
                start, stop = max(offset - _OVERLAP, 0), offset + _STEP + _OVERLAP
                if not anchor.search(fold(text[start:stop])):
                    continue
                window = _tidy(text[start:stop])
                if found := _matches(anchor, window):
                    matches = _matches(_pattern(phrases), window)
                    return _cut(window, found[0], matches, start > 0, stop < len(text))
    return _cut(_tidy(texts[0][:_STEP]), (0, 0), [], False, len(texts[0]) > _STEP)


def _pattern(phrases: Sequence[Phrase]) -> re.Pattern[str]:
    alternatives = [
        r"[\W_]+".join(_WORD.findall(phrase.text)) + (r"[^\W_]*" if phrase.is_prefix else "")
        for phrase in phrases
    ]
    return re.compile(rf"(?<![^\W_])(?:{'|'.join(alternatives)})(?![^\W_])")


def _tidy(text: str) -> str:
    words = unicodedata.normalize("NFC", text).split()
    return "".join(c for c in " ".join(words) if unicodedata.category(c) != "Cc")


def _matches(pattern: re.Pattern[str], text: str) -> list[tuple[int, int]]:
    if text.isascii():
        return [found.span() for found in pattern.finditer(text.lower())]
    pieces = fold_each(text)
    origin = [index for index, piece in enumerate(pieces) for _ in piece]
    return [(origin[m.start()], origin[m.end() - 1] + 1) for m in pattern.finditer("".join(pieces))]


def _cut(
    text: str,
    anchor: tuple[int, int],
    matches: list[tuple[int, int]],
    more_before: bool,
    more_after: bool,
) -> Snippet:
    first_start, first_end = anchor
    start = max(first_start - _BEFORE, 0)
    if start and (space := text.find(" ", start, first_start)) >= 0:
        start = space + 1
    end = max(start + _LENGTH, first_end)
    if end < len(text) and (space := text.rfind(" ", max(first_end, end - 30), end)) >= 0:
        end = space
    opening = "… " if start or more_before else ""
    closing = " …" if end < len(text) or more_after else ""
    shift = len(opening) - start
    inside = [(a + shift, b + shift) for a, b in matches if start <= a and b <= end]
    return Snippet(opening + text[start:end] + closing, inside)
