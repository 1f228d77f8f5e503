"""What is said of a collection that is to be closed, and so of its snapshot."""

import re
from collections.abc import Sequence

from gridstore import timestamps
from gridstore.catalog.transaction import Reader
from gridstore.tree import avus
from gridstore.tree.model import Node
from repo import identifiers
from repo.metadata import dublin_core, triples
from repo.metadata.triples import Triple
from repo.objects import lookup
from repo.objects.model import PRESENT

# Name, value and language.
Said = list[tuple[str, str, str | None]]

_DC_MARK = re.compile(r"\Adc[.:]")
_CREATIVE_COMMONS = re.compile(r"CC[ -](BY(?:-NC)?(?:-SA|-ND)?)[ -]([1-4]\.0|2\.5)", re.I)
_CC_ZERO = re.compile(r"CC0(?:[ -]1\.0)?", re.I)


def of_collection(db: Reader, top: Node) -> Said:
    """Its DC, and then its AVUs, in lower case. An AVU stands in for an element that DC lacks."""
    said: Said = []
    obj = lookup.by_nodes(db, [top.id]).get(top.id)
    if obj and obj.presence == PRESENT:
        generated = dublin_core.generate(obj.pid, obj.source_name or "")
        record = triples.stated(db, [obj.id], identifiers.DC)[obj.id]
        said = [
            (dublin_core.element_of(e), e.value, e.language) for e in record if e not in generated
        ]
    stated = {name for name, _, _ in said}
    for avu in avus.of_nodes(db, [top.id])[top.id]:
        if (name := _name(avu.attribute)) not in stated:
            said.append((name, f"{avu.value} {avu.unit}".strip(), None))
    return said if any(each[0] == "title" for each in said) else [("title", top.name, None), *said]


def missing(said: Said, required: Sequence[str]) -> list[str]:
    present = {name for name, _, _ in said}
    return [each for each in required if _name(each) not in present]


def record(pid: str, said: Said, number: int, handle: str, licence: str, now: int) -> list[Triple]:
    by_default = {"date": timestamps.to_iso(now)[:10], "type": "Dataset"}
    first_title = next(place for place, each in enumerate(said) if each[0] == "title")
    _, title, language = said[first_title]
    every: Said = [
        ("title", f"{title} (version {number})", language),
        ("rights", licence, None),
        *(("identifier", each, None) for each in (pid, f"hdl:{handle}")),
        *(each for place, each in enumerate(said) if place != first_title),
        *((name, by_default[name], None) for name in missing(said, [*by_default])),
    ]
    return [
        dublin_core.statement(pid, *each)
        for element in dublin_core.ELEMENTS
        for each in dict.fromkeys(every)
        if each[0] == element and each[1]
    ]


def licence_of(text: str) -> str:
    """The short name of a Creative Commons licence becomes its address."""
    if found := _CREATIVE_COMMONS.fullmatch(text := text.strip()):
        return f"https://creativecommons.org/licenses/{found[1].lower()}/{found[2]}/"
    return (
        "https://creativecommons.org/publicdomain/zero/1.0/" if _CC_ZERO.fullmatch(text) else text
    )


def _name(attribute: str) -> str:
    return _DC_MARK.sub("", attribute.lower())
