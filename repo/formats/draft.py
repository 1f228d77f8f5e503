"""An object as a document describes it, before it is checked and stored."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from repo.objects.model import ACTIVE, AuditRecord


@dataclass
class DraftVersion:
    given_id: str | None = None
    label: str = ""
    media_type: str = ""
    created: int | None = None
    format_uri: str = ""
    alternate_ids: str = ""
    size: int = 0
    checksum_type: str = ""
    checksum: str | None = None
    location: str | None = None
    content: Callable[[], Iterable[bytes]] | None = None


@dataclass
class DraftDatastream:
    dsid: str
    control_group: str
    state: str = ACTIVE
    is_versionable: bool = True
    versions: list[DraftVersion] = field(default_factory=list)


@dataclass
class Draft:
    pid: str | None = None
    label: str = ""
    owner: str = ""
    state: str = ACTIVE
    created: int | None = None
    modified: int | None = None
    properties: list[tuple[str, str]] = field(default_factory=list)
    datastreams: list[DraftDatastream] = field(default_factory=list)
    audit: list[AuditRecord] = field(default_factory=list)
