"""Where a site's Solr is."""

from typing import NamedTuple, Self
from urllib.parse import unquote

_DEFAULT_CORE = "fonds"


class SolrAddress(NamedTuple):
    # Each up to and with /solr. They hold no password, so that messages can show them.
    servers: tuple[str, ...]
    core: str
    credentials: tuple[str, str] | None

    @classmethod
    def parse(cls, url: str) -> Self:
        """Such as http://user:password@one:8983,two:8983/solr/core; the path may be left out."""
        scheme, _, rest = url.partition("://")
        authority, _, path = rest.partition("/")
        signer, at, hosts = authority.rpartition("@")
        path = f"/{path}".rstrip("/") or "/solr"
        root, _, core = (f"{path}/{_DEFAULT_CORE}" if path == "/solr" else path).rpartition("/")
        user, _, password = signer.partition(":")
        credentials = (unquote(user), unquote(password)) if at else None
        return cls(tuple(f"{scheme}://{e}{root}" for e in hosts.split(",")), core, credentials)

    @property
    def urls(self) -> list[str]:
        return [f"{each}/{self.core}" for each in self.servers]

    @property
    def url(self) -> str:
        """The same, in whatever order the servers are named."""
        return min(self.urls)
