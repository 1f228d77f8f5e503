"""The values of a column. They are read together, since one date can settle the order of all."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

from callbacks.sheets import headings
from callbacks.sheets.model import (
    DateOrder,
    Field,
    Problem,
    Rows,
    Unclear,
    Value,
    column_name,
    tidy,
)
from callbacks.sheets.reading import dates, numbers

_NAMED_AS_DATE = re.compile(r"(?<![A-Za-z])(?i:date|datum)(?![a-z])|(?<=[a-z])Date(?![a-z])")
_FAILED_FORMULA = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!)")


def of_table(
    header: Mapping[int, str], body: Rows, fields: Mapping[int, Field], order: DateOrder | None
) -> tuple[dict[int, list[Value]], list[Problem]]:
    """By row, for the columns that have a field."""
    by_column: Rows = defaultdict(dict)
    for row, cells in body.items():
        for number, text in cells.items():
            by_column[number][row] = text
    found, problems = defaultdict(list), []
    for number, texts in sorted(by_column.items()):
        if number in fields:
            for value in values(fields[number], number, header[number], texts, order):
                found[value.row].append(value)
        elif number not in header:
            fault = "the column has no heading; does a value hold the separator, without quotes?"
            problems.append(Problem(fault, min(texts), column_name(number)))
    return found, problems


def values(
    field: Field, number: int, heading: str, cells: Mapping[int, str], order: DateOrder | None
) -> Iterator[Value]:
    column, texts = column_name(number, heading), {row: tidy(e) for row, e in cells.items()}
    has_dates = not headings.is_verbatim(heading) and (
        bool(_NAMED_AS_DATE.search(field.name))
        or (not field.is_dc and all(map(dates.is_date, texts.values())))
    )
    shown = dates.order_of(texts.values()) if has_dates else None
    # Without a unit, 1,2 could as well be a list.
    has_quantities = bool(field.qualifier) and not (field.is_dc or headings.is_verbatim(heading))
    mark = numbers.mark_of(texts.values()) if has_quantities else None
    for row, text in texts.items():
        meant, doubt = text, ""
        if "\ufffd" in text:
            doubt = f"a character of '{text[:60]}' is lost: save the sheet as UTF-8"
        elif _FAILED_FORMULA.fullmatch(text) and not headings.is_verbatim(heading):
            doubt = f"{text} is what a spreadsheet shows for a formula that failed"
        elif has_dates or has_quantities:
            try:
                if has_dates:
                    meant = dates.respelled(text, order, shown)
                else:
                    meant = numbers.respelled(text, mark)
            except Unclear as error:
                doubt = str(error)
        yield Value(field, row, column, text, meant, doubt)
