"""The cells of a CSV, XLSX or OpenDocument file. Its bytes tell which it is, not its name."""

import csv
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice

from callbacks.sheets import formulas
from callbacks.sheets.model import (
    MOST_CELLS,
    MOST_COLUMNS,
    MOST_ROWS,
    FaultySheet,
    Problem,
    Rows,
)
from repo.capped.serving import Refusal
from repo.previews import delimited
from repo.text import encodings
from repo.text.extraction import ExtractionLimits

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ROWS_TO_HEADER = 200


def read(data: bytes, limits: ExtractionLimits, is_header: Callable[[list[str]], bool]) -> Rows:
    """The separator is the one under which a row is a header."""
    if data.startswith(_OLD_OFFICE):
        fault = "the sheet is an XLS file, or has a password: save it as plain XLSX or CSV"
        raise FaultySheet([Problem(fault)])
    is_workbook = data.startswith(_ZIP)
    return _gathered(_of_workbook(data, limits) if is_workbook else _of_text(data, is_header))


def _gathered(cells: Iterable[tuple[int, int, str]]) -> Rows:
    rows: Rows = {}
    for count, (row, column, text) in enumerate(each for each in cells if each[2].strip()):
        if row > MOST_ROWS or column >= MOST_COLUMNS or count >= MOST_CELLS:
            most = f"{MOST_ROWS:,} rows, {MOST_COLUMNS:,} columns and {MOST_CELLS:,} values"
            raise FaultySheet([Problem(f"a sheet may have {most}: divide it", row + 1)])
        rows.setdefault(row + 1, {})[column + 1] = formulas.unguarded(text)
    return rows


def _of_workbook(data: bytes, limits: ExtractionLimits) -> list[tuple[int, int, str]]:
    with (
        tempfile.TemporaryFile() as file,
        limits.child("callbacks.sheets.reading.workbooks") as child,
    ):
        file.write(data)
        file.flush()
        try:
            return list(child.ask("cells", reading=file))
        except Refusal as error:
            raise FaultySheet([Problem(f"the workbook cannot be read: {error}")]) from error


def _of_text(data: bytes, is_header: Callable[[list[str]], bool]) -> Iterator[tuple[int, int, str]]:
    text = encodings.decode(data).lstrip("\ufeff").removesuffix("\x1a")
    text, separators = delimited.separators(text, ",")
    separator = max(separators, key=lambda each: _width_of_header(text, each, is_header))
    row = -1
    try:
        # Read leniently, a stray quotation mark would swallow the rows that follow.
        for row, texts in enumerate(delimited.rows(text, separator, strict=True)):
            yield from ((row, column, each) for column, each in enumerate(texts))
    except csv.Error as error:
        fault = f"a quotation mark is left open, or is not at the end of its cell ({error})"
        raise FaultySheet([Problem(fault, row + 2)]) from error


def _width_of_header(text: str, separator: str, is_header: Callable[[list[str]], bool]) -> int:
    widths = [0]
    with suppress(csv.Error):
        rows = islice(delimited.rows(text, separator), _ROWS_TO_HEADER)
        widths.extend(map(len, filter(is_header, rows)))
    return max(widths)
