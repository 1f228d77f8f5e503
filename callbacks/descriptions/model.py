"""What a reader of descriptions is given, and what it finds. Paths are absolute logical paths."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol


class File(NamedTuple):
    path: str
    size: int
    sha256: str


class Files(Protocol):
    """The grid as a package's owner sees it. Results are by `paths.key`. Ask in batches."""

    # The mapped collection. No package reaches up to it, unless its description lies right there.
    root: str

    def find(self, wanted: Iterable[str]) -> Mapping[str, File]:
        """The package is examined again whenever something changes at a path that was asked for."""

    def below(self, folder: str) -> Mapping[str, File]:
        """All files in a bag's folder, at any depth."""

    def read(self, file: File) -> bytes:
        """Raises TooLarge past the limit for descriptions."""

    def digests(self, wanted: Mapping[File, Collection[str]]) -> Mapping[File, Mapping[str, str]]:
        """Lower-case hex, for the names of hashlib's algorithms, "crc32" and "adler32"."""

    def is_litter(self, name: str) -> bool: ...

    def is_mets(self, name: str) -> bool:
        """Whether the name matches the patterns for METS descriptions."""


class Member(NamedTuple):
    """A file that is there, or a reference to an http or https URL."""

    location: str
    # The place in the package's reading order, from 0. None if the description gives it none.
    position: int | None = None
    group: str = ""
    # These two are for references.
    label: str = ""
    media_type: str = ""


class Term(NamedTuple):
    """One of the fifteen elements of Dublin Core, with a value."""

    element: str
    value: str
    language: str | None = None


class Hole(NamedTuple):
    """A missing file that `fetch.txt` says where to get."""

    path: str
    url: str
    size: int | None


@dataclass
class Examination:
    """A fault or a damaged file makes the package invalid. A missing file makes it wait."""

    # The folder that holds all of the package: the description's own, or one above that.
    folder: str
    # Each once, the descriptions and tag files among them.
    files: list[Member] = field(default_factory=list)
    references: list[Member] = field(default_factory=list)
    record: list[Term] = field(default_factory=list)
    holes: list[Hole] = field(default_factory=list)
    # For people, so paths in these are relative to `folder`. Each says what is wrong, and where.
    missing: list[str] = field(default_factory=list)
    damaged: dict[str, str] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
