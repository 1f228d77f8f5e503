"""Readers of document formats. Run as a program, this is the child process that applies them."""

import re
import time
from collections.abc import Iterable, Iterator
from typing import IO, Any

from repo.capped import serving
from repo.text import encodings, markup, office
from repo.text.model import Kind, NoText


def open_pdf(file: IO[bytes]) -> Any:
    import pypdfium2

    try:
        return pypdfium2.PdfDocument(file)
    except pypdfium2.PdfiumError as error:
        is_locked = any(word in str(error).lower() for word in ("password", "security"))
        raise NoText("it is encrypted" if is_locked else "it is a damaged PDF") from error


def _read_pdf(file: IO[bytes]) -> Iterator[str]:
    has_text = False
    with open_pdf(file) as document:
        for page in document:
            # PDFium marks a hyphen at the end of a line with U+FFFE or U+0002.
            text = re.sub("[\ufffe\x02]", "", page.get_textpage().get_text_range())
            page.close()
            has_text = has_text or bool(text.strip())
            yield f"{text}\n"
    if not has_text:
        raise NoText("it has only pictures, as a scan without OCR does")


def read(kind: Kind, file: IO[bytes]) -> Iterator[str]:
    if kind == Kind.PDF:
        yield from _read_pdf(file)
    elif kind == Kind.ZIP:
        yield from office.read(file)
    elif kind == Kind.PLAIN:
        yield from encodings.pieces(file)
    else:
        dialect = markup.HTML if kind == Kind.HTML else markup.XML
        yield from markup.running_text(encodings.pieces(file), dialect, trusts_root=True)


def collect(pieces: Iterable[str], characters: int, seconds: float) -> tuple[str, str]:
    """The text up to either limit, and what stopped the reading, unless that was the length."""
    found, size, fault, deadline = [], 0, "", time.monotonic() + seconds
    try:
        for piece in pieces:
            if piece:
                found.append(piece)
                if (size := size + len(piece)) >= characters:
                    break
            if time.monotonic() > deadline:
                fault = "it takes too long to read"
                break
    except Exception as error:
        fault = serving.cause(error)
    return "".join(found)[:characters].encode(errors="replace").decode(), fault


def text(file: IO[bytes], kind: str, characters: int, seconds: float) -> tuple[str, str]:
    return collect(read(Kind(kind), file), characters, seconds)


if __name__ == "__main__":
    serving.serve({"text": text})
