"""What the tree is made of."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from gridstore.access.model import Identity
from gridstore.errors import FondsError


class Node(NamedTuple):
    """A collection, or a data object with its current version. A tuple, being made in bulk."""

    id: int
    parent_id: int | None
    name: str
    path: str
    is_collection: bool
    owner_id: int
    acl_id: int
    inherits: bool
    # Part of the site's frame, such as a home: it cannot be moved or removed.
    is_pinned: bool
    created: int
    modified: int
    revision: int
    version: int = 0
    content_id: int = 0
    size: int = 0
    sha256: str = ""
    media_type: str = ""

    @property
    def is_in_trash(self) -> bool:
        return not self.path.startswith("/")

    def at(self, version: "Version") -> "Node":
        """The file as it was at one of its versions."""
        return self._replace(
            version=version.number,
            modified=version.created,
            content_id=version.content_id,
            size=version.size,
            sha256=version.sha256,
            media_type=version.media_type,
        )


class Window(NamedTuple):
    """What a ticket shows: all that its maker owns from a top downwards."""

    top: Node
    owner: Identity
    # The collections below the top that are others', with all that is in them.
    barred: tuple[str, ...]


class Version(NamedTuple):
    number: int
    content_id: int
    size: int
    sha256: str
    media_type: str
    creator: str
    created: int


class Avu(NamedTuple):
    attribute: str
    value: str
    unit: str = ""


@dataclass(frozen=True)
class Upload:
    path: str
    chunks: Iterable[bytes]
    media_type: str | None = None
    sha256: str | None = None
    # Refuse unless the file is at this revision; 0 means that it must not exist yet.
    revision: int | None = None


class Outcome(StrEnum):
    CREATED = "created"
    UPDATED = "updated"
    UNCHANGED = "unchanged"


class Stored(NamedTuple):
    node: Node
    outcome: Outcome
    was_published: bool = False


PutResult = Stored | FondsError


@dataclass(frozen=True)
class TrashEntry:
    id: int
    original_path: str
    is_collection: bool
    remover: str
    removed: int
    # Set in the answer to a removal that took only these versions, and left the file.
    versions: tuple[int, ...] = ()
