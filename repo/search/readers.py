"""Readers of document formats. Run as a program, this is the child process that applies them."""

import html
import json
import re
import resource
import sys
from contextlib import suppress
from multiprocessing.connection import Connection

from repo.search import encodings

PLAIN, MARKUP, PDF = "plain", "markup", "pdf"

_TAG = re.compile(
    r"<(script|style)\b.*?</\1\s*>|<!--.*?-->|<!\[CDATA\[|\]\]>|<[^<>]*>", re.S | re.I
)


def kind_of(media_type: str) -> str | None:
    essence = media_type.partition(";")[0].strip().lower()
    if essence == "application/pdf":
        return PDF
    if essence.endswith(("/html", "/xml", "+xml")):
        return MARKUP
    if essence.startswith("text/") or essence.endswith(("/json", "+json", "/x-tex", "/x-sh")):
        return PLAIN
    return None


def without_tags(markup: str) -> str:
    return html.unescape(_TAG.sub(" ", markup))


def _read_pdf(path: str, limit: int) -> str:
    import pypdfium2

    pages: list[str] = []
    with pypdfium2.PdfDocument(path) as document:
        for page in document:
            # PDFium marks a hyphen at the end of a line with U+FFFE or U+0002.
            pages.append(re.sub("[\ufffe\x02]", "", page.get_textpage().get_text_range()))
            page.close()
            limit -= len(pages[-1])
            if limit <= 0:
                break
    return "\n".join(pages)


def read(kind: str, path: str, limit: int) -> str:
    if kind == PDF:
        return _read_pdf(path, limit)
    with open(path, "rb") as file:
        text = encodings.decode(file.read(limit * (16 if kind == MARKUP else 4)))
    return without_tags(text) if kind == MARKUP else text


def _serve(connection: Connection, memory_bytes: int) -> None:
    with suppress(ValueError, OSError):  # macOS does not enforce it
        resource.setrlimit(resource.RLIMIT_AS, (memory_bytes, memory_bytes))
    connection.send_bytes(b"ready")
    while True:
        kind, path, limit = json.loads(connection.recv_bytes())
        try:
            answer = read(kind, path, limit)[:limit].encode(errors="replace").decode(), ""
        except Exception as error:
            answer = "", str(error) or type(error).__name__
        connection.send_bytes(json.dumps(answer).encode())


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError, KeyboardInterrupt):
        _serve(Connection(int(sys.argv[1])), int(sys.argv[2]))
