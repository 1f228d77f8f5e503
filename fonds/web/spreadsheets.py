"""Tables as CSV files that a spreadsheet opens rightly, and never runs."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import chain

from flask import Response, stream_with_context

from callbacks.sheets import writing
from gridstore.http import downloads


def download(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Response:
    headers = downloads.content_headers(f"{name}.csv", "text/csv; charset=utf-8", True)
    lines = downloads.started(_lines(chain([header], rows)))
    return Response(stream_with_context(lines), headers=headers)


def _lines(rows: Iterable[Sequence[object]]) -> Iterator[bytes]:
    return writing.csv_chunks([_cell(value) for value in row] for row in rows)


def _cell(value: object) -> str | float:
    if isinstance(value, datetime):
        return value.isoformat(timespec="seconds")
    if isinstance(value, int | float):
        return value
    return "" if value is None else str(value)
