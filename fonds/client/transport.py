"""How a request reaches the JSON API, and how its answer is read."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeVar, overload
from urllib.parse import quote, urlencode

import msgspec

from fonds.messages import API_PREFIX, Page, Problem, Progress
from fonds.values import CheckStep, Transfer
from gridstore import paths
from gridstore.errors import InvalidInput, Unavailable, error_for_code

T = TypeVar("T")

_FROM_A_PROXY = (502, 503, 504)


class ConnectionFailed(Unavailable):
    """No whole answer came from fonds, so the request may or may not have been carried out."""


@dataclass(frozen=True)
class Body:
    chunks: Iterable[bytes]
    size: int
    media_type: str

    def __iter__(self) -> Iterator[bytes]:
        return iter(self.chunks)

    def __len__(self) -> int:
        return self.size


class Reply(NamedTuple):
    status: int
    chunks: Iterator[bytes]


class Transport(Protocol):
    # Whether bytes can change on the way, so that the sender has to hash them too.
    can_corrupt: bool
    # Whether it can break, and can carry several requests at once.
    is_network: bool

    def send(
        self,
        method: str,
        target: str,
        headers: Mapping[str, str],
        body: Body | None,
        stall_seconds: float | None = None,
    ) -> AbstractContextManager[Reply]:
        """`target` is the percent-encoded path and query."""

    def close(self) -> None: ...


@dataclass
class Connection:
    transport: Transport
    authorization: str | None
    headers: Mapping[str, str] = field(default_factory=dict)
    # How long an answer may pause. By default for ever, since some work takes hours.
    stall_seconds: float | None = None

    @overload
    def call(
        self, method: str, route: str, answer: type[T], body: object = None, **query: object
    ) -> T: ...

    @overload
    def call(
        self, method: str, route: str, answer: None = None, body: object = None, **query: object
    ) -> None: ...

    def call(
        self, method: str, route: str, answer: Any = None, body: object = None, **query: object
    ) -> Any:
        """Send `body` as JSON unless it is a Body, and decode the answer as the given type."""
        with self.stream(method, route, body, **query) as chunks:
            document = b"".join(chunks)
        try:
            return None if answer is None else msgspec.json.decode(document, type=answer)
        except msgspec.MsgspecError as error:
            raise Unavailable(f"the server's answer is not that of fonds: {error}") from error

    def pages(
        self, route: str, answer: type[Page[T]], after: object = None, **query: object
    ) -> Iterator[T]:
        while True:
            page = self.call("GET", route, answer, None, after=after, **query)
            yield from page.items
            if (after := page.next) is None:
                return

    def transfers(self, route: str, body: object) -> Iterator[Transfer]:
        """Start long work on the server, and follow it."""
        for progress in self.lines(route, Progress, body):
            if progress.problem:
                raise error_for_code(progress.problem.code, progress.problem.message)
            if progress.transfer:
                yield progress.transfer

    def steps(self, route: str, body: object = None, **query: object) -> Iterator[CheckStep]:
        """The same for a check."""
        return self.lines(route, CheckStep, body, **query)

    def lines(self, route: str, kind: type[T], body: object, **query: object) -> Iterator[T]:
        with self.stream("POST", route, body, **query) as chunks:
            rest = b""
            for chunk in chunks:
                *lines, rest = (rest + chunk).split(b"\n")
                for line in lines:
                    if line == b"null":
                        return
                    yield msgspec.json.decode(line, type=kind)
        raise ConnectionFailed("the work was cut off before its end; run it again")

    @contextmanager
    def stream(
        self, method: str, route: str, body: object = None, **query: object
    ) -> Iterator[Iterator[bytes]]:
        given = {name: _spelled(value) for name, value in query.items() if value is not None}
        try:
            target = API_PREFIX + route + (f"?{urlencode(given, doseq=True)}" if given else "")
            if body is not None and not isinstance(body, Body):
                document = msgspec.json.encode(body)
                body = Body([document], len(document), "application/json")
        except UnicodeEncodeError as error:
            raise InvalidInput(f"'{paths.printable(error.object)}' is not valid UTF-8") from error
        headers = {**self.headers}
        if self.authorization:
            headers["Authorization"] = self.authorization
        if body is not None:
            headers["Content-Type"] = body.media_type
        with self.transport.send(method, target, headers, body, self.stall_seconds) as reply:
            if reply.status >= 300:
                raise _failure(reply)
            yield reply.chunks


def segment(name: str) -> str:
    """A name as one part of a route."""
    return quote(name, safe="", errors="surrogateescape")


def _spelled(value: object) -> str | list[str]:
    if isinstance(value, list):
        return value
    return str(value).lower() if isinstance(value, bool) else str(value)


def _failure(reply: Reply) -> Exception:
    document = b"".join(reply.chunks)
    try:
        problem = msgspec.json.decode(document, type=Problem)
    except msgspec.MsgspecError:
        start = " ".join(document[:200].decode(errors="replace").split())
        kind = ConnectionFailed if reply.status in _FROM_A_PROXY else Unavailable
        return kind(f"the server answered {reply.status}: {start}")
    return error_for_code(problem.code, problem.message)
