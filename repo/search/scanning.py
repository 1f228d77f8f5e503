"""Listing the terms of a field in order. An engine can only list those that share a beginning."""

import string
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

from gridstore.errors import TooLarge
from repo.search import entries, folding, model, planning
from repo.search.engines.model import FACETED, KEYS, Engine
from repo.search.model import Count, Exactly, Query, Scan, Terms, Words
from repo.search.sight import Sight

MOST_TERMS = 1000

_PREFIX_LENGTHS = (24, 12, 6, 4, 3, 2, 1)
_FIRST_LETTERS = string.digits + string.ascii_lowercase


@dataclass
class Scanner:
    engine: Engine
    sight: Sight
    scan: Scan
    # The number of hits that a search would report.
    count: Callable[[Query], int]

    def terms(self) -> Terms:
        scan = self.scan
        if scan.before + scan.onward > MOST_TERMS:
            raise TooLarge(f"at most {MOST_TERMS} terms can be listed at once")
        text = scan.start.encode(errors="replace").decode()
        if scan.is_whole:
            known = model.VALUE_FIELDS + model.KEY_FIELDS
            planning.require_among(scan.field, known, "a field of whole values")
            start = entries.key(scan.field, text).partition(":")[2]
        else:
            planning.require_among(scan.field, model.WORD_FIELDS, "a field of words")
            start = " ".join(folding.split(folding.fold(text)))
        before = [*islice(self._confirmed(start, is_backward=True), scan.before)]
        return Terms(before[::-1], [*islice(self._confirmed(start, False), scan.onward)])

    def _confirmed(self, start: str, is_backward: bool) -> Iterator[Count]:
        scan = self.scan
        for term in self._outward(start, is_backward):
            # An entry may hold a word in several of the fields that make up "any".
            if scan.field == model.ANYWHERE or not self.sight.trusts_index:
                query = (
                    Exactly(scan.field, term.value)
                    if scan.is_whole
                    else Words(term.value, scan.field)
                )
                term = Count(term.value, self.count(query))
            if term.hits:
                yield term

    def _outward(self, start: str, is_backward: bool) -> Iterator[Count]:
        if is_backward and not start:
            return
        given: set[str] = set()
        for prefix in self._prefixes(start, is_backward):
            for term in sorted(self._beginning_with(prefix), reverse=is_backward):
                if (term.value < start) == is_backward and term.value not in given:
                    given.add(term.value)
                    yield term

    def _prefixes(self, start: str, is_backward: bool) -> list[str]:
        """Ever wider, so that the whole dictionary is read only as a last resort."""
        prefixes = [start[:length] for length in _PREFIX_LENGTHS if start]
        if not self.scan.is_whole and start[:1].isascii():
            letters = [each for each in _FIRST_LETTERS if (each < start) == is_backward]
            prefixes += reversed(letters) if is_backward else letters
        return [*dict.fromkeys([*prefixes, ""])]

    def _beginning_with(self, prefix: str) -> list[Count]:
        field, readers = self.scan.field, self.sight.readers
        if field == "collection":
            return self.engine.terms(FACETED[field], prefix, readers)
        if self.scan.is_whole:
            found = self.engine.terms(KEYS, f"{field}:{prefix}", readers)
            return [Count(each.value.partition(":")[2], each.hits) for each in found]
        fields = ("title", "metadata", "text") if field == model.ANYWHERE else (field,)
        return [term for each in fields for term in self.engine.terms(each, prefix, readers)]
