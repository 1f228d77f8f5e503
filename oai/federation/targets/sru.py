"""Asking an SRU server."""

import re
from collections.abc import Iterator

from oai.federation.configuration import Target
from oai.federation.model import Answer, Record, TargetFailed
from oai.federation.targets import records
from repo.metadata import dublin_core
from repo.search.model import ANYWHERE, AllOf, AnyOf, Between, Chosen, Exactly, Not, Query, Words
from schemas import xml

_EVERYTHING = "cql.allRecords = 1"
_INDEXES = {ANYWHERE: "cql.serverChoice", **{name: f"dc.{name}" for name in dublin_core.ELEMENTS}}


def request(target: Target, query: Query, start: int, count: int) -> tuple[str, dict[str, object]]:
    parameters: dict[str, object] = {"version": target.version}
    if target.version != "2.0":
        parameters["operation"] = "searchRetrieve"
    if target.schema:
        parameters["recordSchema"] = target.schema
    if start:
        parameters["startRecord"] = start + 1
    return "", {**parameters, "maximumRecords": count, "query": as_cql(target, query)}


def as_cql(target: Target, query: Query) -> str:
    match query:
        case Words(text, field, is_prefix):
            index, term = _index(target, field), _term(text, is_prefix)
            return term if index == _INDEXES[ANYWHERE] else f"{index} = {term}"
        case Exactly(field, value, is_prefix):
            relation = "exact" if target.version == "1.1" else "=="
            return f"{_index(target, field)} {relation} {_term(value, is_prefix)}"
        case Chosen(facet, value):
            return as_cql(target, Words(value, "date" if facet == "year" else facet))
        case Between(field, first, last, includes_first, includes_last):
            index = _index(target, field)
            if first and first == last and includes_first and includes_last:
                return f"{index} = {_term(first)}"
            bounds = (
                (first, ">=" if includes_first else ">"),
                (last, "<=" if includes_last else "<"),
            )
            tests = [f"{index} {relation} {_term(bound)}" for bound, relation in bounds if bound]
            return f"({' and '.join(tests) or _EVERYTHING})"
        case AllOf(parts):
            # CQL has only "and not", so something has to stand before it.
            wanted = [as_cql(target, part) for part in parts if not isinstance(part, Not)]
            unwanted = [as_cql(target, part.part) for part in parts if isinstance(part, Not)]
            return f"({' not '.join([' and '.join(wanted) or _EVERYTHING, *unwanted])})"
        case AnyOf(()):
            return as_cql(target, Not(AllOf()))
        case AnyOf(parts):
            return f"({' or '.join(as_cql(target, part) for part in parts)})"
        case _:
            return as_cql(target, AllOf((query,)))


def _index(target: Target, field: str) -> str:
    if index := target.names(_INDEXES).get(field):
        return index
    raise TargetFailed(f"it cannot be searched by {field}")


def _term(text: str, is_prefix: bool = False) -> str:
    escaped = re.sub(r'[\\"*?^]', r"\\\g<0>", re.sub(r"[\x00-\x1f]", " ", text))
    return f'"{escaped}{"*" if is_prefix else ""}"'


def read(target: Target, document: bytes, start: int, count: int) -> Answer:
    """Of any version: they differ in their namespaces."""
    try:
        root = xml.parse(document)
        found = list(_records(target, root, start, count))
    except xml.MalformedXml as error:
        raise TargetFailed(str(error), "unreadable") from error
    stated = root.findtext("{*}numberOfRecords", "").strip()
    total = int(stated) if re.fullmatch("[0-9]{1,15}", stated) else None
    if not found:
        # A diagnostic beside records is a warning, and 61 only says that the hits end earlier.
        if (diagnostic := root.find(".//{*}diagnostic")) is not None:
            if (failure := _failure(diagnostic)).diagnostic != 61:
                raise failure
        elif total is None:
            raise TargetFailed("its answer is not one of SRU", "unreadable")
        elif count and root.find("{*}records/{*}record") is not None:
            raise TargetFailed("its records are not Dublin Core, MARCXML or MODS", "unreadable")
    return Answer(target.name, total=max(total or 0, len(found)), records=found)


def _records(target: Target, root: xml.Element, start: int, count: int) -> Iterator[Record]:
    listed = root.findall("{*}records/{*}record/{*}recordData")[:count]
    for position, data in enumerate(listed, start):
        if not len(data) and (packed := (data.text or "").strip()):
            # It is text already, so the encoding that it may declare is no longer true.
            data = xml.parse(re.sub(r"^<\?xml\s[^>]*>", "", packed).encode())
        if values := records.values_in(data):
            yield records.remote(target.name, position, values)


def _failure(diagnostic: xml.Element) -> TargetFailed:
    uri, *said = (diagnostic.findtext(f"{{*}}{name}", "") for name in ("uri", "message", "details"))
    number = re.fullmatch(r"info:srw/diagnostic/1/([0-9]{1,4})", uri.strip())
    message = ": ".join(filter(None, said)) or uri or "it gave an empty diagnostic"
    return TargetFailed(message, diagnostic=int(number[1]) if number else 0)
