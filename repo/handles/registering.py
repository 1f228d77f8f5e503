"""Registering records at an outside Handle server, which then resolves them for the world."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING
from urllib.parse import quote

from sqlalchemy import bindparam, select

from gridstore.catalog.database import Catalog
from gridstore.catalog.transaction import Transaction
from gridstore.errors import Conflict, FondsError, Unavailable, root_cause
from gridstore.jobs import outbox
from gridstore.jobs.worker import REMOTE_LANE, Chore, Handler
from repo.handles import model, records, wire
from repo.handles.model import ADMIN, ADMIN_INDEXES, HandleOptions, Record, Value
from repo.handles.tables import handles

if TYPE_CHECKING:
    from requests import Session

# All but adding and deleting prefixes, and listing their Handles.
_PERMISSIONS = "011111110011"
_PREFIX_ADMIN_INDEX = 200
_UNCHANGED = handles.update().where(
    handles.c.id == bindparam("handle_id"), handles.c.modified == bindparam("as_of")
)


@dataclass
class Registering:
    catalog: Catalog
    options: HandleOptions

    @property
    def job_handler(self) -> Handler:
        return Handler(model.REGISTER_JOB, self.register, batch_size=100, lane=REMOTE_LANE)

    @property
    def chore(self) -> Chore:
        return Chore("register Handles", self.queue_unregistered, 86_400, REMOTE_LANE)

    def queue_unregistered(self) -> None:
        """For a server or a base URL that is new, and for a catalog that has lost its jobs."""
        if not self.options.server_url:
            return
        query = select(handles.c.id).where(handles.c.registered_for != self._registered_for)
        for page in self.catalog.scan(query, handles.c.id):
            ids = [row.id for row in page]
            self.catalog.write(partial(outbox.enqueue, kind=model.REGISTER_JOB, subject_ids=ids))

    def register(self, ids: Sequence[int]) -> dict[int, FondsError]:
        if not self.options.server_url:
            return {}
        with self.catalog.read() as db:
            found = records.by_ids(db, ids)
        failures: dict[int, FondsError] = {}
        with self._session() as session:
            for record in found:
                try:
                    if model.has_prefix(record.name, self.options.prefix):
                        self._send(session, record)
                except Conflict as error:
                    failures[record.id] = error
        self.catalog.write(partial(self._note, [e for e in found if e.id not in failures]))
        return failures

    @property
    def _registered_for(self) -> str:
        return f"{self.options.server_url} {self.options.prefix} {self.options.base_url}"

    def _note(self, sent: Sequence[Record], tx: Transaction) -> None:
        noted = {"registered_for": self._registered_for}
        tx.execute_many(
            _UNCHANGED, [{"handle_id": e.id, "as_of": e.modified} | noted for e in sent]
        )

    def _session(self) -> "Session":
        from requests import Session  # slow to import
        from requests.auth import HTTPBasicAuth

        options, session = self.options, Session()
        if options.certificate:
            session.cert = (options.certificate, options.key or options.certificate)
            session.headers["Authorization"] = 'Handle clientCert="true"'
            session.auth = lambda request: request  # or ~/.netrc would take the header's place
        else:
            session.auth = HTTPBasicAuth(quote(options.user), options.password.encode())
        return session

    def _send(self, session: "Session", record: Record) -> None:
        server = f"the Handle server {self.options.server_url}"
        try:
            response = session.request(
                "DELETE" if record.is_deleted else "PUT",
                f"{self.options.server_url}/api/handles/{quote(record.name)}",
                params=None if record.is_deleted else {"overwrite": "true"},
                json=None if record.is_deleted else {"values": self._entries(record)},
                timeout=self.options.seconds,
                allow_redirects=False,
            )
        except OSError as error:
            raise Unavailable(f"{server} cannot be reached: {root_cause(error)}") from error
        status = response.status_code
        try:
            said = response.json()
            code, message = said["responseCode"], str(said.get("message", ""))[:200]
        except (ValueError, KeyError, TypeError):
            raise Unavailable(f"{server} answered {status}, and not as such a server") from None
        if status in (401, 403, 429) or status >= 500:
            raise Unavailable(f"{server} answered {status} {message}".strip())
        if code != 1 and not (record.is_deleted and status == 404):
            raise Conflict(f"{server} refused {record.name} with code {code} {message}".strip())

    def _entries(self, record: Record) -> list[dict[str, object]]:
        values, taken = [*record.values], {each.position for each in record.values}
        if record.first(ADMIN) is None:
            admin = {"handle": f"0.NA/{self.options.prefix}", "index": _PREFIX_ADMIN_INDEX}
            position = min({*ADMIN_INDEXES} - taken, default=max(taken, default=0) + 1)
            said = json.dumps(admin | {"permissions": _PERMISSIONS})
            values.append(Value(position, ADMIN, said, "admin", modified=record.modified))
        return [wire.entry_of(each, self.options.base_url) for each in values]
