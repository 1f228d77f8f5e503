"""The calls about resources, replicas, fixity and quotas. Most need an administrator."""

from collections.abc import Iterator, Mapping

from fonds import messages
from fonds.client.transport import Body, Connection, segment
from fonds.messages import ResourceStatus
from fonds.values import CheckStep, Resource, StorageRule, Transfer, Usage


class StorageCalls:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def resources(self, *, counts: bool = False) -> list[Resource]:
        """Each before its children. Counting their replicas takes long on a large site."""
        return self._connection.call("GET", "/resources", list[Resource], counts=counts)

    def add_resource(
        self, name: str, type: str, location: str = "", options: Mapping[str, str] | None = None
    ) -> None:
        new = messages.NewResource(name, type, location, dict(options or {}))
        self._connection.call("POST", "/resources", None, new)

    def set_resource(
        self,
        name: str,
        status: ResourceStatus | None = None,
        *,
        location: str = "",
        options: Mapping[str, str] | None = None,
        blank: bool = False,
    ) -> None:
        """An empty option is removed. `blank` says that an empty disk has replaced a lost one."""
        change = messages.ResourceChange(status, location, dict(options or {}), blank)
        self._connection.call("PATCH", f"/resources/{segment(name)}", None, change)

    def remove_resource(self, name: str) -> None:
        self._connection.call("DELETE", f"/resources/{segment(name)}")

    def link(self, parent: str, child: str, role: str = "") -> None:
        self._connection.call("PUT", _child_route(parent, child), role=role)

    def unlink(self, parent: str, child: str) -> None:
        self._connection.call("DELETE", _child_route(parent, child))

    def rebalance(self, resource: str | None = None) -> None:
        """Queue the making of every replica that is missing."""
        self._connection.call("POST", "/rebalance", resource=resource)

    def rules(self) -> list[StorageRule]:
        return self._connection.call("GET", "/storage-rules", list[StorageRule])

    def set_rule(
        self, path: str, *, resource: str | None = None, copies: int | None = None
    ) -> None:
        """With "" or 0, the collection follows the one above it again."""
        change = messages.RuleChange(path, resource, copies)
        self._connection.call("PATCH", "/storage-rules", None, change)

    def replicate(self, path: str, to: str) -> Iterator[Transfer]:
        """Like `trim` and `move_replica`, for owners, and done as the results are taken."""
        return self._connection.transfers("/replications", messages.Replication(path, to=to))

    def trim(self, path: str, source: str) -> Iterator[Transfer]:
        return self._connection.transfers("/replications", messages.Replication(path, source))

    def move_replica(self, path: str, source: str, to: str) -> Iterator[Transfer]:
        return self._connection.transfers("/replications", messages.Replication(path, source, to))

    def verify(
        self,
        path: str | None = None,
        *,
        resource: str | None = None,
        repair: bool = False,
        days: float = 0,
        seconds: float | None = None,
        bytes_per_second: float | None = None,
        uncached: bool = False,
    ) -> Iterator[CheckStep]:
        """Whoever may write to a path may verify it."""
        return self._connection.steps(
            "/verifications",
            path=path,
            resource=resource,
            repair=repair,
            days=days,
            seconds=seconds,
            bytes_per_second=bytes_per_second,
            uncached=uncached,
        )

    def candidates(self, resource: str, days: float = 0) -> Iterator[bytes]:
        route = f"/resources/{segment(resource)}/candidates"
        with self._connection.stream("GET", route, days=days) as chunks:
            yield from chunks

    def take_results(self, resource: str, text: str) -> Iterator[CheckStep]:
        body = Body([data := text.encode(errors="replace")], len(data), "text/plain")
        return self._connection.steps(f"/resources/{segment(resource)}/results", body)

    def usage(self, subject: str | None = None) -> list[Usage]:
        """Of a user, a group or a collection; by default the caller and their groups."""
        return self._connection.call("GET", "/usage", list[Usage], subject=subject)

    def quotas(self) -> list[Usage]:
        return self._connection.call("GET", "/quotas", list[Usage])

    def set_quota(self, subject: str, size: int | None) -> None:
        self._connection.call("PUT", "/quotas", None, messages.Quota(subject, size))


def _child_route(parent: str, child: str) -> str:
    return f"/resources/{segment(parent)}/children/{segment(child)}"
