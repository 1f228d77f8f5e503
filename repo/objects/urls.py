"""Reading what is at a URL. This site's own addresses are answered without the network."""

from collections.abc import Callable
from dataclasses import dataclass

from gridstore.access.model import Identity
from gridstore.fetching import Fetched, FetchFailed, FetchGuard


def _nothing_served(_who: Identity, _url: str) -> None:
    return None


@dataclass
class Urls:
    guard: FetchGuard
    # Set by whatever serves the site. Gives None for a URL that is not the site's own.
    read_own: Callable[[Identity, str], Fetched | None] = _nothing_served

    def get(self, who: Identity, url: str) -> Fetched:
        """An address of our own is read with the caller's rights, and never with more."""
        return self.read_own(who, url) or self.guard.get(url)

    def get_own(self, who: Identity, url: str) -> Fetched:
        if (found := self.read_own(who, url)) is None:
            raise FetchFailed(f"{url} is refused: it is not an address of this server")
        return found
