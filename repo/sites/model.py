"""What two sites say to each other, and what an operator is shown of it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Annotated, NamedTuple, Protocol

from msgspec import Meta, Struct

from gridstore.errors import FondsError
from gridstore.resources.content import StoredContent

COPY_JOB = "copy-to"
MOST_OFFERS = 200

_Size = Annotated[int, Meta(ge=0, le=1 << 62)]
# Predicate, value, whether that is a literal, datatype and language.
Said = tuple[str, str, bool, str | None, str | None]


class Offer(Struct, frozen=True, omit_defaults=True):
    """A file or a collection, without its bytes. Its Handle says which, wherever it has moved."""

    handle: str
    name: str
    # The Handle of its collection. The top of what is copied has none.
    parent: str | None = None
    # A collection has none.
    sha256: str | None = None
    size: _Size = 0
    media_type: str = ""
    # If it is a copy itself, the Handles of its originals, from the first on.
    originals: tuple[str, ...] = ()
    # The entries of its Handle's record that do not follow from its content or place.
    record: dict[str, str] = {}
    avus: tuple[tuple[str, str, str], ...] = ()
    description: tuple[Said, ...] = ()
    # The rest is not applied to a copy, and only kept for the day that it is pulled back.
    relations: tuple[Said, ...] = ()
    access: dict[str, int] = {}
    inherits: bool = False


class Offers(Struct, forbid_unknown_fields=True):
    """`target` is the path of the copy of the top. A collection comes before its contents."""

    target: str
    offers: Annotated[list[Offer], Meta(max_length=MOST_OFFERS)]


class Removals(Struct, forbid_unknown_fields=True):
    """The Handles of originals whose copies are to go to the trash."""

    target: str
    handles: Annotated[list[str], Meta(max_length=MOST_OFFERS)]


class HeldVersion(Struct):
    number: int
    size: _Size
    sha256: str
    media_type: str
    is_damaged: bool = False


class Held(Struct, omit_defaults=True):
    """What a site has. In the answer to an offer, only a complete copy has a `handle`."""

    path: str = ""
    is_collection: bool = False
    # Oldest first.
    versions: list[HeldVersion] = []
    handle: str | None = None
    # In a listing: what the original's site said of it.
    offer: Offer | None = None
    error: str | None = None
    error_code: str | None = None

    @property
    def is_damaged(self) -> bool:
        return any(each.is_damaged for each in self.versions[-1:])


class OtherSite(Protocol):
    """Whatever concerns the whole site, a refused token too, raises Unavailable."""

    def home(self) -> str:
        """That of the account which the token is for."""

    def offer(self, target: str, offers: Sequence[Offer]) -> list[Held]: ...

    def store(self, files: Sequence[tuple[str, StoredContent]]) -> dict[str, FondsError]:
        """The other site verifies each file. Return the failures, by path."""

    def remove(self, target: str, handles: Sequence[str]) -> list[Held]: ...

    def held(self, path: str) -> Held: ...

    def held_in(self, path: str) -> Iterator[Held]: ...

    def read(self, path: str, version: int) -> Iterator[bytes]: ...


# Takes a site's name, its address and a token.
Connect = Callable[[str, str, str], AbstractContextManager[OtherSite]]


class Policy(NamedTuple):
    id: int
    site: str
    # A key.
    path: str
    target: str
    deletes: bool


class Failure(NamedTuple):
    path: str
    error: str
    attempts: int
    is_parked: bool


class Status(NamedTuple):
    name: str
    url: str
    # Each with the number of files and collections that are confirmed.
    policies: Sequence[tuple[Policy, int]]
    waiting: int
    retrying: int
    parked: int
    # When the oldest change that the site lacks was made.
    behind_since: int | None
    last_copied: int | None
    outage: str | None
    failures: Sequence[Failure]
