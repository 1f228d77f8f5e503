"""Where a site's Solr is."""

from typing import NamedTuple, Self
from urllib.parse import unquote, urlsplit

_DEFAULT_CORE = "fonds"


class SolrAddress(NamedTuple):
    # Up to and with /solr. It holds no password, so that messages can show it.
    server: str
    core: str
    credentials: tuple[str, str] | None

    @classmethod
    def parse(cls, url: str) -> Self:
        """Such as http://user:password@host:8983/solr/core; the path may be left out."""
        parts = urlsplit(url)
        path = parts.path.rstrip("/") or "/solr"
        root, _, core = f"{path}/{_DEFAULT_CORE}".rpartition("/")
        if path != "/solr":
            root, _, core = path.rpartition("/")
        credentials = None
        if parts.username is not None:
            credentials = unquote(parts.username), unquote(parts.password or "")
        return cls(f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{root}", core, credentials)

    @property
    def url(self) -> str:
        return f"{self.server}/{self.core}"
