"""What is to become an OCFL object."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Revision(NamedTuple):
    """One version of one file."""

    path: str
    sha256: str
    time: int
    user: str
    # The bytes, or the id of a stored content.
    content: bytes | int


class Subject(NamedTuple):
    id: str
    # For messages.
    name: str
    changed: int
    # For each path, the oldest first and the current one last.
    revisions: Sequence[Revision] = ()
    # By path, files that describe the present state, and so are only in the last version.
    descriptions: Mapping[str, bytes] = {}
