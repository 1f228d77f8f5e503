"""Answers a URL of this site within the process, with no connection to ourselves."""

import io
import threading
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qsl, unquote

from flask import current_app, request

from gridstore.access.model import Identity
from gridstore.fetching import Fetched, FetchFailed
from gridstore.http.callers import INTERNAL_CALLER
from repo import namespaces
from repo.models.transforms import SERVICES, Transforms

_DEEPEST = 8
_READABLE = ("/fedora/", "/dav/")


class _Depth(threading.local):
    levels = 0


@dataclass
class OwnAddresses:
    transforms: Transforms
    _depth: _Depth = field(default_factory=_Depth)

    def read(self, who: Identity, url: str) -> Fetched | None:
        for base in (f"{namespaces.OWN_ADDRESS}/", request.url_root):
            if url.startswith(base):
                if self._depth.levels == _DEEPEST:
                    raise FetchFailed(f"{url} could not be fetched: it leads back to itself")
                self._depth.levels += 1
                try:
                    return self._answer(who, url, "/" + url.removeprefix(base))
                finally:
                    self._depth.levels -= 1
        return None

    def _answer(self, who: Identity, url: str, target: str) -> Fetched:
        path, _, query = target.partition("#")[0].partition("?")
        if path in SERVICES:
            return self.transforms.run(who, path, dict(parse_qsl(query)))
        if not path.startswith(_READABLE):
            raise FetchFailed(f"{url} could not be fetched: nothing is served there")
        inherited = (
            "SCRIPT_NAME",
            "SERVER_NAME",
            "SERVER_PORT",
            "HTTP_HOST",
            "wsgi.url_scheme",
            "wsgi.errors",
        )
        environ = {
            **{name: request.environ[name] for name in inherited if name in request.environ},
            "REQUEST_METHOD": "GET",
            "PATH_INFO": unquote(path.encode().decode("latin-1"), "latin-1"),
            "QUERY_STRING": query.encode().decode("latin-1"),
            "wsgi.input": io.BytesIO(),
            INTERNAL_CALLER: who,
        }
        response = current_app.response_class.from_app(current_app.wsgi_app, environ)
        if response.status_code == 200:
            return Fetched(response.content_type, response.content_length, _closing(response))
        if response.status_code == 307:
            return self.transforms.urls.get(who, response.location or "")
        if response.status_code == 401:
            raise who.refusal(f"read {url}")
        cause = response.get_data(as_text=True).rpartition(" could not be fetched: ")[2]
        raise FetchFailed(f"{url} could not be fetched: {cause[:500]}")


def _closing(response: Any) -> Generator[bytes, None, None]:
    with response:
        yield from response.iter_encoded()
