"""The transport to a server."""

import hashlib
import re
import ssl
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import requests
from requests.adapters import HTTPAdapter

from fonds.client.streams import MOST_STREAMS
from fonds.client.transport import Body, ConnectionFailed, Reply
from gridstore.errors import InvalidInput, root_cause

# urllib3 applies this to connecting and to each piece that it sends. An answer may take any time.
_SEND_SECONDS = 120
_READ_SIZE = 1 << 20
_CONNECTIONS = MOST_STREAMS + 1


class _Pinned(HTTPAdapter):
    """Trusts the one certificate in a file. On loopback, the names in it cannot be checked."""

    def __init__(self, file: str) -> None:
        first = re.search(f"{ssl.PEM_HEADER}.*?{ssl.PEM_FOOTER}", Path(file).read_text(), re.S)
        if first is None:
            raise InvalidInput(f"{file} holds no certificate")
        self._fingerprint = hashlib.sha256(ssl.PEM_cert_to_DER_cert(first[0])).hexdigest()
        super().__init__(pool_maxsize=_CONNECTIONS)

    def init_poolmanager(self, *arguments: Any, **options: Any) -> None:
        super().init_poolmanager(*arguments, **options, assert_fingerprint=self._fingerprint)

    def send(self, request: Any, *arguments: Any, **options: Any) -> requests.Response:
        options["verify"] = False  # the fingerprint stands in for that
        return super().send(request, *arguments, **options)


class HttpTransport:
    is_network = True

    def __init__(self, url: str, *, is_local: bool = False, certificate: str = "") -> None:
        if not url.startswith(("http://", "https://")):
            raise InvalidInput(f"{url!r} is not a server's address, such as http://127.0.0.1:8080")
        self.can_corrupt = not is_local
        self._url = url.rstrip("/")
        self._session = requests.Session()
        adapter = _Pinned(certificate) if certificate else HTTPAdapter(pool_maxsize=_CONNECTIONS)
        self._session.mount(self._url, adapter)
        # The operator's secret must never go to a proxy.
        self._session.trust_env = not is_local
        # Otherwise requests would replace our credentials with those in ~/.netrc.
        self._session.auth = lambda request: request

    @contextmanager
    def send(
        self,
        method: str,
        target: str,
        headers: Mapping[str, str],
        body: Body | None,
        stall_seconds: float | None = None,
    ) -> Iterator[Reply]:
        try:
            with self._session.request(
                method,
                self._url + target,
                headers=headers,
                data=body or None,
                stream=True,
                allow_redirects=False,
                timeout=(_SEND_SECONDS, stall_seconds),
            ) as response:
                yield Reply(response.status_code, response.iter_content(_READ_SIZE))
        except requests.RequestException as error:
            raise ConnectionFailed(
                f"the connection to {self._url} failed: {root_cause(error)}"
            ) from error

    def close(self) -> None:
        self._session.close()
