"""Tables as files that a spreadsheet opens rightly, and never runs."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence

from callbacks.sheets import formulas
from callbacks.sheets.model import Problem, column_name
from gridstore.batching import batched
from gridstore.errors import TooLarge

_LONGEST_EXCEL_CELL = 32_767


def csv_chunks(rows: Iterable[Sequence[str | float]]) -> Iterator[bytes]:
    mark = "\ufeff"  # without it, Excel takes UTF-8 for the local code page
    for some in batched(rows):
        text = io.StringIO()
        csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(
            [formulas.guarded(each) if isinstance(each, str) else each for each in row]
            for row in some
        )
        yield (mark + text.getvalue()).encode(errors="replace")
        mark = ""


def workbook(rows: Iterable[Sequence[str]]) -> bytes:
    """Every cell is text, so it needs a guard only where an import would take one away."""
    from xlsxwriter import Workbook  # type: ignore[import-untyped]

    file = io.BytesIO()
    with Workbook(file, {"in_memory": True}) as book:
        sheet, as_text = book.add_worksheet("Metadata"), book.add_format({"num_format": "@"})
        sheet.freeze_panes(1, 1)
        for row, texts in enumerate(rows):
            if row == 0:
                sheet.set_column(0, len(texts) - 1, 24, as_text)
            for column, text in enumerate(texts):
                text = text if formulas.unguarded(text) == text else formulas.guarded(text)
                if len(text) > _LONGEST_EXCEL_CELL:
                    fault = "the value is longer than a cell of Excel can be: export as CSV"
                    raise TooLarge(str(Problem(fault, row + 1, column_name(column + 1))))
                if text.startswith("<r>") and text.endswith("</r>"):
                    # XlsxWriter would take it for its own markup, and not escape it.
                    sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], as_text)
                elif text:
                    sheet.write_string(row, column, text, as_text)
    return file.getvalue()
