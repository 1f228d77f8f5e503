"""The cells of CSV and its relatives, whatever their separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from repo.previews.grids import Cell

# Where two fit equally, the comma is the likelier to be part of the text or of a number.
_SEPARATORS = "\t;|,"
_SAMPLE_ROWS = 200
# Excel's way to name it.
_DECLARED = re.compile(r'"?sep=([^"\r\n])"?[,;\t]*(?:\r\n?|\n)', re.IGNORECASE)


def cells(text: str, usual: str) -> Iterator[Cell]:
    """Raises csv.Error at a cell that is too long to be one."""
    text, [separator, *_] = separators(text, usual)
    for row, texts in enumerate(rows(text, separator)):
        yield from (Cell(row, column, each) for column, each in enumerate(texts))


def separators(text: str, usual: str) -> tuple[str, list[str]]:
    """The text without any `sep=` line, and the separators that it may have, likeliest first."""
    if declared := _DECLARED.match(text):
        return text[declared.end() :], [declared[1]]
    fits = {each: _fit(text, each) for each in _SEPARATORS}
    best = max(fits, key=fits.__getitem__) if any(fits.values()) else usual
    best = usual if usual == "\t" and fits[usual] else best
    return text, [best, *_SEPARATORS.replace(best, "")]


def rows(text: str, separator: str, *, strict: bool = False) -> Iterator[list[str]]:
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _fit(text: str, separator: str) -> float:
    """The share of rows that it cuts into the same number of cells. Stray quotes count against it.

    A title above the table, or a note below it, leaves that high enough.
    """
    sample: list[list[str]] = []
    with suppress(csv.Error):
        sample.extend(islice(filter(None, rows(text, separator)), _SAMPLE_ROWS))
    widths = Counter(len(row) for row in sample if len(row) > 1)
    # A list of names has a comma here and there, and is still one column.
    if not widths or 2 * widths.total() < len(sample):
        return 0
    stray = sum(any(each.count('"') % 2 for each in row) for row in sample)
    return (max(widths.values()) + widths.total() - stray / 2) / len(sample)
