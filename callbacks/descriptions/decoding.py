"""Bytes into text, for the descriptions that are not XML."""

import codecs
import re

LINE_END = re.compile(r"\r\n|\r|\n")

# UTF-32 comes first, since its little-endian mark starts like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32LE"),
    (codecs.BOM_UTF32_BE, "UTF-32BE"),
    (codecs.BOM_UTF16_LE, "UTF-16LE"),
    (codecs.BOM_UTF16_BE, "UTF-16BE"),
    (codecs.BOM_UTF8, "UTF-8"),
)
# Python's own codecs, which are no character sets.
_NOT_CHARACTER_SETS = {"idna", "punycode", "raw-unicode-escape", "undefined", "unicode-escape"}


class Unreadable(ValueError):
    """The message goes after the name of the file."""

    def __init__(self, problem: str, line: int | None = None) -> None:
        super().__init__(f", line {line}: {problem}" if line else f": {problem}")


def is_known(encoding: str) -> bool:
    try:
        b"text".decode(encoding, "replace")
        return codecs.lookup(encoding).name not in _NOT_CHARACTER_SETS
    except (LookupError, ValueError):
        return False


def has_mark(content: bytes) -> bool:
    return content.startswith(tuple(mark for mark, _ in _MARKS))


def decode(content: bytes, encoding: str = "UTF-8", errors: str = "strict") -> str:
    """A byte-order mark counts for more than the encoding that is given."""
    for mark, marked in _MARKS:
        if content.startswith(mark):
            content, encoding = content.removeprefix(mark), marked
            break
    if (name := codecs.lookup(encoding).name) in ("utf-16", "utf-32"):
        encoding = name.upper() + ("BE" if content.startswith(b"\0") else "LE")
    try:
        return content.decode(encoding, errors)
    except UnicodeDecodeError as error:
        before = content[: error.start].decode(encoding, "replace")
        raise Unreadable(f"the text is not {encoding}", len(LINE_END.split(before))) from error
