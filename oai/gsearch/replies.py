"""Pieces of GSearch's XML."""

from collections.abc import Mapping

from oai.gsearch.fields import TEXT
from repo import dates
from repo.objects.model import STATE_NAMES
from repo.search.model import Hit, Snippet, Subject
from schemas import xml


def tag(element: str, content: str, /, **attributes: object) -> str:
    return f"<{element}{xml.attributes(**attributes)}>{content}</{element}>"


def facts(**stated: str) -> str:
    return "".join(xml.element(name, value) for name, value in stated.items())


def hit_fields(hit: Hit, source: Mapping[str, str], longest: int) -> str:
    # These are never cut, since clients build links from them.
    values = [("PID", hit.subject.pid or ""), *source.items()]
    for name, value in _stored(hit.subject):
        values.append((name, f"{value[:longest]} ... " if 0 < longest < len(value) else value))
    shown = [tag("field", xml.text(value), name=name) for name, value in values if value]
    if hit.snippet.highlights:
        shown.append(tag("field", _marked(hit.snippet), name=TEXT, snippet="yes"))
    return "".join(shown)


def _stored(subject: Subject) -> list[tuple[str, str]]:
    """What a hit shows of its object's properties, and its DC."""
    return [
        ("fgs.state", STATE_NAMES[subject.state]),
        ("fgs.label", subject.label),
        ("fgs.ownerId", subject.owner),
        ("fgs.createdDate", dates.long(subject.created)),
        ("fgs.lastModifiedDate", dates.long(subject.modified)),
        *((f"dc.{element}", value) for element, value in subject.dublin_core),
    ]


def _marked(snippet: Snippet) -> str:
    pieces, position = [], 0
    for start, end in snippet.highlights:
        pieces.append(xml.text(snippet.text[position:start]))
        pieces.append(f'<span class="highlight">{xml.text(snippet.text[start:end])}</span>')
        position = end
    return "".join(pieces) + xml.text(snippet.text[position:])
