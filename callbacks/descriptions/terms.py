"""Dublin Core terms: which property is which element, and text that is safe to store."""

import re
from collections.abc import Iterable

from callbacks.descriptions.model import Term
from repo.metadata.dublin_core import ELEMENTS
from repo.namespaces import DC

DCTERMS = "http://purl.org/dc/terms/"
SCHEMA = "http://schema.org/"

_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_LANGUAGE = re.compile(r"[A-Za-z]{1,8}(-[A-Za-z0-9]{1,8})*")

_REFINEMENTS = {
    "title": "alternative",
    "description": "abstract tableOfContents",
    "date": "available created dateAccepted dateCopyrighted dateSubmitted issued modified valid",
    "format": "extent medium",
    "identifier": "bibliographicCitation",
    "relation": "conformsTo hasFormat hasPart hasVersion isFormatOf isPartOf isReferencedBy "
    "isReplacedBy isRequiredBy isVersionOf references replaces requires",
    "coverage": "spatial temporal",
    "rights": "accessRights license rightsHolder",
}
_SCHEMA_ORG = {
    "title": "name headline alternateName",
    "creator": "author creator",
    "subject": "about keywords",
    "description": "abstract description",
    "publisher": "publisher",
    "contributor": "contributor editor",
    "date": "dateCreated datePublished",
    "type": "genre",
    "format": "encodingFormat fileFormat",
    "identifier": "identifier",
    "source": "isBasedOn",
    "language": "inLanguage",
    "relation": "citation isPartOf sameAs",
    "coverage": "contentLocation spatialCoverage temporalCoverage",
    "rights": "copyrightNotice license",
}
_BY_NAME = {element: element for element in ELEMENTS} | {
    name.lower(): element for element, names in _REFINEMENTS.items() for name in names.split()
}
_BY_SCHEMA_URI = {
    SCHEMA + name: element for element, names in _SCHEMA_ORG.items() for name in names.split()
}


def element_named(name: str) -> str | None:
    """For the name of an element or of one of its refinements, in any case."""
    return _BY_NAME.get(name.lower())


def element_of(uri: str) -> str | None:
    """For a property of DC, DCTERMS or schema.org."""
    uri = uri.replace("https://", "http://", 1)
    for namespace in (DC, DCTERMS):
        if uri.startswith(namespace):
            return element_named(uri.removeprefix(namespace))
    return _BY_SCHEMA_URI.get(uri)


def one_line(text: str) -> str:
    """With single spaces, and U+FFFD for what XML or the catalog could not carry."""
    return _UNSAFE.sub("\ufffd", " ".join(text.split()))


def tidy(record: Iterable[Term]) -> list[Term]:
    """Safe, each once, none empty, and in the usual order of the elements."""
    kept = dict.fromkeys(
        Term(element, value, language if language and _LANGUAGE.fullmatch(language) else None)
        for element, text, language in record
        if (value := one_line(text))
    )
    return sorted(kept, key=lambda term: ELEMENTS.index(term.element))
