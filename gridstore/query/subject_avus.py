"""AVUs on users, groups and resources."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from sqlalchemy import Table, select

from gridstore import audit
from gridstore.access import accounts
from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import KEYS, Reader, Transaction
from gridstore.errors import NotFound
from gridstore.query.tables import principal_avus, resource_avus
from gridstore.resources.storage import Storage
from gridstore.tables import principals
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
        """Users may read their own, and those of their groups."""
        own = accounts.names_of(db, who.principal_ids).values()
        if kind == Subject.RESOURCE or who.is_anonymous or name not in own:
            who.require_admin(f"read the AVUs of this {kind}")
        table, subject_id = self._find(db, kind, name)
        query = select(table).filter_by(subject_id=subject_id).order_by(*table.primary_key)
        return [Avu(*row[1:]) for row in db.rows(query)]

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
        its_own = table.delete().filter_by(subject_id=subject_id)
        tx.execute_for(its_own.where(table.c.attribute.in_(KEYS)), clear)
        for avu in remove:
            if not tx.execute(its_own.filter_by(**avu._asdict())):
                raise NotFound(f"the {kind} {name} has no AVU {' '.join(avu).strip()}")
        rows = [{"subject_id": subject_id, **avu._asdict()} for avu in add]
        tx.insert(table, rows, on_conflict=" ON CONFLICT DO NOTHING")
        steps = [f"clear {attribute}" for attribute in clear]
        steps += [f"remove {avu.attribute}={avu.value}" for avu in remove]
        steps += [f"add {avu.attribute}={avu.value}" for avu in add]
        audit.record(tx, who, f"{kind}-meta", [(subject_id, name)], "; ".join(steps))

    def _find(self, db: Reader, kind: Subject, name: str) -> tuple[Table, int]:
        if kind == Subject.RESOURCE:
            return resource_avus, self.storage.forest().named(name).id
        found = db.rows(select(principals).filter_by(id=accounts.principal_id(db, name)))[0]
        if found.is_placeholder or (kind == Subject.GROUP and not found.is_group):
            raise NotFound(f"there is no {kind} '{name}'")
        return principal_avus, found.id
