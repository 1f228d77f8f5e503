"""Creating, reading, changing and purging objects."""

from collections.abc import Sequence
from dataclasses import dataclass

from gridstore import audit
from gridstore.access import accounts, acls
from gridstore.access.model import Grant, Identity, Level
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import AlreadyExists, InvalidInput, StaleRevision
from repo import dates, identifiers, namespaces
from repo.metadata import dublin_core, triples
from repo.metadata.triples import Triple
from repo.objects import erasure, lookup, pids
from repo.objects.edits import Edits
from repo.objects.forward import Forward
from repo.objects.model import (
    ACTIVE,
    PRESENT,
    PURGED,
    DigitalObject,
    check_label,
    check_prose,
    parse_state,
)
from repo.objects.stores import Stores

MOST_PIDS_AT_ONCE = 10_000


@dataclass(frozen=True)
class Profile:
    object: DigitalObject
    models: Sequence[str]
    dublin_core: Sequence[Triple]
    relations: Sequence[Triple]
    # Empty for a caller who may only read.
    grants: Sequence[Grant]


@dataclass
class Objects:
    catalog: Catalog
    stores: Stores
    forward: Forward
    namespace: str

    @writes
    def next_pids(
        self, tx: Transaction, who: Identity, count: int, namespace: str | None
    ) -> list[str]:
        who.require_signed_in("reserve PIDs")
        if not 1 <= count <= MOST_PIDS_AT_ONCE:
            raise InvalidInput(f"ask for 1 to {MOST_PIDS_AT_ONCE} PIDs, not {count}")
        return pids.mint(tx, namespace or self.namespace, count)

    @writes
    def create(
        self,
        tx: Transaction,
        who: Identity,
        *,
        pid: str | None = None,
        namespace: str | None = None,
        label: str = "",
        owner: str | None = None,
        state: str = ACTIVE,
        message: str = "",
    ) -> DigitalObject:
        """An object with only its DC. It has no counterpart in the grid, and an ACL of its own."""
        who.require_signed_in("create objects")
        edits = Edits(tx, who)
        new = self.admit(
            edits,
            pid or pids.mint(tx, namespace or self.namespace, 1)[0],
            label=label,
            owner=who.name if owner is None else owner,
            state=state,
            created=tx.now,
        )
        record = dublin_core.generate(new.pid, label)
        edits.add_inline(new.id, identifiers.DC, dublin_core.first_version(record, tx.now))
        edits.set_triples(new.id, identifiers.DC, record)
        if message:
            edits.audit(new.id, "ingest", why=check_prose(message, "log message"))
        edits.save()
        return new

    def admit(
        self, edits: Edits, pid: str, *, label: str, owner: str, state: str, created: int
    ) -> DigitalObject:
        """Claim a PID for a new object, which the caller then fills and saves."""
        tx, pid = edits.tx, identifiers.parse_pid(pid)
        former = lookup.by_pid(tx, pid)
        if former is not None and former.presence != PURGED:
            raise AlreadyExists(f"The PID '{pid}' already exists in the registry")
        pids.reserve(tx, pid)
        new = DigitalObject(
            id=former.id if former else tx.new_id(),
            pid=pid,
            label=check_label(label),
            owner=check_label(owner, "owner"),
            state=parse_state(state),
            created=created,
            modified=tx.now,
            acl_id=acls.owned_by(tx, edits.who, public=False),
        )
        if former is None:
            edits.add_object(new)
        else:
            fields = ("label", "owner", "state", "created", "acl_id")
            edits.update_object(new.id, presence=PRESENT, **{n: getattr(new, n) for n in fields})
        audit.record(tx, edits.who, "ingest", [(new.id, pid)])
        return new

    @reads
    def profile(self, db: Reader, who: Identity, pid: str) -> Profile:
        obj = lookup.find(db, who, pid)
        related = triples.stated(db, [obj.id], identifiers.RELS_EXT)[obj.id]
        models = [each.value for each in related if each.predicate == namespaces.HAS_MODEL]
        record = triples.stated(db, [obj.id], identifiers.DC)[obj.id]
        grants = acls.grants(db, obj.acl_id) if acls.level(db, who, obj.acl_id) > Level.READ else []
        return Profile(
            obj, list(dict.fromkeys([*models, namespaces.BASE_MODEL])), record, related, grants
        )

    @reads
    def change_dates(self, db: Reader, who: Identity, pid: str) -> list[int]:
        obj = lookup.find(db, who, pid)
        return sorted({each.version.created for each in lookup.all_versions(db, who, obj)})

    @writes
    def modify(
        self,
        tx: Transaction,
        who: Identity,
        pid: str,
        *,
        label: str | None = None,
        owner: str | None = None,
        state: str | None = None,
        message: str = "",
        unmodified_since: int | None = None,
    ) -> int:
        """Return the object's new modification time."""
        obj = lookup.find(tx, who, pid, Level.WRITE)
        if unmodified_since is not None and unmodified_since < obj.modified:
            raise StaleRevision(
                f"{obj.pid} lastModifiedDate ({dates.long(obj.modified)}) is more recent than "
                f"the request ({dates.long(unmodified_since)})"
            )
        edits = Edits(tx, who)
        edits.update_object(
            obj.id,
            label=obj.label if label is None else check_label(label),
            owner=obj.owner if owner is None else check_label(owner, "owner"),
            state=parse_state(state) if state else obj.state,
        )
        edits.audit(obj.id, "modifyObject", why=check_prose(message, "log message"))
        edits.save()
        return tx.now

    @writes
    def purge(self, tx: Transaction, who: Identity, pid: str, message: str = "") -> int:
        """An object that stands for something in the grid sends that to the trash."""
        obj = lookup.present(tx, pid)
        lookup.require(tx, who, obj, Level.OWN if obj.node_id is None else Level.WRITE)
        audit.record(
            tx, who, "purge-object", [(obj.id, obj.pid)], check_prose(message, "log message")
        )
        if obj.node_id is not None:
            self.forward.remove(who, obj.node_id)
        else:
            edits = Edits(tx, who)
            erasure.erase_objects(edits, self.stores, [obj])
            edits.save()
        return tx.now

    @writes
    def grant(
        self,
        tx: Transaction,
        who: Identity,
        pid: str,
        principal: str,
        level: Level,
        *,
        recursive: bool = False,
    ) -> None:
        obj = lookup.find(tx, who, pid, Level.OWN)
        if obj.node_id is not None:
            self.forward.grant(who, obj.node_id, principal, level, recursive)
            return
        acl_id = acls.amended(tx, obj.acl_id, accounts.principal_id(tx, principal), level)
        edits = Edits(tx, who)
        edits.set_acl(obj.id, acl_id)
        edits.save()
        audit.record(tx, who, "chmod", [(obj.id, obj.pid)], f"{level.name.lower()} {principal}")
