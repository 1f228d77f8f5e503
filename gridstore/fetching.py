"""The one way out: every URL that a user can make the server fetch goes through this guard."""

import http.client
import ipaddress
import socket
import ssl
import threading
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import SplitResult, quote, urljoin, urlsplit

from gridstore import paths
from gridstore.errors import FondsError, InvalidInput, TooLarge
from gridstore.resources.model import CHUNK_SIZE

Resolver = Callable[[str, int], Sequence[str]]

_MOST_REDIRECTS = 5
_CONNECT_SECONDS = 15
_REDIRECTS = (301, 302, 303, 307, 308)
_NAT64 = ipaddress.ip_network("64:ff9b::/96")


class FetchFailed(FondsError):
    code = "fetch-failed"


class Fetched(NamedTuple):
    media_type: str | None
    size: int | None
    # Closing it, or reading to its end, releases the connection.
    chunks: Generator[bytes, None, None]


def resolve(host: str, port: int) -> list[str]:
    return [str(info[4][0]) for info in socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)]


def check_url(url: str) -> SplitResult:
    paths.check_text(url, "the location")
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return parts
    raise InvalidInput(f"the location {url!r} is not an http or https URL")


@dataclass(frozen=True)
class FetchGuard:
    # Host names and networks that may be fetched from although they are not public.
    allowed: Sequence[str] = ()
    seconds: float = 600
    largest: int = 10 << 30
    resolver: Resolver = resolve

    def get(self, url: str, authorization: str = "") -> Fetched:
        """The authorization does not follow a redirect to another server."""
        origin = check_url(url)[:2]
        for _ in range(_MOST_REDIRECTS + 1):
            is_meant = authorization and check_url(url)[:2] == origin
            exchange = self._request(url, {"Authorization": authorization} if is_meant else {})
            response = exchange.response
            if response.status == 200:
                chunks = self._read(url, exchange)
                next(chunks)  # from here on, closing the generator closes the connection
                return Fetched(response.getheader("Content-Type"), response.length, chunks)
            exchange.close()
            target = response.getheader("Location")
            if response.status not in _REDIRECTS or not target:
                raise FetchFailed(f"{url} could not be fetched: it answered {response.status}")
            url = urljoin(url, target)
        raise FetchFailed(f"{url} could not be fetched: it redirects too often")

    def _request(self, url: str, headers: dict[str, str]) -> "_Exchange":
        parts = check_url(url)
        host, is_secure = parts.hostname or "", parts.scheme == "https"
        port = parts.port or (443 if is_secure else 80)
        target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
        try:
            exchange = _Exchange(self._connect(url, host, port), self.seconds)
            try:
                exchange.send(
                    host, port, is_secure, quote(target, safe="!$%&'()*+,/:;=?@[]"), headers
                )
            except BaseException:
                exchange.close()
                raise
        except (OSError, http.client.HTTPException, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or str(error)
            raise FetchFailed(f"{url} could not be fetched: {cause}") from error
        return exchange

    def _connect(self, url: str, host: str, port: int) -> socket.socket:
        """To the very address that was checked, so that a second answer of DNS changes nothing."""
        addresses = self.resolver(host, port)
        if not all(self._may_reach(host, address) for address in addresses):
            raise InvalidInput(
                f"{url} is refused: {host} is an internal address, "
                "and not in the setting fetch_allow"
            )
        for address in addresses[:-1]:
            with suppress(OSError):
                return socket.create_connection((address, port), _CONNECT_SECONDS)
        return socket.create_connection((addresses[-1], port), _CONNECT_SECONDS)

    def _may_reach(self, host: str, text: str) -> bool:
        address = ipaddress.ip_address(text.partition("%")[0])
        if isinstance(address, ipaddress.IPv6Address):
            translated = ipaddress.IPv4Address(address.packed[-4:]) if address in _NAT64 else None
            address = address.ipv4_mapped or address.sixtofour or translated or address
        for entry in self.allowed:
            with suppress(ValueError):
                if entry.lower() == host or address in ipaddress.ip_network(entry, strict=False):
                    return True
        return address.is_global and not (address.is_multicast or address.is_reserved)

    def _read(self, url: str, exchange: "_Exchange") -> Generator[bytes, None, None]:
        response, received = exchange.response, 0
        expected = response.length
        try:
            if (expected or 0) > self.largest:
                raise TooLarge(f"{url} is larger than {self.largest} bytes")
            yield b""
            is_whole = False
            with suppress(OSError, http.client.HTTPException):
                while chunk := response.read(CHUNK_SIZE):
                    if (received := received + len(chunk)) > self.largest:
                        raise TooLarge(f"{url} is larger than {self.largest} bytes")
                    yield chunk
                is_whole = expected in (None, received)
            if exchange.is_late:
                raise FetchFailed(f"{url} could not be fetched within {self.seconds:g} seconds")
            if not is_whole:
                raise FetchFailed(
                    f"{url} could not be fetched: it broke off after {received} bytes"
                )
        finally:
            exchange.close()


class _Exchange:
    """One request. A timer cuts it off, since a server that drips bytes never trips a timeout."""

    response: http.client.HTTPResponse

    def __init__(self, connection: socket.socket, seconds: float) -> None:
        connection.settimeout(seconds + 1)
        self.is_late = False
        self._socket = connection
        self._handle = connection.dup()  # TLS takes the original over
        self._timer = threading.Timer(seconds, self._cut_off)
        self._timer.daemon = True
        self._timer.start()

    def send(
        self, host: str, port: int, is_secure: bool, target: str, headers: dict[str, str]
    ) -> None:
        connection = http.client.HTTPConnection(host, port)
        if is_secure:
            connection.default_port = 443
            self._socket = ssl.create_default_context().wrap_socket(
                self._socket, server_hostname=host
            )
        connection.sock = self._socket
        try:
            connection.request(
                "GET", target, headers={"User-Agent": "fonds", "Connection": "close", **headers}
            )
            self.response = connection.getresponse()
        except (OSError, http.client.HTTPException) as error:
            raise TimeoutError("it did not answer in time") if self.is_late else error from None

    def close(self) -> None:
        self._timer.cancel()
        if hasattr(self, "response"):
            self.response.close()
        self._socket.close()
        self._handle.close()

    def _cut_off(self) -> None:
        self.is_late = True
        with suppress(OSError):
            self._handle.shutdown(socket.SHUT_RDWR)
