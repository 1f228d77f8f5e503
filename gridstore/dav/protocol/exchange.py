"""One request: its caller, the paths that it names, and its conditions."""

from functools import cached_property
from urllib.parse import quote, unquote_to_bytes, urlsplit

from werkzeug.wrappers import Request
from wsgidav import util

from gridstore import paths
from gridstore.access.model import Identity
from gridstore.dav.model import ConditionFailed, Writer
from gridstore.dav.services import Dav
from gridstore.errors import InvalidInput, NotFound
from gridstore.http.callers import SENT_HOST
from gridstore.tree.model import Node

MOUNT = "/dav"

# As wsgidav parses it: whether it must hold, "entity" or "locktoken", and the value.
_Condition = tuple[bool, str, str]


class Elsewhere(InvalidInput):
    """The URL is not one of this site's WebDAV."""

    code = "elsewhere"


class Exchange:
    """It holds the request itself, since a write may run on a thread that has no context."""

    def __init__(self, dav: Dav, who: Identity, request: Request, path: str) -> None:
        self.dav = dav
        self.who = who
        self.request = request
        self.path = paths.parse(path)
        self.root = quote(request.script_root) + MOUNT
        util.parse_if_header_dict(request.environ)
        self.writer = Writer(who, frozenset(request.environ["wsgidav.ifLockTokenList"]))

    def href(self, path: str, is_collection: bool) -> str:
        return self.root + quote(paths.join(path, "") if is_collection else path)

    def find(self, path: str) -> Node | None:
        try:
            return self.dav.grid.browsing.find(self.who, path)
        except NotFound:
            return None

    def choice(self, header: str, *allowed: str) -> str:
        """The first is the default."""
        value = self.request.headers.get(header, allowed[0]).strip().lower()
        if value not in allowed:
            raise InvalidInput(f"{header} must be {' or '.join(allowed)} here, not {value!r}")
        return value

    @cached_property
    def destination(self) -> str:
        if not (url := self.request.headers.get("Destination")):
            raise InvalidInput(f"{self.request.method} needs a Destination header")
        return self._path_of(url)

    def check_conditions(self) -> None:
        """All but those by which a read is answered with 304."""
        request = self.request
        if not any(name.startswith("HTTP_IF") for name in request.environ):
            return
        node = self.find(self.path)
        if "If-Match" in request.headers:
            if node is None or not request.if_match.contains(node.sha256):
                raise ConditionFailed(f"{self.path} does not match If-Match")
        elif (
            node and (since := request.if_unmodified_since)
        ) and node.modified // 1000 > since.timestamp():
            raise ConditionFailed(f"{self.path} was modified after If-Unmodified-Since")
        is_read = request.method in ("GET", "HEAD")
        if node and not is_read and request.if_none_match.contains_weak(node.sha256):
            raise ConditionFailed(f"{self.path} matches If-None-Match")
        if "If" in request.headers:
            self._check_if_header(request.environ["wsgidav.conditions.if"])

    def _check_if_header(self, lists: dict[str, list[list[_Condition]]]) -> None:
        if not lists:
            raise InvalidInput("the If header holds no condition")
        for tag, alternatives in lists.items():
            etag, tokens = self._state(tag)
            for conditions in alternatives:
                if all(
                    (value == etag if kind == "entity" else value in tokens) == must_hold
                    for must_hold, kind, value in conditions
                ):
                    return
        raise ConditionFailed("no condition of the If header holds")

    def _state(self, tag: str) -> tuple[str | None, set[str]]:
        try:
            path = self.path if tag == "*" else self._path_of(tag)
        except Elsewhere:
            return None, set()
        # Clients leave untagged the token for a destination, or for the collection of a new file.
        places = [path]
        if tag == "*" and self.request.method in ("COPY", "MOVE"):
            places.append(self.destination)
        places += [paths.split(place)[0] for place in places]
        tokens = {token for each in places for token in self.dav.locks.tokens_at(self.who, each)}
        node = self.find(path)
        return node.sha256 if node else None, tokens

    def _path_of(self, url: str) -> str:
        try:
            parts = urlsplit(url)
            path = unquote_to_bytes(parts.path.encode("latin-1")).decode()
        except ValueError as error:
            raise InvalidInput(f"{url!r} is not a URL in UTF-8") from error
        if "?" in url or "#" in url:  # or the name would be cut short without a word
            raise InvalidInput(f"{url!r}: in a name, write ? as %3F and # as %23")
        # The scheme is not compared: a proxy may have taken the TLS off.
        own = (self.request.host, self.request.environ.get(SENT_HOST, ""))
        if not parts.netloc or _host(parts.netloc) in map(_host, own):
            for root in (self.request.script_root + MOUNT, MOUNT):
                if f"{path}/".startswith(f"{root}/"):
                    return paths.parse(path.removeprefix(root) or paths.ROOT)
        raise Elsewhere(f"{url!r} is not under {self.request.host}{self.root}; see base_url")


def _host(authority: str) -> str:
    return authority.rpartition("@")[2].lower().removesuffix(":80").removesuffix(":443")
