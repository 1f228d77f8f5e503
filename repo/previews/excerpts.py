"""The beginning of a text or a table."""

import csv
import re
from dataclasses import dataclass

from repo.previews import delimited, grids
from repo.previews.model import Table, Text, essence
from repo.previews.originals import Original
from repo.previews.workshop import Workshop, unreadable
from repo.text import encodings

_OFFICE = "application/vnd.openxmlformats-officedocument"
_OPEN_DOCUMENT = "application/vnd.oasis.opendocument"
_DOCUMENTS = (
    f"{_OFFICE}.wordprocessingml.document",
    f"{_OFFICE}.presentationml.presentation",
    f"{_OPEN_DOCUMENT}.text",
    f"{_OPEN_DOCUMENT}.presentation",
    "application/epub+zip",
)
_WORKBOOKS = (f"{_OFFICE}.spreadsheetml.sheet", f"{_OPEN_DOCUMENT}.spreadsheet")
_SEPARATORS = {
    **dict.fromkeys(
        ["text/csv", "text/x-csv", "text/comma-separated-values", "application/csv"], ","
    ),
    **dict.fromkeys(["text/tab-separated-values", "text/tsv"], "\t"),
}
_SOURCE = re.compile(
    r"text/.*|.*[/+](xml|json|yaml)|message/rfc822"
    r"|application/(x-)?(javascript|sql|toml|ndjson|n-triples|n-quads|sh|tex|latex|csv)"
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_BLANK_LINES = re.compile(r"[^\S\n]*\n\s*")

# Enough to tell the encoding by.
_LEAST_BYTES = 64 << 10
_TABLE_BYTES = 1 << 20


def is_text(media_type: str) -> bool:
    """CSV is text as well as a table."""
    return essence(media_type) in _DOCUMENTS or bool(_SOURCE.fullmatch(essence(media_type)))


def is_table(media_type: str) -> bool:
    return essence(media_type) in (*_SEPARATORS, *_WORKBOOKS)


@dataclass
class Excerpts:
    """They are plain strings, which a page has to escape."""

    workshop: Workshop

    def text(self, original: Original, characters: int) -> Text:
        """The source of a text file, or the words of a document. Lines end with a line feed."""
        if not is_text(original.media_type):
            raise unreadable(original, f"it is not text ({original.media_type})")
        if essence(original.media_type) in _DOCUMENTS:
            # Markup leaves much white space.
            wanted = 2 * characters + 1000
            seconds = self.workshop.limits.seconds * 0.8
            found, fault = self.workshop.result(original, "text", wanted, seconds)
            text, is_cut = (
                _BLANK_LINES.sub("\n", found).strip(),
                bool(fault) or len(found) >= wanted,
            )
        else:
            text, is_cut = _beginning(original, 4 * characters + _LEAST_BYTES)
        return Text(text[:characters], is_cut or len(text) > characters)

    def table(self, original: Original, rows: int, columns: int) -> Table:
        if essence(original.media_type) in _WORKBOOKS:
            return Table(*self.workshop.result(original, "table", rows, columns))
        if (usual := _SEPARATORS.get(essence(original.media_type))) is None:
            raise unreadable(original, f"it is not a table ({original.media_type})")
        text, is_cut = _beginning(original, _TABLE_BYTES)
        if is_cut:
            text = text[: text.rfind("\n") + 1] or text
        try:
            found = grids.table(delimited.cells(text, usual), rows, columns)
        except csv.Error as error:
            raise unreadable(original, f"a quotation mark may be left open ({error})") from error
        return Table(found.rows, found.is_cut or is_cut)


def _beginning(original: Original, size: int) -> Text:
    data = b"".join(original.read(0, min(size, original.size)))
    is_cut = len(data) < original.size
    if is_cut and b"\0" not in data:
        # Half a character at the end would mislead the guess of the encoding.
        data = data[: data.rfind(b"\n", -4096) + 1] or data
    text = encodings.decode(data).replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    if "\0" in text and len(_CONTROL.findall(text)) > 8 + len(text) // 50:
        raise unreadable(original, "it holds binary data, and not text")
    return Text(text.replace("\0", "\ufffd"), is_cut)
