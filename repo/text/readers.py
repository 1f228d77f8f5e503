"""Readers of document formats. Run as a program, this is the child process that applies them."""

import json
import re
import resource
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection

from repo.text import encodings, markup, office
from repo.text.model import Kind, NoText


def _read_pdf(path: str) -> Iterator[str]:
    import pypdfium2

    try:
        document = pypdfium2.PdfDocument(path)
    except pypdfium2.PdfiumError as error:
        is_locked = "password" in str(error).lower()
        raise NoText("it is encrypted" if is_locked else "it is a damaged PDF") from error
    has_text = False
    with document:
        for page in document:
            # PDFium marks a hyphen at the end of a line with U+FFFE or U+0002.
            text = re.sub("[\ufffe\x02]", "", page.get_textpage().get_text_range())
            page.close()
            has_text = has_text or bool(text.strip())
            yield f"{text}\n"
    if not has_text:
        raise NoText("it has only pictures, as a scan without OCR does")


def read(kind: Kind, path: str) -> Iterator[str]:
    if kind == Kind.PDF:
        yield from _read_pdf(path)
        return
    with open(path, "rb") as file:
        if kind == Kind.ZIP:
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
    except MemoryError:
        fault = "it takes too much memory to read"
    except NoText as error:
        fault = str(error)
    except Exception as error:
        fault = f"it is damaged ({str(error) or type(error).__name__})"
    return "".join(found)[:characters].encode(errors="replace").decode(), fault


def _serve(connection: Connection, memory_bytes: int) -> None:
    with suppress(ValueError, OSError):  # macOS does not enforce it
        resource.setrlimit(resource.RLIMIT_AS, (memory_bytes, memory_bytes))
    connection.send_bytes(b"ready")
    while True:
        kind, path, characters, seconds = json.loads(connection.recv_bytes())
        answer = collect(read(Kind(kind), path), characters, seconds)
        connection.send_bytes(json.dumps(answer).encode())


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError, KeyboardInterrupt):
        _serve(Connection(int(sys.argv[1])), int(sys.argv[2]))
