"""What someone typed in a search box. None of it reaches an engine as syntax."""

import re
from dataclasses import dataclass

from gridstore.errors import TooLarge
from repo.search.folding import fold

LONGEST_QUERY = 1000

_PART = re.compile(r'["“„]([^"“”]*)["”“]|([^\s"]+)')


@dataclass(frozen=True)
class Phrase:
    """Folded words that must occur side by side. A single word is a phrase too."""

    text: str
    is_prefix: bool = False


def parse(text: str) -> list[Phrase]:
    """All the phrases must match."""
    if len(text) > LONGEST_QUERY:
        raise TooLarge(f"the query is longer than {LONGEST_QUERY} characters")
    phrases = [
        Phrase(fold(quoted or word), is_prefix=word.endswith("*"))
        for quoted, word in _PART.findall(text.encode(errors="replace").decode())
    ]
    return [phrase for phrase in phrases if any(map(str.isalnum, phrase.text))]
