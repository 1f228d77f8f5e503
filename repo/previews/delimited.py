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
    if declared := _DECLARED.match(text):
        text, separator = text[declared.end() :], declared[1]
    else:
        fits = {each: _fit(text, each) for each in _SEPARATORS}
        separator = max(fits, key=fits.__getitem__) if any(fits.values()) else usual
        separator = usual if usual == "\t" and fits[usual] else separator
    for row, texts in enumerate(_rows(text, separator)):
        yield from (Cell(row, column, each) for column, each in enumerate(texts))


def _rows(text: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)


def _fit(text: str, separator: str) -> float:
    """The share of rows that it cuts into the same number of cells. Stray quotes count against it.

    A title above the table, or a note below it, leaves that high enough.
    """
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(islice(filter(None, _rows(text, separator)), _SAMPLE_ROWS))
    widths = Counter(len(row) for row in rows if len(row) > 1)
    # A list of names has a comma here and there, and is still one column.
    if not widths or 2 * widths.total() < len(rows):
        return 0
    stray = sum(any(each.count('"') % 2 for each in row) for row in rows)
    return (max(widths.values()) + widths.total() - stray / 2) / len(rows)
