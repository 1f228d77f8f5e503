"""The calls about replication to other sites."""

from collections.abc import Iterator

from fonds.client.transport import Connection, segment
from fonds.values import Transfer
from fonds.values.sites import NewSite, NewSitePolicy, Pull, SitePolicy, SiteStatus


class SiteCalls:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def add(self, name: str, url: str, token: str) -> None:
        """A site that is known gets the new address and token."""
        self._connection.call("PUT", _route(name), None, NewSite(url, token))

    def remove(self, name: str) -> None:
        self._connection.call("DELETE", _route(name))

    def replicate(
        self, name: str, path: str, to: str | None = None, *, deletes: bool = False
    ) -> SitePolicy:
        """`to` is the path of the copy; by default in the home of the account there."""
        wanted = NewSitePolicy(path, to, deletes)
        return self._connection.call("POST", f"{_route(name)}/policies", SitePolicy, wanted)

    def stop(self, name: str, path: str) -> None:
        self._connection.call("DELETE", f"{_route(name)}/policies", path=path)

    def status(self) -> list[SiteStatus]:
        return self._connection.call("GET", "/sites", list[SiteStatus])

    def retry(self, name: str, *, compare: bool = False) -> None:
        """With `compare`, what the site has lost is sent anew."""
        self._connection.call("POST", f"{_route(name)}/retry", compare=compare)

    def pull(
        self, name: str, path: str, source: str | None = None, *, public: bool = False
    ) -> Iterator[Transfer]:
        """Work is done as the transfers are taken. By default, from where a policy has copied."""
        return self._connection.transfers(f"{_route(name)}/pulls", Pull(path, source, public))


def _route(name: str) -> str:
    return f"/sites/{segment(name)}"
