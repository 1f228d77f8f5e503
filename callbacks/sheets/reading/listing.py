"""The usual kind of sheet: a row for each file, and a column for each field."""

from collections.abc import Iterable

from callbacks.sheets import headings
from callbacks.sheets.model import (
    DateOrder,
    Entry,
    FaultySheet,
    Problem,
    Rows,
    Sheet,
    column_name,
)
from callbacks.sheets.reading import columns


def is_header(texts: Iterable[str]) -> bool:
    return any(map(headings.key, texts))


def header_row(rows: Rows) -> int | None:
    """What stands above it is a title."""
    found = [row for row, cells in rows.items() if is_header(cells.values())]
    return next((row for row in found if len(rows[row]) > 1), min(found, default=None))


def read(rows: Rows, order: DateOrder | None) -> Sheet:
    if (top := header_row(rows)) is None:
        fault = "no row is a header: one column must be headed path, file or pid"
        raise FaultySheet([Problem(fault if rows else "the sheet is empty")])
    header = {number: _one_line(text) for number, text in rows[top].items()}
    keys, fields, problems = dict[str, int](), {}, []
    for number, heading in header.items():
        if (key := headings.key(heading)) is None:
            fields[number] = headings.parse(heading)
        elif keys.setdefault(key, number) != number:
            fault = (
                f"column {column_name(keys[key])} names the files already; "
                f"for an attribute, write {headings.AVU_PREFIX}{heading}"
            )
            problems.append(Problem(fault, top, column_name(number, heading)))
    body = {row: cells for row, cells in rows.items() if row > top and cells != rows[top]}
    values, strays = columns.of_table(header, body, fields, order)
    entries = []
    for row, cells in body.items():
        path, pid = (cells.get(keys.get(key, 0), "") for key in (headings.PATH, headings.PID))
        number = keys[headings.PID] if pid and not path else keys.get(headings.PATH, 0)
        number = number or keys[headings.PID]
        column = column_name(number, header[number])
        if path or pid:
            entries.append(Entry(row, column, path, pid.strip(), values[row]))
        else:
            problems.append(Problem("the row does not say which file it is about", row, column))
    return Sheet([*dict.fromkeys(fields.values())], entries, [*problems, *strays])


def _one_line(heading: str) -> str:
    return " ".join(line.strip() for line in heading.strip().replace("\r", "").split("\n"))
