"""Another fonds, as replication between sites uses it."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from urllib.parse import quote

from fonds import messages
from fonds.client.calls import ignore
from fonds.client.over_http import HttpTransport
from fonds.client.parts import PartedUpload
from fonds.client.putting import BYTES_IN_BATCH, LARGE_FILE, content_route, frame, send_frames
from fonds.client.streams import DEFAULT_STREAMS
from fonds.client.transport import Connection
from gridstore.errors import FondsError, NotFound, SignInRequired, Unavailable, error_for_code
from gridstore.resources.content import StoredContent
from repo.sites.model import Held, Offer, Offers, Removals


@contextmanager
def connect(name: str, url: str, token: str, *, seconds: float) -> Iterator["OtherSite"]:
    with closing(HttpTransport(url)) as transport:
        try:
            yield OtherSite(name, Connection(transport, f"Bearer {quote(token)}", {}, seconds))
        except SignInRequired as error:
            raise Unavailable(f"{name} refuses this site: {error}") from error


@dataclass
class OtherSite:
    name: str
    connection: Connection

    def home(self) -> str:
        site = self.connection.call("GET", "/site", messages.Site)
        return f"/{site.zone}/home/{site.user}"

    def offer(self, target: str, offers: Sequence[Offer]) -> list[Held]:
        return self.connection.call("POST", "/site-copies", list[Held], Offers(target, [*offers]))

    def remove(self, target: str, handles: Sequence[str]) -> list[Held]:
        request = Removals(target, [*handles])
        return self.connection.call("POST", "/site-copies/removals", list[Held], request)

    def held(self, path: str) -> Held:
        try:
            return self.connection.call("GET", "/site-copies/info", Held, path=path)
        except NotFound as error:
            raise NotFound(f"{self.name} says: {error}") from error

    def held_in(self, path: str) -> Iterator[Held]:
        return self.connection.pages("/site-copies", messages.Page[Held], path=path)

    def read(self, path: str, version: int) -> Iterator[bytes]:
        with self.connection.stream("GET", content_route(path), version=version) as chunks:
            yield from chunks

    def store(self, files: Sequence[tuple[str, StoredContent]]) -> dict[str, FondsError]:
        failures: dict[str, FondsError] = {}
        frames = bytearray()
        for path, content in files:
            try:
                if content.size < LARGE_FILE:
                    frames += frame(path, b"".join(content.chunks()), content.sha256)
                else:
                    self._store_large(path, content)
            except (Unavailable, SignInRequired):
                raise
            except FondsError as error:
                failures[path] = error
            if len(frames) >= BYTES_IN_BATCH:
                failures |= self._store_small(frames)
                frames.clear()
        return failures | self._store_small(frames)

    def _store_small(self, frames: bytearray) -> dict[str, FondsError]:
        return {
            each.path: error_for_code(each.error_code or "", f"{self.name} says: {each.error}")
            for each in send_frames(self.connection, frames, public=False)
            if each.outcome == "failed"
        }

    def _store_large(self, path: str, content: StoredContent) -> None:
        """In parts, so that an attempt that was cut off is not begun again."""
        upload = PartedUpload(
            self.connection,
            path,
            content.size,
            lambda _: content.chunks(),
            False,
            DEFAULT_STREAMS,
            ignore,
        )
        upload.send(is_new=False)
