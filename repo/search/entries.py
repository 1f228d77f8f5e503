"""A subject as an entry of the index."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from gridstore import paths
from repo.search import periods
from repo.search.engines.model import DATES, FACETED, KEYS, Entry, Kept, Stamp
from repo.search.folding import fold, whole
from repo.search.model import VALUE_FIELDS, Subject
from repo.text.extraction import Extracted

# Raise it when entries or the engines' fields change, and every site indexes afresh.
FORMAT = 1
OPENING_CHARACTERS = 20_000
WITHDRAWN = "withdrawn"

# O'Brien is also found as obrien, U.S.A. as usa, and an ISBN without its hyphens.
_RESPELLED = ("title", "creator", "contributor", "identifier", "metadata")
_JOINT = re.compile(r"['\u2019-](?<=\w.)(?=\w)|\.(?<=\b[a-z]\.)(?=[a-z]\b)")
# AnnualReport2019 is also found as its words.
_DIGITS_AFTER = re.compile(r"(?<=[A-Za-z]{2})(?=[0-9])")
_HUMP = re.compile(rf"(?<=[a-z])(?=[A-Z][a-z])|{_DIGITS_AFTER.pattern}")

_LONGEST_VALUE = 500
_SORTED_BYTES = 64


def stamp(subject: Subject, readers: Iterable[int]) -> Stamp:
    """Its fingerprint changes whenever the entry has to."""
    indexed = repr((FORMAT, *subject, sorted(readers))).encode()
    fingerprint = int.from_bytes(hashlib.blake2b(indexed, digest_size=7).digest())
    return Stamp(fingerprint, subject.content_id or 0)


def entry(subject: Subject, stamped: Stamp, readers: Sequence[int], text: Extracted) -> Entry:
    fields: dict[str, list[str]] = defaultdict(list)
    keys = fields[KEYS]
    for field, value in _values(subject):
        fields[field].append(fold(value))
        keys.append(key(field, value))
    fields["avu"] = [fold(each) for each in subject.avus]
    described = [fold(value) for element, value in subject.dublin_core if element != "title"]
    fields["metadata"] = described + fields["avu"]
    for field in _RESPELLED:
        fields[field] += _respellings(fields[field])
    if (apart := _HUMP.sub(" ", subject.name)) != subject.name:
        for field in ("title", "name"):
            fields[field] += [fold(apart), fold(_DIGITS_AFTER.sub(" ", subject.name))]
    fields["text"] = [fold(text.text)]
    for field in ("pid", "dsid", "path", "kind", "state", "owner"):
        if value := getattr(subject, field):
            keys.append(key(field, value))
    if subject.is_withdrawn:
        keys.append(WITHDRAWN)
    dates = fields[DATES] = _dates(subject)
    for facet, values in facet_values(subject, dates).items():
        fields[FACETED[facet]] = values
    unique = f"{subject.id:012x}"
    # What has no date comes last, in either direction.
    fields["by_date_up"] = [min(dates, default="z") + unique]
    fields["by_date_down"] = [max(dates, default="00000000") + unique]
    fields["by_title"] = [f"{whole(subject.title).encode()[:_SORTED_BYTES].hex()}00{unique}"]
    fields["by_created"] = [periods.of_time(subject.created) + unique]
    fields["by_modified"] = [periods.of_time(subject.modified) + unique]
    opening, rest = text.text[:OPENING_CHARACTERS], text.text[OPENING_CHARACTERS:]
    return Entry(subject.id, stamped, readers, fields, Kept(opening, rest, text.note))


def key(field: str, value: str) -> str:
    compared = whole(value)[:_LONGEST_VALUE] if field in VALUE_FIELDS else paths.key(value)
    return f"{field}:{compared}"


def facet_values(subject: Subject, dates: Sequence[str] | None = None) -> dict[str, list[str]]:
    found: dict[str, dict[str, None]] = defaultdict(dict)
    for each in subject.collections:
        found["collection"][paths.key(each)] = None
    for element, value in (*subject.dublin_core, ("type", _essence(subject))):
        if value and element in ("type", "creator", "subject"):
            found[element][facet_value(value)] = None
    for each in _dates(subject) if dates is None else dates:
        found["year"][each[:4]] = None
    return {facet: [*values] for facet, values in found.items()}


def facet_value(value: str) -> str:
    return " ".join(paths.key(value).split())[:_LONGEST_VALUE]


def _respellings(folded: Sequence[str]) -> list[str]:
    return [joined for each in folded if (joined := _JOINT.sub("", each)) != each]


def _values(subject: Subject) -> Iterable[tuple[str, str]]:
    essence = _essence(subject)
    own = [("title", subject.title), ("title", subject.label), ("title", subject.name)]
    own += [("name", subject.name), ("type", essence), ("format", essence)]
    return dict.fromkeys(pair for pair in (*own, *subject.dublin_core) if pair[1])


def _essence(subject: Subject) -> str:
    return subject.media_type.partition(";")[0].strip().lower()


def _dates(subject: Subject) -> list[str]:
    read = (periods.of_description(v) for element, v in subject.dublin_core if element == "date")
    return [each for each in read if each]
