"""What WebDAV adds to the grid's model."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gridstore import paths
from gridstore.access.model import Identity
from gridstore.errors import Conflict
from gridstore.tree.model import Avu, Node

OWN_NAMESPACE = "urn:fonds:dav"
AVU_NAMESPACE = "urn:fonds:avu"
# ownCloud's property, which is where rclone looks for a checksum.
CHECKSUMS = "{http://owncloud.org/ns}checksums"


class Locked(Conflict):
    """Submit the lock's token, or wait until the lock ends."""

    code = "locked"


class ConditionFailed(Conflict):
    """What the request took for granted is not so. Look again, then decide."""

    code = "condition-failed"


class Writer(NamedTuple):
    """A caller, with the lock tokens that they submitted."""

    who: Identity
    tokens: frozenset[str] = frozenset()


class Lock(NamedTuple):
    token: str
    node_id: int
    path_key: str
    is_collection: bool
    user_id: int
    is_deep: bool
    is_shared: bool
    owner_xml: str
    taken: int
    expires: int

    def covers(self, path: str) -> bool:
        if self.is_deep:
            return paths.is_within(path, self.path_key)
        return paths.key(path) == self.path_key

    def is_held_by(self, writer: Writer) -> bool:
        return self.user_id == writer.who.id and self.token in writer.tokens


class Entry(NamedTuple):
    """A node with all that its properties show."""

    node: Node
    avus: Sequence[Avu]
    # Whole elements, by {namespace}name.
    properties: Mapping[str, str]
    locks: Sequence[Lock]


@dataclass(frozen=True)
class Put:
    path: str
    chunks: Iterable[bytes]
    declared_type: str | None
    # Raises unless the request's conditions hold. Asked before the upload, and in its commit.
    check_conditions: Callable[[], None]
    # The element of CHECKSUMS, once the chunks have been read.
    checksums_xml: Callable[[], str] | None = None
