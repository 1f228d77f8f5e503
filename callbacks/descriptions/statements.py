"""RDF as plain statements in the order of the document, which is the same in every run."""

import posixpath
from dataclasses import dataclass, field
from typing import NamedTuple

ORE = "http://www.openarchives.org/ore/terms/"

# Relative URIs are resolved against a folder that is nowhere. It lies deep, so that a path which
# climbs out of it can be told from an absolute one.
_NOWHERE = "http://package.invalid"
_FOLDER = "/~" * 32 + "/~package"
BASE = f"{_NOWHERE}{_FOLDER}/~map"


class Value(NamedTuple):
    """A literal, a URI, or a blank node, whose name starts with `_:`."""

    text: str
    is_literal: bool = False
    language: str | None = None

    @property
    def is_blank(self) -> bool:
        return not self.is_literal and self.text.startswith("_:")


class Statement(NamedTuple):
    subject: str
    predicate: str
    value: Value


@dataclass
class Parsed:
    statements: list[Statement] = field(default_factory=list)
    # The base URIs that the document declares.
    bases: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def as_written(uri: str) -> str:
    """Relative again, if it was. The document itself is the empty string."""
    if not uri.startswith(f"{_NOWHERE}/"):
        return uri
    if uri.partition("#")[0] == BASE:
        return uri.removeprefix(BASE)
    path = uri.removeprefix(_NOWHERE)
    if path.startswith(f"{_FOLDER}/"):
        return f"./{path.removeprefix(f'{_FOLDER}/')}"
    return posixpath.relpath(path, _FOLDER) if path.startswith("/~/") else path
