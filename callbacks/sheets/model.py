"""What a sheet says, and what can be wrong with it."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from gridstore import paths
from gridstore.errors import InvalidInput

LARGEST_SHEET_BYTES = 32 << 20
MOST_ROWS = 100_000
MOST_COLUMNS = 16_384
MOST_CELLS = 2_000_000
_MOST_PROBLEMS_TOLD = 100

DateOrder = Literal["dmy", "mdy"]

# The cells that hold something, by row and column. Both count from 1.
Rows = dict[int, dict[int, str]]


class Field(NamedTuple):
    """A DC element with its language, or an attribute with its unit."""

    is_dc: bool
    name: str
    qualifier: str = ""


class Value(NamedTuple):
    field: Field
    row: int
    column: str
    text: str
    # What is stored, unless `text` is there already: dates and quantities are respelled.
    meant: str
    # Why it cannot be stored as a new value.
    doubt: str = ""


class Entry(NamedTuple):
    """What is said of one file, collection or object."""

    row: int
    column: str
    path: str
    pid: str
    values: Sequence[Value]


class Problem(NamedTuple):
    message: str
    row: int = 0
    column: str = ""

    def __str__(self) -> str:
        place = [f"row {self.row}"] if self.row else []
        place += [f"column {self.column}"] if self.column else []
        return paths.printable(f"{', '.join(place)}: {self.message}" if place else self.message)


class Sheet(NamedTuple):
    fields: Sequence[Field]
    entries: Sequence[Entry]
    problems: Sequence[Problem]


class Unclear(Exception):
    """A cell can be read in two ways, or in none. The message says what to write."""


class FaultySheet(InvalidInput):
    """Its message has a line for each problem."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = sorted(dict.fromkeys(problems), key=lambda each: each.row)
        lines = [str(each) for each in self.problems[:_MOST_PROBLEMS_TOLD]]
        if more := len(self.problems) - len(lines):
            lines.append(f"and {more:,} more problems")
        super().__init__("\n".join(lines))


def column_name(number: int, heading: str = "") -> str:
    """Such as `AB (title)`."""
    letters = ""
    while number:
        number, digit = divmod(number - 1, 26)
        letters = chr(ord("A") + digit) + letters
    return f"{letters} ({heading})" if heading else letters


def tidy(text: str) -> str:
    """Without what a trip through a spreadsheet may change."""
    return text.replace("\r\n", "\n").replace("\r", "\n").strip()
