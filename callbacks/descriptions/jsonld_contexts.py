"""Rewrites JSON-LD so that it names no other document: contexts come from a table, or nowhere."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from callbacks.descriptions import terms
from callbacks.descriptions.statements import ORE, Parsed
from repo.namespaces import DC

_PREFIXES = {
    "dc": DC,
    "dct": terms.DCTERMS,
    "dcterms": terms.DCTERMS,
    "foaf": "http://xmlns.com/foaf/0.1/",
    "ore": ORE,
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "schema": terms.SCHEMA,
}
_ORE_TERMS = {
    name: {"@id": ORE + name, "@type": "@id"}
    for name in ("aggregates", "describes", "isAggregatedBy", "isDescribedBy", "similarTo")
}
_SCHEMA_TERMS = {"@vocab": terms.SCHEMA, "id": "@id", "type": "@type"}
_USUAL_TERMS = {
    name: terms.DCTERMS + name for name in ("title", "creator", "description", "subject", "license")
} | {"name": f"{terms.SCHEMA}name"}
_KNOWN: dict[str, dict[str, Any]] = {
    r"w3id\.org/ore/context|(www\.)?openarchives\.org/ore/.*context.*": _ORE_TERMS,
    r"(www\.)?schema\.org(/docs/jsonldcontext\.json(ld)?)?": _SCHEMA_TERMS,
    r"w3id\.org/ro/crate/[^/]+/context": {"@vocab": terms.SCHEMA},
}


@dataclass
class Offline:
    parsed: Parsed
    # Whether to suppose that an unknown context defines the terms of ORE.
    looks_like_ore: bool
    escape_uri: Callable[[str], str]

    def rewrite(self, node: Any, key: str = "") -> Any:
        """At every depth, since nodes and the definitions of terms can have contexts too."""
        if isinstance(node, list):
            return [self.rewrite(each, key) for each in node]
        if isinstance(node, str):
            if key == "@context":
                return self._stand_in(node)
            return self.escape_uri(node) if key in ("@id", "id", "aggregates") else node
        if not isinstance(node, dict):
            return node
        rewritten = {name: self.rewrite(value, name) for name, value in node.items()}
        if isinstance(base := node.get("@base"), str):
            self.parsed.bases.append(base)
        if "@value" in node:
            rewritten.pop("@type", None)
        if key == "@context":
            for definition in rewritten.values():
                if isinstance(definition, dict) and ":" in str(definition.get("@type")):
                    del definition["@type"]
        if "@import" in node:
            return self._stand_in(str(rewritten.pop("@import"))) | rewritten
        return rewritten

    def _stand_in(self, url: str) -> dict[str, Any]:
        for pattern, known in _KNOWN.items():
            if re.fullmatch(f"https?://({pattern})/?", url):
                return _PREFIXES | known
        self.parsed.warnings.append(
            f"the context {url} is not fetched, so some terms may not be understood"
        )
        return _PREFIXES | _USUAL_TERMS | (_ORE_TERMS if self.looks_like_ore else {})
