"""Calls by their number, and what a handler gets and gives."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import msgspec

from gridstore.access.grid_passwords import Proof
from gridstore.access.model import Identity, Origin
from gridstore.error_numbers import NUMBERS, number_of
from gridstore.errors import FondsError, InvalidInput, Refused
from gridstore.irods.wire.frames import Channel
from gridstore.irods.wire.layouts import Message

T = TypeVar("T")


class Fault(FondsError):
    """An error for which clients expect one particular code, named as in `error_numbers`."""

    def __init__(self, name: str, message: str) -> None:
        super().__init__(message)
        self.number = NUMBERS[name]


@contextmanager
def coded(kind: type[FondsError], code: str) -> Iterator[None]:
    """Give one kind of error the code that clients expect here. A rule's refusal keeps its own."""
    try:
        yield
    except kind as error:
        if isinstance(error, Refused):
            raise
        raise Fault(code, str(error)) from None


def status_of(error: FondsError) -> int:
    number = error.number if isinstance(error, Fault) else number_of(error)
    # A rule may fail with any number, and clients take all but negative ones for success.
    return number if -(1 << 31) <= number < 0 else NUMBERS["FAIL_ACTION_ENCOUNTERED_ERR"]


@dataclass
class Session:
    """One connection. Whoever signs in is the proxy, who may act for another."""

    channel: Channel
    origin: Origin
    proxy_name: str
    client_name: str
    challenge: bytes = b""
    # That of the sign-in, with which the client scrambles passwords.
    answered_challenge: bytes = b""
    proof: Proof | None = None
    ticket: str = ""
    # Whether the ticket had a use left for this connection. Clients query after a download too.
    ticket_was_good: bool = False
    open_files: Collection[int] = ()
    # Closed with the connection, however it ends.
    leftovers: ExitStack = field(default_factory=ExitStack)
    _kept: dict[object, Any] = field(default_factory=dict)

    def kept(self, kind: Callable[[], T]) -> T:
        """This connection's one instance of a class, made on first use."""
        if kind not in self._kept:
            self._kept[kind] = kind()
        found: T = self._kept[kind]
        return found


@dataclass(frozen=True)
class Call:
    session: Session
    who: Identity
    body: Message
    raw: Iterable[bytes] = ()
    raw_size: int = 0

    @property
    def keywords(self) -> dict[str, str]:
        found: dict[str, str] = self.body["keywords"]
        return found

    @property
    def arguments(self) -> list[str]:
        return [value for name, value in self.body.items() if name.startswith("arg")]

    def json(self, kind: type[T]) -> T:
        """Of a call that takes a BinBytesBuf."""
        try:
            return msgspec.json.decode(self.body["buf"].rstrip(b"\0"), type=kind, strict=False)
        except (msgspec.MsgspecError, UnicodeDecodeError, RecursionError) as error:
            raise InvalidInput(f"the call's JSON is not as expected: {error}") from None


class Reply(NamedTuple):
    layout: str = ""
    body: Message | None = None
    # A descriptor or a count. With a failure's code, the reply still has its body.
    number: int = 0
    # Pairs of a code and a message.
    errors: Sequence[tuple[int, str]] = ()
    # Exactly so many bytes. An error while they flow can only end the connection.
    raw: Iterable[bytes] = ()
    raw_size: int = 0
    afterwards: Callable[[], None] | None = None


def json_failure(error: FondsError, about: dict[str, object], layout: str = "BinBytesBuf") -> Reply:
    """For the calls whose reply has a body even then."""
    status = status_of(error)
    return json_reply(about, layout)._replace(number=status, errors=[(status, str(error))])


def json_reply(value: object, layout: str = "BinBytesBuf") -> Reply:
    """C clients read a buffer as a string, so it ends in NUL."""
    data = msgspec.json.encode(value)
    if layout == "STR":
        return Reply(layout, {"myStr": data.decode()})
    return Reply(layout, {"buf": data + b"\0" * (layout == "BinBytesBuf")})


Handler = Callable[[Call], Reply | None]


class Route(NamedTuple):
    handler: Handler
    takes: str
    needs_sign_in: bool
    reads_rights: bool


class Calls(dict[int, Route]):
    def on(
        self, number: int, takes: str = "", *, needs_sign_in: bool = True, reads_rights: bool = True
    ) -> Callable[[Handler], Handler]:
        """A call that `reads_rights` is told who the caller is now. Any other gets anonymous."""

        def register(handler: Handler) -> Handler:
            assert number not in self
            self[number] = Route(handler, takes, needs_sign_in, needs_sign_in and reads_rights)
            return handler

        return register
