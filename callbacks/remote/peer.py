"""The other server. Whatever goes wrong on the way to it is an outage, to be tried again."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import msgspec

from callbacks.remote import wire
from gridstore.errors import FondsError, SignInRequired, Unavailable, error_for_code, root_cause

if TYPE_CHECKING:
    import requests

R = TypeVar("R", bound=wire.Message)

_CONNECT_SECONDS = 5

logging.getLogger("zeep").setLevel(logging.ERROR)


@dataclass
class Peer:
    """Its libraries load on first use, so that most commands do not pay for them."""

    # Such as "the repository".
    name: str
    url: str
    secret: str
    service: str
    seconds: float

    def call(
        self, operation: str, origin: str, items: Sequence[wire.Message], result: type[R]
    ) -> list[R]:
        from zeep.exceptions import Error, Fault
        from zeep.helpers import serialize_object

        if not items:
            return []
        with self._reaching():
            try:
                reply = self._operations[operation](origin, msgspec.to_builtins(items))
                plain = given(serialize_object(reply or [], dict))  # type: ignore[no-untyped-call]
                return [msgspec.convert(each, result) for each in plain]
            except Fault as fault:
                code = "" if fault.detail is None else fault.detail.findtext("code")
                raise self.failure(code, fault.message) from fault
            except (Error, SyntaxError, msgspec.ValidationError) as error:
                raise self.failure("", f"its answer is not that of fonds: {error}"[:300]) from error

    def request(self, method: str, url: str, **options: Any) -> "requests.Response":
        with self._reaching():
            timeout = _CONNECT_SECONDS, self.seconds
            return self._session.request(
                method, url, timeout=timeout, allow_redirects=False, **options
            )

    def failure(self, code: str, message: str) -> FondsError:
        if code == SignInRequired.code:
            return Unavailable(f"{self.name} at {self.url} does not accept our peer_secret")
        if code in ("", Unavailable.code):
            return Unavailable(f"{self.name} at {self.url} is not available: {message}")
        return error_for_code(code, message)

    @cached_property
    def _session(self) -> "requests.Session":
        import requests

        session = requests.Session()
        session.auth = wire.PEER_USER.encode(), self.secret.encode()  # type: ignore[assignment]
        return session

    @cached_property
    def _operations(self) -> Any:
        import zeep

        address, timeout = f"{self.url}/callbacks/{self.service}", (_CONNECT_SECONDS, self.seconds)
        library: Any = zeep
        transport = library.Transport(None, timeout, timeout, self._session)
        settings = zeep.Settings(xml_huge_tree=True, forbid_dtd=True)
        client = library.Client(f"{address}?wsdl", transport=transport, settings=settings)
        # Not the address in the WSDL, which may be a public one that we cannot reach.
        return client.create_service(next(iter(client.wsdl.bindings)), address)

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:  # the errors of requests are among these
            raise self.failure("", root_cause(error)) from error


def given(value: Any) -> Any:
    """Without the members that XML left out, so that they take their defaults."""
    if isinstance(value, Mapping):
        return {name: given(each) for name, each in value.items() if each is not None}
    return [*map(given, value)] if isinstance(value, list) else value
