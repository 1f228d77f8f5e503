"""The transport to a site that is opened in this process, because no server runs on it."""

import secrets
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from urllib.parse import unquote

from fonds.client.transport import Body, Reply
from fonds.server import app
from fonds.site import Site


class InProcessTransport:
    can_corrupt = False
    is_network = False

    def __init__(self, site: Site) -> None:
        self.operator_secret = secrets.token_urlsafe(32)
        self._site = site
        self._app = app.api_only(site, self.operator_secret)

    @contextmanager
    def send(
        self,
        method: str,
        target: str,
        headers: Mapping[str, str],
        body: Body | None,
        stall_seconds: float | None = None,
    ) -> Iterator[Reply]:
        path, _, query = target.partition("?")
        environ: dict[str, Any] = {
            "REQUEST_METHOD": method,
            "PATH_INFO": unquote(path, "latin-1"),
            "QUERY_STRING": query,
            "SERVER_NAME": "localhost",
            "SERVER_PORT": "80",
            "CONTENT_LENGTH": str(len(body or ())),
            "CONTENT_TYPE": headers.get("Content-Type", ""),
            **{f"HTTP_{name.upper().replace('-', '_')}": text for name, text in headers.items()},
            "wsgi.url_scheme": "http",
            "wsgi.input": _Input(body or ()),
            "wsgi.errors": sys.stderr,
        }
        statuses: list[str] = []
        start_response: Any = lambda status, _headers: statuses.append(status)  # noqa: E731
        answer = self._app(environ, start_response)
        try:
            yield Reply(int(statuses[0][:3]), iter(answer))
        finally:
            if close := getattr(answer, "close", None):
                close()

    def close(self) -> None:
        self._site.close_for_now()


class _Input:
    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = filter(None, chunks)
        self._current = b""
        self._offset = 0

    def read(self, size: int) -> bytes:
        if self._offset >= len(self._current):
            self._current, self._offset = next(self._chunks, b""), 0
        piece = self._current[self._offset : self._offset + size]
        self._offset += size
        return piece
