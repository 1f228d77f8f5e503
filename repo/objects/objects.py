"""Reading, changing and purging objects."""

from collections.abc import Sequence
from dataclasses import dataclass

from gridstore import audit
from gridstore.access import accounts, acls
from gridstore.access.model import Grant, Identity, Level
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import InvalidInput, StaleRevision
from repo import dates, identifiers, namespaces
from repo.changes.log import Call
from repo.metadata import triples
from repo.metadata.triples import Triple
from repo.objects import erasure, lookup, pids
from repo.objects.edits import Edits
from repo.objects.forward import Forward
from repo.objects.model import (
    DigitalObject,
    check_label,
    check_prose,
    parse_state,
)
from repo.objects.stores import Stores
from repo.policy import attributes
from repo.policy.guard import Guard

MOST_PIDS_AT_ONCE = 10_000


@dataclass(frozen=True)
class Profile:
    object: DigitalObject
    models: Sequence[str]
    dublin_core: Sequence[Triple]
    # The caller's own.
    level: Level
    # Empty for a caller who may only read.
    grants: Sequence[Grant]


@dataclass
class Objects:
    catalog: Catalog
    stores: Stores
    forward: Forward
    guard: Guard
    namespace: str

    @writes
    def next_pids(
        self, tx: Transaction, who: Identity, count: int, namespace: str | None
    ) -> list[str]:
        who.require_signed_in("reserve PIDs")
        if not 1 <= count <= MOST_PIDS_AT_ONCE:
            raise InvalidInput(f"ask for 1 to {MOST_PIDS_AT_ONCE} PIDs, not {count}")
        namespace = namespace or self.namespace
        asked = {"object:nPids": str(count), "object:namespace": namespace}
        self.guard.require(tx, who, "getNextPID", particulars=asked)
        return pids.mint(tx, namespace, count)

    @reads
    def require_describable(self, db: Reader, who: Identity) -> None:
        self.guard.require(db, who, "describeRepository")

    @reads
    def roles(self, db: Reader, who: Identity) -> list[str]:
        return attributes.roles(who, accounts.group_names(db, who))

    @reads
    def profile(self, db: Reader, who: Identity, pid: str) -> Profile:
        obj = lookup.find(db, who, pid)
        self.guard.require(db, who, "getObjectProfile", obj)
        related = triples.stated(db, [obj.id], identifiers.RELS_EXT)[obj.id]
        models = [each.value for each in related if each.predicate == namespaces.HAS_MODEL]
        record = triples.stated(db, [obj.id], identifiers.DC)[obj.id]
        if obj.is_policed and self.guard.hidden(db, who, [(obj.pid, identifiers.DC)]):
            record = []
        level = acls.level(db, who, obj.acl_id)
        grants = acls.grants(db, obj.acl_id) if level > Level.READ else []
        models = list(dict.fromkeys([*models, namespaces.BASE_MODEL]))
        return Profile(obj, models, record, level, grants)

    @reads
    def change_dates(self, db: Reader, who: Identity, pid: str) -> list[int]:
        obj = lookup.find(db, who, pid)
        self.guard.require(db, who, "getObjectHistory", obj)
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
        new_state = parse_state(state) if state else None
        self.guard.require(tx, who, "modifyObject", obj, None, {"object:newState": new_state})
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
            state=new_state or obj.state,
        )
        why = check_prose(message, "log message")
        edits.audit(obj.id, "modifyObject", why=why, state=new_state, label=label, ownerId=owner)
        edits.save()
        return tx.now

    def purge(self, who: Identity, pid: str, message: str = "") -> int:
        """An object that stands for something in the grid sends that to the trash."""
        check_prose(message, "log message")
        with self.catalog.read() as db:
            obj = self._purgeable(db, who, pid)
        if obj.node_id is not None:
            self.forward.remove_object(who, obj.node_id)

        def finish(tx: Transaction) -> int:
            if obj.node_id is None:
                edits = Edits(tx, who)
                erasure.erase_objects(edits, self.stores, [self._purgeable(tx, who, pid)])
                edits.announce(Call("purgeObject", obj.id, details={"logMessage": message}))
                edits.save()
            audit.record(tx, who, "purge-object", [(obj.id, obj.pid)], message)
            return tx.now

        return self.catalog.write(finish)

    def grant(
        self, who: Identity, pid: str, principal: str, level: Level, *, recursive: bool = False
    ) -> int:
        """Return how many things within were left alone, because others own them."""
        with self.catalog.read() as db:
            node_id = lookup.find(db, who, pid, Level.OWN).node_id
        if node_id is not None:
            return self.forward.grant(who, node_id, principal, level, recursive)

        def amend(tx: Transaction) -> None:
            obj, edits = lookup.find(tx, who, pid, Level.OWN), Edits(tx, who)
            self.guard.require_changeable(tx, obj)
            principal_id = accounts.principal_id(tx, principal)
            edits.set_acl(obj.id, acls.amended(tx, obj.acl_id, principal_id, level))
            edits.save()
            audit.record(tx, who, "chmod", [(obj.id, obj.pid)], f"{level.name.lower()} {principal}")

        self.catalog.write(amend)
        return 0

    def _purgeable(self, db: Reader, who: Identity, pid: str) -> DigitalObject:
        obj = lookup.present(db, pid)
        lookup.require(db, who, obj, Level.OWN if obj.node_id is None else Level.WRITE)
        self.guard.require(db, who, "purgeObject", obj)
        return obj
