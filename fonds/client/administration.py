"""The calls that need an administrator."""

from collections.abc import Iterator

from fonds import messages
from fonds.client.transport import Body, Connection, segment
from fonds.values import AccountChange, AuditEntry, CheckStep, FailedJob, Group, Mapping, User


class Administration:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def users(self) -> list[User]:
        return self._connection.call("GET", "/users", list[User])

    def add_user(self, name: str, password: str | None, *, admin: bool = False) -> None:
        self._connection.call("POST", "/users", None, messages.NewUser(name, password, admin))

    def sync_users(
        self,
        listed: bytes,
        *,
        disable_missing: bool = False,
        adopt: bool = False,
        dry_run: bool = False,
    ) -> list[AccountChange]:
        """From the bytes of a JSON, CSV or XLSX file. All or nothing."""
        body = Body([listed], len(listed), "application/octet-stream")
        how = {"disable_missing": disable_missing, "adopt": adopt, "dry_run": dry_run}
        changes: list[AccountChange] = self._connection.call(
            "POST", "/user-syncs/list", list[AccountChange], body, **how
        )
        return changes

    def sync_directory(self, *, adopt: bool = False, dry_run: bool = False) -> list[AccountChange]:
        """From the LDAP directory. Those of its users whom it no longer has are disabled."""
        route = "/user-syncs/directory"
        return self._connection.call(
            "POST", route, list[AccountChange], adopt=adopt, dry_run=dry_run
        )

    def remove_user(self, name: str) -> None:
        """Raises Conflict while they own files outside the trash."""
        self._connection.call("DELETE", f"/users/{segment(name)}")

    def set_password(self, name: str, password: str) -> None:
        """Also revokes the user's tokens. Users may do this for themselves."""
        self._connection.call(
            "PATCH", f"/users/{segment(name)}", None, messages.UserChange(password)
        )

    def issue_grid_password(self, name: str, password: str | None = None) -> str:
        """For iRODS clients. Without one, it is made up. Users may do this for themselves."""
        route = f"/users/{segment(name)}/grid-password"
        return self._connection.call("PUT", route, str, messages.NewGridPassword(password))

    def revoke_grid_password(self, name: str) -> None:
        self._connection.call("DELETE", f"/users/{segment(name)}/grid-password")

    def set_disabled(self, name: str, disabled: bool) -> None:
        self._connection.call(
            "PATCH", f"/users/{segment(name)}", None, messages.UserChange(disabled=disabled)
        )

    def groups(self) -> list[Group]:
        return self._connection.call("GET", "/groups", list[Group])

    def add_group(self, name: str) -> None:
        self._connection.call("POST", "/groups", None, messages.NewGroup(name))

    def remove_group(self, name: str) -> None:
        self._connection.call("DELETE", f"/groups/{segment(name)}")

    def set_member(self, group: str, user: str, is_member: bool) -> None:
        self._connection.call(
            "PUT" if is_member else "DELETE", f"/groups/{segment(group)}/members/{segment(user)}"
        )

    def policies(self) -> list[str]:
        return self._connection.call("GET", "/policies", list[str])

    def put_policy(self, name: str, document: bytes) -> None:
        """Add or replace one of the repository's XACML policies."""
        body = Body([document], len(document), "application/xml")
        self._connection.call("PUT", f"/policies/{segment(name)}", None, body)

    def remove_policy(self, name: str) -> None:
        self._connection.call("DELETE", f"/policies/{segment(name)}")

    def mappings(self) -> list[Mapping]:
        return self._connection.call("GET", "/mappings", list[Mapping])

    def add_mappings(self, *wanted: Mapping, replace: bool = False) -> None:
        """All or none. What is in those collections already waits for `register`."""
        self._connection.call("POST", "/mappings", None, messages.NewMappings(wanted, replace))

    def remove_mapping(self, path: str) -> None:
        self._connection.call("DELETE", "/mappings", path=path)

    def failed_jobs(self) -> list[FailedJob]:
        return self._connection.call("GET", "/jobs/failures", list[FailedJob])

    def retry_jobs(self) -> int:
        return self._connection.call("POST", "/jobs/retry", messages.Count).count

    def sweep(self) -> int:
        """Move old files that the catalog does not know to lost+found, and return their number."""
        return self._connection.call("POST", "/sweeps", messages.Count).count

    def reindex(self) -> None:
        """Queue the rebuilding of the search index, which goes on answering meanwhile."""
        self._connection.call("POST", "/reindex")

    def init_solr(self, *, shards: int = 1, replicas: int = 1) -> bool:
        """Create the core or collection, and return whether it was missing."""
        call = self._connection.call
        return call("POST", "/solr", messages.SolrCore, shards=shards, replicas=replicas).created

    def audit_log(self, path: str | None = None) -> Iterator[AuditEntry]:
        """Newest first."""
        return self._connection.pages("/audit", messages.Page[AuditEntry], path=path)

    def check(self, *, quick: bool = False, repair: bool = False) -> Iterator[CheckStep]:
        """Compare vaults, catalog, objects and index. A quick check reads no file's bytes."""
        return self._connection.steps("/checks", quick=quick, repair=repair)
