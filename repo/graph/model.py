"""Questions to the resource index, and its answers. Importing this does not load rdflib."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING, Protocol, TypeAlias

from gridstore.access.model import Identity
from gridstore.catalog.transaction import Reader

if TYPE_CHECKING:
    from rdflib.term import Identifier

Statement: TypeAlias = "tuple[Identifier, Identifier, Identifier]"
# An object's id, and one of its datastreams or None for the object itself.
Component = tuple[int, str | None]

LONGEST_QUERY = 100_000
READ_ONLY = "the resource index is read-only: change an object's DC, RELS-EXT or RELS-INT instead"


class Language(Enum):
    SPARQL = "sparql"
    ITQL = "itql"
    SPO = "spo"


@dataclass(frozen=True)
class Question:
    language: Language
    text: str
    # Triple patterns that turn each row of a SELECT into triples.
    template: str | None = None
    limit: int | None = None
    is_distinct: bool = False
    # Whether <dc:title> stands for the Dublin Core property, as it does in Fedora.
    expands_aliases: bool = False


@dataclass(frozen=True)
class Table:
    names: Sequence[str]
    rows: "Sequence[Sequence[Identifier | None]]"


@dataclass(frozen=True)
class Statements:
    triples: Sequence[Statement]


Answer = Table | Statements | bool


class Policies(Protocol):
    """What narrows the ACLs further."""

    def require(self, db: Reader, who: Identity, action: str) -> None:
        """Raise unless the caller may do this at all."""

    def narrows(self, db: Reader) -> bool:
        """False if `visible` would pass everything."""

    def visible(
        self, db: Reader, who: Identity, pairs: Collection[Component]
    ) -> set[Component]: ...
