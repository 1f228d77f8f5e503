"""The passage of a text in which the query's words occur."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from repo.search import planning
from repo.search.folding import fold, fold_each
from repo.search.model import Query, Snippet, Words

_WORD = re.compile(r"[^\W_]+")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f]")
_BEFORE, _LENGTH = 70, 220
# A text is narrowed down in these steps, since only a short piece is cheap to trace back.
_STEPS, _OVERLAP = (8000, 600), 250
_ANCHORS_TRIED = 3


class Highlighter:
    def __init__(self, query: Query) -> None:
        wanted = [
            leaf
            for leaf, is_wanted in planning.leaves(query)
            if is_wanted and isinstance(leaf, Words) and _WORD.search(fold(leaf.text))
        ]
        wanted.sort(key=lambda each: -len(each.text))  # the longest is the most telling
        self._anchors = [_pattern([each]) for each in wanted[:_ANCHORS_TRIED]]
        self._all = _pattern(wanted)
        self._anchors += [self._all] if len(wanted) > _ANCHORS_TRIED else []
        self.looks_in_text = any(each.field in ("any", "text") for each in wanted)

    def passage(self, text: str) -> Snippet | None:
        for anchor in self._anchors:
            for start, stop in _places(anchor, text, 0, len(text), _STEPS):
                window = _tidy(text[start:stop])
                is_cut = (start > 0, stop < len(text))
                # At a cut edge, part of a word could pass for a word.
                whole = [
                    (a, b)
                    for a, b in _matches(anchor, window)
                    if (a > 0 or not is_cut[0]) and (b < len(window) or not is_cut[1])
                ]
                if whole:
                    return _cut(window, whole[0], _matches(self._all, window), *is_cut)
        return None


def opening(text: str) -> Snippet:
    reach = 4 * _LENGTH
    return _cut(_tidy(text.lstrip()[:reach]), (0, 0), [], False, len(text.strip()) > reach)


def _places(
    anchor: re.Pattern[str], text: str, first: int, end: int, steps: Sequence[int]
) -> Iterator[tuple[int, int]]:
    for offset in range(first, end, steps[0]):
        start, stop = max(offset - _OVERLAP, 0), offset + steps[0] + _OVERLAP
        if not anchor.search(fold(text[start:stop])):
            continue
        if steps[1:]:
            yield from _places(anchor, text, offset, min(offset + steps[0], end), steps[1:])
        else:
            yield start, stop


def _pattern(phrases: Sequence[Words]) -> re.Pattern[str]:
    alternatives = []
    for phrase in phrases:
        first, *others = _WORD.findall(fold(phrase.text))
        # Looking behind only after the first word lets the search skip to that word.
        start = rf"{first}(?<![^\W_]{first})"
        ending = r"[^\W_]*" if phrase.is_prefix else r"(?![^\W_])"
        alternatives.append(r"[\W_]+".join([start, *others]) + ending)
    return re.compile("|".join(alternatives))


def _tidy(text: str) -> str:
    return _CONTROL.sub("", " ".join(unicodedata.normalize("NFC", text).split()))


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
