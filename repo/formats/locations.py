"""Where a datastream's content is said to be. Derived on reading, so a move breaks nothing."""

from dataclasses import dataclass
from urllib.parse import quote

from gridstore import paths
from repo import namespaces
from repo.objects.model import Datastream


@dataclass(frozen=True)
class Locations:
    base_url: str = namespaces.OWN_ADDRESS
    # The WebDAV address of the grid, if that is on another server.
    grid_url: str | None = None

    def of(self, pid: str, stream: Datastream) -> str:
        if stream.path is not None and self.grid_url:
            return self.grid_url + quote(stream.path)
        if stream.path is not None:
            return paths.dav_url(self.base_url, stream.path)
        if stream.version.url is not None:
            return self.expand(stream.version.url)
        return f"{pid}+{stream.dsid}+{stream.version_id}"

    def expand(self, url: str) -> str:
        if url.startswith(f"{namespaces.OWN_ADDRESS}/"):
            return self.base_url + url.removeprefix(namespaces.OWN_ADDRESS)
        return url
