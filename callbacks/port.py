"""The repository as the callback sees it: in the same catalog, or on another server."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple, Protocol

from gridstore.access.model import Grant, Identity
from gridstore.catalog.transaction import Transaction
from gridstore.findings import Observation
from gridstore.tree.model import Node
from repo.objects.linked_files import FileVersion


class HeldObject(NamedTuple):
    pid: str
    source_name: str
    # The node whose object it is a member of, and whether its RELS-EXT says so.
    member_of: int | None
    is_related: bool


class HeldFile(NamedTuple):
    pid: str
    dsid: str
    holder: int | None
    source_path: str
    versions: Sequence[FileVersion]


class Held(NamedTuple):
    """What the repository really has for one node."""

    object: HeldObject | None = None
    file: HeldFile | None = None
    # Its copy of the node's rights. None if it reads the grid's own.
    grants: Sequence[Grant] | None = None


class RepositoryPort(Protocol):
    """The writing calls are made in the grid's transaction, and are as durable as that is."""

    def align(
        self, tx: Transaction, who: Identity, nodes: Sequence[Node], *, are_new: bool = False
    ) -> None:
        """Make the repository hold what the nodes' roles call for, and show the links as AVUs."""

    def mend(self, tx: Transaction, who: Identity, nodes: Sequence[Node]) -> None:
        """As `align`, trusting nothing that the repository has derived."""

    def note_access_change(self, tx: Transaction, who: Identity, nodes: Sequence[Node]) -> None: ...

    def note_metadata_change(
        self, tx: Transaction, who: Identity, nodes: Sequence[Node]
    ) -> None: ...

    def forget(self, tx: Transaction, who: Identity, nodes: Sequence[Node]) -> None:
        """They are being destroyed."""

    def held(self, node_ids: Collection[int]) -> dict[int, Held]:
        """Those whose latest change is still on its way are left out."""

    def strays(self, mender: Identity | None) -> Iterator[Observation]:
        """What the repository has for files that the grid does not."""
