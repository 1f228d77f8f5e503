"""What the statements of a resource map say about the aggregation and its resources."""

import re
from collections import defaultdict
from collections.abc import Iterator

from callbacks.descriptions import hrefs, terms
from callbacks.descriptions.model import Term
from callbacks.descriptions.statements import ORE, Statement, Value, as_written
from callbacks.descriptions.terms import DCTERMS, SCHEMA
from repo.namespaces import DC, RDF

_AGGREGATES, _DESCRIBES = f"{ORE}aggregates", f"{ORE}describes"
_IS_AGGREGATED_BY, _IS_DESCRIBED_BY = f"{ORE}isAggregatedBy", f"{ORE}isDescribedBy"
_INVERSES = {_IS_AGGREGATED_BY: _AGGREGATES, _IS_DESCRIBED_BY: _DESCRIBES}
_DATAVERSE = "https://dataverse.org/schema/"
_SPDX = "http://spdx.org/rdf/terms#"
_PREMIS = "http://www.loc.gov/premis/rdf/v1#"

_NAMES = (
    f"{DCTERMS}title",
    f"{DC}title",
    f"{SCHEMA}name",
    "http://xmlns.com/foaf/0.1/name",
    "http://www.w3.org/2000/01/rdf-schema#label",
    "http://www.w3.org/2004/02/skos/core#prefLabel",
    f"{RDF}value",
    f"{SCHEMA}value",
    f"{DCTERMS}bibliographicCitation",
    *(
        f"{_DATAVERSE}citation/{name}"
        for name in ("authorName", "contributorName", "dsDescriptionValue", "keywordValue")
    ),
)
_MORE_ELEMENTS = {
    f"{ORE}similarTo": "relation",
    f"{_DATAVERSE}citation/dsDescription": "description",
    f"{_DATAVERSE}citation/keyword": "subject",
}
_MEDIA_TYPES = (
    f"{DCTERMS}format",
    f"{DC}format",
    f"{SCHEMA}encodingFormat",
    f"{SCHEMA}fileFormat",
    "http://www.w3.org/ns/dcat#mediaType",
)
_SIZES = (f"{_DATAVERSE}core#filesize", "http://www.w3.org/ns/dcat#byteSize", f"{_PREMIS}hasSize")
_DIGESTS = (f"{_SPDX}checksumValue", f"{_PREMIS}hasMessageDigest")
_CHECKSUMS = (f"{_DATAVERSE}core#checksum", f"{_SPDX}checksum", f"{_PREMIS}hasFixity", *_DIGESTS)
_ALGORITHMS = (f"{_SPDX}algorithm", f"{_PREMIS}hasMessageDigestAlgorithm")


class ResourceMap:
    def __init__(self, statements: list[Statement]) -> None:
        self._about: dict[str, dict[str, list[Value]]] = defaultdict(lambda: defaultdict(list))
        described = {
            value.text if predicate == _DESCRIBES else subject
            for subject, predicate, value in statements
            if predicate in (_DESCRIBES, _IS_DESCRIBED_BY)
        }
        for subject, predicate, value in statements:
            if predicate == _IS_AGGREGATED_BY and {subject, value.text} & described == {subject}:
                continue  # that it is a part of another does not make this a map of the other
            if predicate in _INVERSES:
                subject, predicate, value = value.text, _INVERSES[predicate], Value(subject)
            self._about[subject][predicate].append(value)

    def aggregations(self) -> list[str]:
        """Those that no other one takes in. A map's own comes first."""
        described = [each.text for uri in self._about for each in self._values(uri, _DESCRIBES)]
        aggregating = [uri for uri in self._about if self._values(uri, _AGGREGATES)]
        inner = {each.text for uri in aggregating for each in self._values(uri, _AGGREGATES)}
        every = list(dict.fromkeys(described + aggregating))
        outer = [uri for uri in every if uri not in inner] or every[:1]
        return [uri for uri in outer if self._values(uri, _AGGREGATES)] or outer[:1]

    def maps_of(self, aggregation: str) -> list[str]:
        return [uri for uri in self._about if Value(aggregation) in self._values(uri, _DESCRIBES)]

    def resources(self, aggregation: str) -> list[Value]:
        """An inner aggregation that is spelled out here is replaced by its own resources."""
        found, seen, pending = [], {aggregation}, self._values(aggregation, _AGGREGATES)[::-1]
        while pending:
            if (value := pending.pop()).text in seen:
                continue
            seen.add(value.text)
            if inner := self._values(value.text, _AGGREGATES):
                pending += inner[::-1]
            else:
                found.append(value)
        return found

    def record(self, aggregation: str) -> Iterator[Term]:
        if uri := _public(Value(aggregation)):
            yield Term("identifier", uri)
        parts = {each.text for each in self.resources(aggregation)}
        for predicate, values in self._about.get(aggregation, {}).items():
            if element := terms.element_of(predicate) or _MORE_ELEMENTS.get(predicate):
                for value in values:
                    if value.is_literal:
                        yield Term(element, value.text, value.language)
                    elif value.text not in parts:
                        yield Term(element, self.label(value.text) or _public(value))

    def label(self, uri: str) -> str:
        return next((each.text for each in self._values(uri, *_NAMES) if each.is_literal), "")

    def media_type(self, uri: str) -> str:
        stated = (
            each.text if each.is_literal else self.label(each.text) or each.text
            for each in self._values(uri, *_MEDIA_TYPES)
        )
        return next((text.rpartition("/media-types/")[2] for text in stated if "/" in text), "")

    def original(self, uri: str) -> tuple[str, str] | None:
        """The name that the resource has as a file, and its SHA-256, if both are stated."""
        names = self._values(uri, f"{_PREMIS}hasOriginalName")
        digests = self._values(uri, f"{SCHEMA}sha256")
        return (names[0].text, digests[0].text.strip().lower()) if names and digests else None

    def sizes(self, uri: str) -> list[str]:
        return [each.text for each in self._values(uri, *_SIZES) if each.is_literal]

    def checksums(self, uri: str) -> Iterator[tuple[str, str]]:
        """The algorithm, if it is stated, and the digest."""
        yield from (("sha256", each.text) for each in self._values(uri, f"{SCHEMA}sha256"))
        for value in self._values(uri, *_CHECKSUMS):
            if digests := self._values(value.text, *_DIGESTS):
                named = next((each.text for each in self._values(value.text, *_ALGORITHMS)), "")
                yield re.split("[/#]|checksumAlgorithm_", named)[-1], digests[0].text
            elif not value.is_blank:
                algorithm, _, digest = value.text.removeprefix("urn:").rpartition(":")
                yield algorithm, digest

    def _values(self, subject: str, *predicates: str) -> list[Value]:
        stated = self._about.get(subject, {})
        return [value for predicate in predicates for value in stated.get(predicate, [])]


def _public(value: Value) -> str:
    """The URI, if it means anything outside the package."""
    is_own = value.is_blank or as_written(value.text) != value.text or hrefs.is_relative(value.text)
    return "" if is_own else value.text
