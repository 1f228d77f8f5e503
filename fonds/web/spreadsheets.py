"""Tables as CSV files that a spreadsheet opens rightly, and never runs."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import chain

from flask import Response, stream_with_context

from gridstore.batching import batched
from gridstore.http import downloads

# Where ; or a tab separates cells, a formula could also begin after one of those, or on a new line.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])""")


def download(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Response:
    headers = downloads.content_headers(f"{name}.csv", "text/csv; charset=utf-8", True)
    lines = downloads.started(_lines(chain([header], rows)))
    return Response(stream_with_context(lines), headers=headers)


def _lines(rows: Iterable[Sequence[object]]) -> Iterator[bytes]:
    mark = "\ufeff"  # without it, Excel takes UTF-8 for the local code page
    for some in batched(rows):
        text = io.StringIO()
        csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_cell, row) for row in some)
        yield (mark + text.getvalue()).encode(errors="replace")
        mark = ""


def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat(timespec="seconds")
    if isinstance(value, int | float):
        return value
    return "" if value is None else _FORMULA.sub("'", str(value))
