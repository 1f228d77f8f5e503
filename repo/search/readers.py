"""Readers of document formats. Run as a script, this is the child process that applies them."""

import codecs
import html
import json
import re
import resource
import sys
from contextlib import suppress
from multiprocessing.connection import Connection

PLAIN, MARKUP, PDF = "plain", "markup", "pdf"

_TAG = re.compile(
    r"<(script|style)\b.*?</\1\s*>|<!--.*?-->|<!\[CDATA\[|\]\]>|<[^<>]*>", re.S | re.I
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DECLARED = re.compile(rb"""<(?:\?xml|meta)[^>]*?(?:encoding|charset)\s*=\s*["']?([\w-]+)""", re.I)
_NON_ASCII_RUN = re.compile(rb"[\x80-\xff]+")
_DETECTION_SAMPLE = 200_000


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


def decode(data: bytes) -> str:
    return data.decode(_encoding_of(data), errors="replace")


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:2000]
    if start.count(0) > len(start) // 10:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    text = data.decode(errors="replace")
    faults = text.count("\ufffd")
    # A stray byte or a cut-off end does not make UTF-8 something else.
    if faults * 10 <= len(text) - len(text.encode("ascii", "ignore")):
        return "utf-8"
    if declared := _DECLARED.search(start):
        with suppress(LookupError, UnicodeError):
            data.decode(declared.group(1).decode())
            return declared.group(1).decode()
    return _guess(data)


def _guess(data: bytes) -> str:
    from charset_normalizer import from_bytes

    found = _NON_ASCII_RUN.search(data)
    line_start = data.rfind(b"\n", 0, found.start() if found else 0) + 1
    sample = data[line_start : line_start + _DETECTION_SAMPLE]
    if len(sample) == _DETECTION_SAMPLE:  # so as not to end inside a character
        sample = sample[: sample.rfind(b"\n") + 1] or sample
    guesses = from_bytes(sample)
    best = guesses.best()
    if best is None:
        return "cp1252"
    # Short Western text fits many Latin code pages equally well; this one is by far the commonest.
    runs = _NON_ASCII_RUN.findall(sample)
    if sum(map(len, runs)) < 1.5 * len(runs):
        for guess in guesses:
            is_western = "cp1252" in guess.could_be_from_charset
            if (
                is_western
                and guess.chaos <= best.chaos + 0.01
                and guess.coherence >= best.coherence - 0.1
            ):
                return "cp1252"
    return best.encoding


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
        text = decode(file.read(limit * (16 if kind == MARKUP else 4)))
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
