"""The cells of an Excel workbook. Dates are given as in ISO 8601, and numbers without a format."""

import posixpath
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import NamedTuple
from zipfile import ZipFile

from repo.capped.serving import Refusal
from repo.previews.grids import Cell
from repo.text import office
from repo.text.tags import Tag

_WORKBOOK, _STYLES, _STRINGS = "xl/workbook.xml", "xl/styles.xml", "xl/sharedStrings.xml"
# Of the formats that have only a number, as much as tells their kind.
_BUILT_IN = {
    **dict.fromkeys((9, 10), "%"),
    **dict.fromkeys((14, 15, 16, 17, *range(27, 32), 36, *range(50, 59)), "d"),
    **dict.fromkeys((18, 19, 20, 21, 32, 33, 45, 46, 47), "h"),
    22: "d h",
}
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general')
_ESCAPE = re.compile(r"_x(00[0-9A-F]{2})_")


class _Stored(NamedTuple):
    row: int
    column: int
    tag: Tag
    value: str


def cells(archive: ZipFile, rows: int, columns: int) -> Iterator[Cell]:
    stored: list[_Stored] = []
    for each in _stored(archive, _first_sheet(archive)):
        # One cell past each limit shows that there is more.
        if each.column < columns or not stored or stored[-1].column < columns or each.row >= rows:
            stored.append(each)
        if each.row >= rows:
            break
    strings = _strings(archive, {int(each.value) for each in stored if each.tag.get("t") == "s"})
    formats = _formats(archive)
    is_1904 = any(
        each.get("date1904") in ("1", "true")
        for each in office.elements(archive, _WORKBOOK, "workbookpr")
    )
    for row, column, tag, value in stored:
        match tag.get("t"):
            case "s":
                text = strings.get(int(value), "")
            case "b":
                text = "TRUE" if value == "1" else "FALSE"
            case "" | "n":
                text = _number(value, formats.get(int(tag.get("s") or 0), ""), is_1904)
            case _:
                text = value
        yield Cell(row, column, _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text))


def _first_sheet(archive: ZipFile) -> str:
    targets = {
        each.get("id"): posixpath.normpath(posixpath.join("xl", each.get("target"))).lstrip("/")
        for each in office.elements(archive, "xl/_rels/workbook.xml.rels", "relationship")
        if each.get("type").endswith("/worksheet")
    }
    for sheet in office.elements(archive, _WORKBOOK, "sheet"):
        part = targets.get(sheet.get("id"), "")
        if sheet.get("state") in ("", "visible") and part in archive.NameToInfo:
            return part
    raise Refusal("it is not a workbook with a sheet")


def _texts(archive: ZipFile, part: str, holder: str) -> Iterator[Tag | tuple[Tag, str]]:
    """Each `holder` with its text, and between them the tags that open rows."""
    opened, text, is_in_text, is_phonetic = None, "", False, False
    for token in office.tokens(archive, part):
        if not isinstance(token, Tag):
            text += token if is_in_text and not is_phonetic else ""
        elif token.name in ("v", "t"):
            is_in_text = not token.closes
        elif token.name == "rph":
            is_phonetic = not token.closes
        elif token.name == "row" and token.opens:
            yield token
        elif token.name == holder:
            if token.opens:
                opened, text = token, ""
            if token.closes and opened:
                yield opened, text


def _stored(archive: ZipFile, part: str) -> Iterator[_Stored]:
    """A row or a cell without an address follows the one before."""
    row = column = -1
    for found in _texts(archive, part, "c"):
        if isinstance(found, Tag):
            row, column = int(found.get("r") or row + 2) - 1, -1
            continue
        tag, value = found
        number = 0
        for letter in tag.get("r").upper().rstrip("0123456789"):
            number = number * 26 + ord(letter) - ord("A") + 1
        column = number - 1 if number else column + 1
        if value:
            yield _Stored(row, column, tag, value)


def _strings(archive: ZipFile, wanted: Collection[int]) -> dict[int, str]:
    found = zip(range(max(wanted, default=-1) + 1), _texts(archive, _STRINGS, "si"), strict=False)
    return {number: str(each[1]) for number, each in found if number in wanted}


def _formats(archive: ZipFile) -> dict[int, str]:
    """By the number of the style, without their literal parts."""
    codes, found, is_of_cells = dict(_BUILT_IN), list[str](), False
    for token in office.tokens(archive, _STYLES):
        if not isinstance(token, Tag):
            continue
        if token.name == "cellxfs":
            is_of_cells = not token.closes
        elif token.name == "numfmt" and token.opens:
            code = _LITERAL.sub("", token.get("formatcode").lower())
            codes[int(token.get("numfmtid") or 0)] = code
        elif token.name == "xf" and token.opens and is_of_cells:
            found.append(codes.get(int(token.get("numfmtid") or 0), ""))
    return dict(enumerate(found))


def _number(value: str, code: str, is_1904: bool) -> str:
    with suppress(ValueError, OverflowError):
        number = float(value)
        has_time = "h" in code or "s" in code
        if "y" in code or "d" in code or ("m" in code and not has_time):
            # Excel counts a 29 February 1900.
            start = date(1904, 1, 1) if is_1904 else date(1899, 12, 30 if number > 60 else 31)
            moment = datetime.combine(start, time()) + timedelta(seconds=round(number * 86400))
            return moment.isoformat(" ") if has_time else moment.date().isoformat()
        if has_time and number >= 0:
            minutes, seconds = divmod(round(number * 86400), 60)
            return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
        if re.fullmatch("0{2,30}", code) and number.is_integer():  # postcodes and shelf marks
            return f"{number:0{len(code)}.0f}"
        return f"{number * 100:.15g}%" if "%" in code else f"{number:.15g}"
    return value
