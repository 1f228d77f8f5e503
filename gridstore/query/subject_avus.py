"""AVUs on users, groups and resources."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from sqlalchemy import Table, select

from gridstore import audit
from gridstore.access import accounts
from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import NotFound
from gridstore.query.tables import principal_avus, resource_avus
from gridstore.resources.storage import Storage
from gridstore.tables import principals
from gridstore.tree import avu_rows
from gridstore.tree.avus import check_form
from gridstore.tree.model import Avu


class Subject(StrEnum):
    # As in iRODS, a group is also found as a user.
    USER = "user"
    GROUP = "group"
    RESOURCE = "resource"


@dataclass
class SubjectAvus:
    catalog: Catalog
    storage: Storage

    @reads
    def of(self, db: Reader, who: Identity, kind: Subject, name: str) -> list[Avu]:
        table, subject_id = self._find_readable(db, who, kind, name)
        query = select(table).filter_by(subject_id=subject_id).order_by(*table.primary_key)
        return [Avu(*row[1:4]) for row in db.rows(query)]

    @reads
    def id_of(self, db: Reader, who: Identity, kind: Subject, name: str) -> int:
        return self._find_readable(db, who, kind, name)[1]

    @writes
    def change(
        self,
        tx: Transaction,
        who: Identity,
        kind: Subject,
        name: str,
        *,
        clear: Sequence[str] = (),
        remove: Sequence[Avu] = (),
        add: Sequence[Avu] = (),
    ) -> None:
        """Clear whole attributes, remove single AVUs, then add; all of it or none."""
        who.require_admin(f"change the AVUs of a {kind}")
        table, subject_id = self._find(tx, kind, name)
        for avu in (*(Avu(attribute, "-") for attribute in clear), *remove, *add):
            check_form(avu)
        steps = avu_rows.rewrite(tx, table, (subject_id, f"the {kind} {name}"), clear, remove, add)
        audit.record(tx, who, f"{kind}-meta", [(subject_id, name)], steps)

    def _find_readable(
        self, db: Reader, who: Identity, kind: Subject, name: str
    ) -> tuple[Table, int]:
        """Users may read their own, and those of their groups."""
        own = accounts.names_of(db, who.principal_ids).values()
        if kind == Subject.RESOURCE or who.is_anonymous or name not in own:
            who.require_admin(f"read the AVUs of this {kind}")
        return self._find(db, kind, name)

    def _find(self, db: Reader, kind: Subject, name: str) -> tuple[Table, int]:
        if kind == Subject.RESOURCE:
            return resource_avus, self.storage.forest().named(name).id
        found = db.rows(select(principals).filter_by(id=accounts.principal_id(db, name)))[0]
        if found.is_placeholder or (kind == Subject.GROUP and not found.is_group):
            raise NotFound(f"there is no {kind} '{name}'")
        return principal_avus, found.id
