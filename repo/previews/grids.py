"""From the cells that hold something to the top left corner of a table."""

from collections.abc import Iterable
from typing import NamedTuple

from repo.previews.model import Table

LONGEST_CELL = 1000


class Cell(NamedTuple):
    # Both from 0.
    row: int
    column: int
    text: str


def table(cells: Iterable[Cell], rows: int, columns: int) -> Table:
    """Cells come row by row. Empty rows and columns at the end are left out, and are no cut."""
    found, is_cut = {}, False
    for row, column, text in cells:
        if not text.strip():
            continue
        if row >= rows:
            is_cut = True
            break
        is_cut = is_cut or column >= columns or len(text) > LONGEST_CELL
        if column < columns:
            found[row, column] = text if len(text) <= LONGEST_CELL else f"{text[:LONGEST_CELL]}…"
    height = max((row + 1 for row, _ in found), default=0)
    width = max((column + 1 for _, column in found), default=0)
    return Table([[found.get((y, x), "") for x in range(width)] for y in range(height)], is_cut)
