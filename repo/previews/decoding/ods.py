"""The cells of an OpenDocument spreadsheet, which holds each as it is shown."""

from collections.abc import Iterator
from zipfile import ZipFile

from repo.previews.grids import LONGEST_CELL, Cell
from repo.text import office
from repo.text.tags import Tag

_CELLS = ("table-cell", "covered-table-cell")
_NOT_SHOWN = ("annotation", "frame", "shapes", "tracked-changes")
_SPACES = {"s": " ", "tab": "\t", "line-break": "\n"}


def cells(archive: ZipFile, rows: int, columns: int) -> Iterator[Cell]:
    """A repeated row or cell is given only as often as it takes to pass the limit."""
    row = column = 0
    height = width = 1
    lines: list[str] = []
    held: list[tuple[int, str]] = []
    is_in_text = False
    for token in _shown(archive):
        if not isinstance(token, Tag):
            if is_in_text:
                lines[-1] += token
        elif token.name == "p":
            lines += [""] if token.opens else []
            is_in_text = not token.closes
        elif token.name in _SPACES and token.opens and is_in_text:
            lines[-1] += _SPACES[token.name] * min(int(token.get("c") or 1), LONGEST_CELL)
        elif token.name in _CELLS:
            if token.opens:
                lines, width = [], int(token.get("number-columns-repeated") or 1)
            if token.closes:
                if text := "\n".join(lines):
                    held += [(column + step, text) for step in range(min(width, columns + 1))]
                column += width
        elif token.name == "table-row":
            if token.opens:
                held, column, height = [], 0, int(token.get("number-rows-repeated") or 1)
            if token.closes:
                for step in range(min(height, rows + 1)):
                    yield from (Cell(row + step, x, text) for x, text in held)
                row += height
        elif token.name == "table" and token.closes:
            return


def _shown(archive: ZipFile) -> Iterator[Tag | str]:
    depth = 0
    for token in office.tokens(archive, "content.xml"):
        if isinstance(token, Tag) and token.name in _NOT_SHOWN:
            depth += token.opens - token.closes
        elif not depth:
            yield token
