"""Telling the encoding of a text."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import IO

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DECLARED = re.compile(rb"""<(?:\?xml|meta)[^>]*?(?:encoding|charset)\s*=\s*["']?([\w-]+)""", re.I)
_NON_ASCII = re.compile(rb"[\x80-\xff]+")
_SAMPLE_BYTES = 200_000
_BEGINNING_BYTES = 8 << 20

# The accented letters of each language, under the code pages that it is written in; the
# commonest first. Statistical detection cannot tell these apart in a few lines of text.
_WESTERN = (
    "àâçéèêëîïôùûüœ",
    "äöüßé",
    "áéíñóúü¿¡",
    "áâãàçéêíóôõú",
    "àèéìòù",
    "åäöæøé",
    "áðéíóúýþæö",
)
_LATIN_ALPHABETS = {
    "cp1252": _WESTERN,
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíľňóôšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "iso8859-2": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "čćđšž"),
    "cp1254": ("çğ\u0131öşüâ\u0307",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
    "mac-roman": _WESTERN,
    "cp850": _WESTERN,
}
# Dashes and the apostrophe stand anywhere; other marks, not inside a word.
_SIGN = "[«»“”„€£§©°µ\u2018]"
_PUNCTUATION = re.compile(rf"[…—\u2013\u2019\u00a0]|(?<!\w){_SIGN}|{_SIGN}(?!\w)")


def decode(data: bytes) -> str:
    return data.decode(_encoding_of(data), errors="replace")


def pieces(file: IO[bytes]) -> Iterator[str]:
    """The text of a file of any length, in the encoding of its beginning."""
    data = file.read(_BEGINNING_BYTES)
    decoder = codecs.getincrementaldecoder(_encoding_of(data))(errors="replace")
    while data:
        yield decoder.decode(data)
        data = file.read(1 << 20)
    yield decoder.decode(b"", True)


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:2000]
    if start.count(0) > len(start) // 10:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    text = data.decode(errors="replace")
    # A stray byte or a cut-off end does not make UTF-8 something else.
    if text.count("\ufffd") * 3 <= len(text) - len(text.encode("ascii", "ignore")):
        return "utf-8"
    if declared := _DECLARED.search(start):
        with suppress(LookupError, UnicodeError):
            data.decode(declared.group(1).decode())
            return declared.group(1).decode()
    sample = _sample(data)
    return _latin_code_page(sample) or _statistical_guess(sample)


def _sample(data: bytes) -> bytes:
    """Whole lines, from the first that is not plain ASCII."""
    found = _NON_ASCII.search(data)
    start = data.rfind(b"\n", 0, found.start() if found else 0) + 1
    sample = data[start : start + _SAMPLE_BYTES]
    return sample if len(sample) < _SAMPLE_BYTES else sample[: sample.rfind(b"\n") + 1] or sample


def _latin_code_page(sample: bytes) -> str | None:
    runs = _NON_ASCII.findall(sample)
    count = sum(map(len, runs))
    if not count or count > 2 * len(runs) or count > 0.35 * len(sample):
        return None  # whole words are outside ASCII, so this is another script

    def fit(code_page: str) -> float:
        text = sample.decode(code_page, errors="replace").lower()
        letters = max(sum(map(text.count, each)) for each in _LATIN_ALPHABETS[code_page])
        return (letters + len(_PUNCTUATION.findall(text))) / count

    best = max(_LATIN_ALPHABETS, key=fit)
    if fit(best) >= 0.9:
        return best
    return "cp1252" if count < 1.5 * len(runs) else None


def _statistical_guess(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    foreign = b" ".join(word for word in sample.split() if not word.isascii())
    # A few foreign words in a long ASCII text would be drowned out by it.
    best = from_bytes(foreign if len(foreign) < len(sample) // 4 else sample).best()
    return best.encoding if best else "cp1252"
