"""The form in which text is indexed and searched: without case or accents.

Chinese, Japanese and Korean put no spaces between words, so each of their characters is made a
word, and a query for several is a phrase.
"""

import re
import unicodedata

import tantivy

_LONGEST_WORD_BYTES = 130
_UNSPACED = re.compile(
    "[\u0e00-\u0e7f\u3040-\u30ff\u3400-\u4dbf\u4e00-\u9fff\uac00-\ud7af\U00020000-\U0003134f]"
)
# Letters whose accent Unicode does not take apart, and marks that do not split a word.
_SPECIAL = {
    "ø": "o",
    "ł": "l",
    "đ": "d",
    "\u0131": "i",
    "æ": "ae",
    "œ": "oe",
    "\u00ad": "",
    "\u0640": "",
}


class _Folded(dict[int, str]):
    def __missing__(self, code: int) -> str:
        plain = unicodedata.normalize("NFKC", chr(code))
        if _UNSPACED.match(plain):
            folded = f" {' '.join(plain)} "
        else:
            parts = unicodedata.normalize("NFKD", plain.casefold())
            folded = "".join(_SPECIAL.get(c, c) for c in parts if not unicodedata.combining(c))
        self[code] = folded
        return folded


_FOLDED = _Folded()


def fold(text: str) -> str:
    if text.isascii():
        return text.lower()
    return unicodedata.normalize("NFC", text).translate(_FOLDED)


def fold_each(text: str) -> list[str]:
    """For NFC text: what each character becomes, so that a match can be traced back."""
    return [_FOLDED[ord(character)] for character in text]


def new_splitter() -> tantivy.TextAnalyzer:
    """A word is a run of letters and digits. Both engines get their words from this."""
    return (
        tantivy.TextAnalyzerBuilder(tantivy.Tokenizer.simple())
        .filter(tantivy.Filter.remove_long(_LONGEST_WORD_BYTES))
        .build()
    )


def split(folded: str) -> list[str]:
    return new_splitter().analyze(folded)


def whole(value: str) -> str:
    """The form in which whole values are compared and sorted."""
    if value.isascii():
        return " ".join(value.lower().split())
    # Without the spaces that make words of single characters.
    pieces = fold_each(" ".join(unicodedata.normalize("NFC", value).split()))
    return "".join(piece if piece == " " else piece.replace(" ", "") for piece in pieces)
