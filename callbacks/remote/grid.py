"""The grid as a repository-only site sees it: a forward over SOAP, and files over WebDAV."""

import errno
import io
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, BinaryIO, cast
from urllib.parse import quote

from callbacks.remote import wire
from callbacks.remote.peer import Peer
from callbacks.remote.receiving import source_of
from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog
from gridstore.errors import SignInRequired

if TYPE_CHECKING:
    import requests

RESOURCE = "grid"


@dataclass
class RemoteForward:
    """The caller waits for the grid's answer: a change that it may yet refuse is no change."""

    catalog: Catalog
    peer: Peer

    def remove_object(self, who: Identity, node_id: int) -> None:
        self._order("purgeFDO", wire.Order, who, node_id)

    def remove_versions(self, who: Identity, node_id: int, numbers: Sequence[int] | None) -> None:
        self._order("purgeDS", wire.VersionRemoval, who, node_id, number=list(numbers or ()))

    def write(
        self,
        who: Identity,
        node_id: int,
        content: Iterable[bytes] | None,
        media_type: str | None,
        unmodified_since: int | None,
    ) -> None:
        if unmodified_since is not None:
            unmodified_since = max(unmodified_since, 0)
        if content is None:
            wanted = {"media_type": media_type, "unmodified_since": unmodified_since}
            self._order("modifyDS", wire.Retyping, who, node_id, **wanted)
            return
        with self.catalog.read() as db:
            origin, source_id = source_of(db, node_id)
        query = {"origin": origin, "id": source_id, "user": who.name}
        reply = self.peer.request(
            "PUT",
            f"{self.peer.url}/callbacks/forward/content",
            params={**query, "mediaType": media_type, "unmodifiedSince": unmodified_since},
            data=(chunk for chunk in content),
        )
        if reply.status_code != 204:
            raise self.peer.failure(reply.headers.get("Fonds-Error", ""), reply.text[:500].strip())

    def grant(
        self, who: Identity, node_id: int, principal: str, level: Level, recursive: bool
    ) -> int:
        right = {"principal": principal, "level": level.name.lower(), "recursive": recursive}
        return self._order("setRight", wire.Granting, who, node_id, **right).skipped

    def _order(
        self, operation: str, kind: type[wire.Order], who: Identity, node_id: int, **more: Any
    ) -> wire.Done:
        with self.catalog.read() as db:
            origin, source_id = source_of(db, node_id)
        order = kind(id=source_id, user=who.name, **more)
        return self.peer.call(operation, origin, [order], wire.Done)[0]


@dataclass
class GridResource:
    """Holds the replicas of stand-ins. It only reads."""

    peer: Peer
    dav_url: str

    def open(self, path: str) -> BinaryIO:
        return cast(BinaryIO, _RemoteFile(self.peer, self.locate(path)))

    def locate(self, path: str) -> str:
        return f"{self.dav_url}/{quote(path.partition('#')[0], safe='/?&=%:;,+@')}"


class _RemoteFile(io.RawIOBase):
    """One request serves a reading from start to end. Reading elsewhere makes another."""

    _reply: "requests.Response | None" = None

    def __init__(self, peer: Peer, url: str) -> None:
        self._peer, self._url = peer, url
        self._position = self._reached = 0
        self._size = int(self._ask().headers["Content-Length"])

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def read(self, size: int = -1) -> bytes:
        from urllib3.exceptions import HTTPError

        rest = self._size - self._position
        if (size := rest if size < 0 else min(size, rest)) <= 0:
            return b""
        reply = self._reply if self._reply and self._reached == self._position else self._ask()
        try:
            data: bytes = reply.raw.read(size)
        except (HTTPError, OSError) as error:
            raise self._peer.failure("", "a download broke off") from error
        self._position = self._reached = self._position + len(data)
        return data

    def close(self) -> None:
        if self._reply is not None:
            self._reply.close()
        super().close()

    def _ask(self) -> "requests.Response":
        if self._reply is not None:
            self._reply.close()
        headers = {"Accept-Encoding": "identity"}
        if self._position:
            headers["Range"] = f"bytes={self._position}-"
        self._reply = reply = self._peer.request("GET", self._url, headers=headers, stream=True)
        self._reached, status = self._position, reply.status_code
        if status == (206 if self._position else 200) and "Content-Length" in reply.headers:
            return reply
        reply.close()
        if status in (404, 410) or reply.headers.get("Fonds-Error") == "damaged-content":
            raise OSError(errno.ENOENT, "the grid no longer has it whole")
        raise self._peer.failure(
            SignInRequired.code if status == 401 else "", f"it answered {status} for {self._url}"
        )
