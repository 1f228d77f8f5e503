"""The transport to a server."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import requests
from requests.adapters import HTTPAdapter

from fonds.client.streams import MOST_STREAMS
from fonds.client.transport import Body, ConnectionFailed, Reply
from gridstore.errors import InvalidInput, root_cause

# urllib3 applies this to connecting and to each piece that it sends. An answer may take any time.
_SEND_SECONDS = 120
_READ_SIZE = 1 << 20


class HttpTransport:
    is_network = True

    def __init__(self, url: str, *, is_local: bool = False) -> None:
        if not url.startswith(("http://", "https://")):
            raise InvalidInput(f"{url!r} is not a server's address, such as http://127.0.0.1:8080")
        self.can_corrupt = not is_local
        self._url = url.rstrip("/")
        self._session = requests.Session()
        self._session.mount(self._url, HTTPAdapter(pool_maxsize=MOST_STREAMS + 1))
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
