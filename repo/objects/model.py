"""Objects, datastreams and audit records."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gridstore import paths
from gridstore.errors import InvalidInput
from repo import identifiers
from schemas import xml

ACTIVE = "A"
INACTIVE = "I"
DELETED = "D"
STATE_NAMES = {ACTIVE: "Active", INACTIVE: "Inactive", DELETED: "Deleted"}

INLINE, MANAGED, EXTERNAL, REDIRECT = "X", "M", "E", "R"

PRESENT = "present"
# Its counterpart is in the trash or outside every mapping. It comes back with that.
WITHDRAWN = "withdrawn"
PURGED = "purged"

LONGEST_LABEL = 255

# The built-in content models are objects, but no part of a site's holdings.
SYSTEM_PREFIX = "fedora-system:"


class DigitalObject(NamedTuple):
    id: int
    pid: str
    label: str
    owner: str
    state: str
    created: int
    modified: int
    acl_id: int
    node_id: int | None = None
    source_name: str | None = None
    member_of: str | None = None
    presence: str = PRESENT
    properties: str | None = None
    # Whether any XACML policy, the repository's or its own, may apply to it.
    is_policed: bool = True


class DatastreamVersion(NamedTuple):
    number: int
    label: str
    media_type: str
    created: int
    size: int = 0
    format_uri: str = ""
    alternate_ids: str = ""
    checksum_type: str | None = None
    checksum: str | None = None
    given_id: str | None = None
    url: str | None = None
    file_id: int | None = None
    file_version: int | None = None
    xml: bytes | None = None


class Datastream(NamedTuple):
    """A datastream at one of its versions."""

    id: int
    dsid: str
    control_group: str
    state: str
    is_versionable: bool
    version: DatastreamVersion
    # These three are set when the datastream is a file in the grid.
    node_id: int | None = None
    path: str | None = None
    acl_id: int | None = None
    # Its place in the reading order of a package.
    position: int | None = None

    @property
    def version_id(self) -> str:
        return self.version.given_id or identifiers.version_id(self.dsid, self.version.number)


class AuditRecord(NamedTuple):
    action: str
    component: str
    actor: str
    time: int
    justification: str = ""
    node_id: int | None = None
    given_id: str | None = None
    process: str | None = None


@dataclass(frozen=True)
class DatastreamChange:
    """What to set on a datastream. None keeps what is there, or takes the default."""

    content: Iterable[bytes] | None = None
    location: str | None = None
    label: str | None = None
    media_type: str | None = None
    format_uri: str | None = None
    alternate_ids: Sequence[str] | None = None
    state: str | None = None
    is_versionable: bool | None = None
    checksum_type: str | None = None
    checksum: str | None = None
    message: str = ""
    # Whether the call was modifyDatastreamByValue. Over REST, it is for inline XML.
    is_by_value: bool | None = None
    # Refuse if the datastream has a version later than this.
    unmodified_since: int | None = None


def parse_state(text: str) -> str:
    for letter, name in STATE_NAMES.items():
        if text.upper() in (letter, name.upper()):
            return letter
    raise InvalidInput(f"{text!r} is not a state: use A, I or D")


def check_control_group(text: str) -> str:
    if text not in (INLINE, MANAGED, EXTERNAL, REDIRECT):
        raise InvalidInput(f"{text!r} is not a control group: use X, M, E or R")
    return text


def check_label(label: str, what: str = "label") -> str:
    if len(label) > LONGEST_LABEL:
        raise InvalidInput(f"the {what} is too long: {len(label)} characters, of {LONGEST_LABEL}")
    return check_prose(label, what)


def check_prose(text: str, what: str) -> str:
    """Anything that XML can carry will do."""
    if not xml.can_carry(text):
        raise InvalidInput(f"the {what} '{paths.printable(text)}' contains a control character")
    return text
