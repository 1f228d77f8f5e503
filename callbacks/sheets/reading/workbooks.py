"""Run as a program, this is the child process that reads a workbook's first sheet."""

from typing import IO

from callbacks.sheets.model import MOST_CELLS, MOST_COLUMNS, MOST_ROWS
from repo.capped import serving
from repo.previews.decoding import ods, sheets, xlsx
from repo.previews.grids import Cell
from repo.text import office


def cells(file: IO[bytes]) -> list[Cell]:
    sheets.require_zip(file)
    found, length = [], 0
    with office.open_zip(file) as archive:
        reader = ods if "content.xml" in archive.NameToInfo else xlsx
        for cell in reader.cells(archive, MOST_ROWS + 1, MOST_COLUMNS):
            found.append(cell)
            # Cells can share one string, which costs the parent its length each time.
            length += len(cell.text)
            if len(found) > MOST_CELLS or length > 32 * MOST_CELLS:
                raise serving.Refusal("it holds too much: divide it")
    return found


if __name__ == "__main__":
    serving.serve({"cells": cells})
