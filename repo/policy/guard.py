"""Applies the policies to a call that the ACLs have already allowed."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field

from gridstore.access import accounts
from gridstore.access.model import SYSTEM_ID, Identity
from gridstore.batching import batched
from gridstore.catalog.transaction import KEYS, Reader
from repo import identifiers
from repo.changes.points import OPERATIONS
from repo.objects import lookup
from repo.objects.model import Datastream, DigitalObject
from repo.policy import attributes, storage
from repo.policy.attributes import Particulars
from repo.policy.xacml import Decision, deny_overrides
from repo.tables import datastreams

# What a caller must be allowed, for an object or a datastream to show in lists and searches.
_SEE_OBJECT, _SEE_DATASTREAM = "getObjectProfile", "getDatastreamDissemination"


class _Judge:
    """The policies for some objects, loaded once."""

    def __init__(self, db: Reader, who: Identity, object_ids: Iterable[int]) -> None:
        self._who = who
        self._policies = {} if who.id == SYSTEM_ID else storage.load(db, object_ids)
        self._groups = accounts.group_names(db, who) if self._policies else []

    def permits(
        self,
        operation: str,
        obj: DigitalObject | None,
        stream: Datastream | None = None,
        particulars: Particulars | None = None,
    ) -> bool:
        general = self._policies.get(storage.REPOSITORY, [])
        own = self._policies.get(obj.id, []) if obj else []
        if self._who.is_admin and stream is not None and stream.dsid == identifiers.POLICY:
            own = []  # or a mistaken policy could never be taken back
        if not general and not own:
            return True
        request = attributes.request_for(
            self._who, self._groups, operation, obj, stream, particulars or {}
        )
        decision = deny_overrides(policy(request) for policy in (*general, *own))
        # Fedora needs a Permit. Without repository policies, the ACL has given it.
        return decision == Decision.PERMIT or (decision == Decision.NOT_APPLICABLE and not general)


@dataclass
class Guard:
    # Hears of each call that is let through.
    on_call: Callable[[Identity, str, DigitalObject | None, Datastream | None], None]
    # Each can refuse a call that would change an object, by raising.
    vetoes: list[Callable[[Reader, DigitalObject], None]] = field(default_factory=list)

    def require(
        self,
        db: Reader,
        who: Identity,
        operation: str,
        obj: DigitalObject | None = None,
        stream: Datastream | None = None,
        particulars: Particulars | None = None,
    ) -> None:
        if obj is None or obj.is_policed:
            judge = _Judge(db, who, [obj.id] if obj else [])
            if not judge.permits(operation, obj, stream, particulars):
                raise who.refusal(
                    f"call {operation}{f' on {obj.pid}' if obj else ''}: a policy forbids it"
                )
        if obj is not None and operation in OPERATIONS:
            self.require_changeable(db, obj)
        self.on_call(who, operation, obj, stream)

    def require_changeable(self, db: Reader, obj: DigitalObject) -> None:
        for veto in self.vetoes:
            veto(db, obj)

    def narrows(self, db: Reader) -> bool:
        return storage.any_exist(db)

    def shown(
        self, db: Reader, who: Identity, obj: DigitalObject, streams: Iterable[Datastream]
    ) -> Iterator[Datastream]:
        if not obj.is_policed:
            return iter(streams)
        judge = _Judge(db, who, [obj.id])
        return (each for each in streams if judge.permits(_SEE_DATASTREAM, obj, each))

    def visible(
        self, db: Reader, who: Identity, pairs: Collection[tuple[int, str | None]]
    ) -> set[tuple[int, str | None]]:
        """Of (object id, datastream id or None for the object itself), those that may show."""
        found = lookup.by_ids(db, {object_id for object_id, _ in pairs})
        policed = {object_id: obj for object_id, obj in found.items() if obj.is_policed}
        judge = _Judge(db, who, policed)
        open_ids = {each for each, obj in policed.items() if judge.permits(_SEE_OBJECT, obj)}
        wanted = {(object_id, dsid) for object_id, dsid in pairs if object_id in open_ids and dsid}
        closed = set()
        for some in batched(sorted(wanted), 200):
            named = datastreams.c.dsid.in_({dsid for _, dsid in some})
            query = lookup.VERSIONS.where(
                lookup.IS_LATEST, datastreams.c.object_id.in_(KEYS), named
            )
            for row in db.rows_for(query, {object_id for object_id, _ in some}):
                if not judge.permits(
                    _SEE_DATASTREAM, policed[row.object_id], lookup.to_datastream(row)
                ):
                    closed.add((row.object_id, row.dsid))
        return {
            pair
            for pair in pairs
            if pair[0] not in policed or (pair[0] in open_ids and pair not in closed)
        }

    def hidden(
        self, db: Reader, who: Identity, pairs: Collection[tuple[str, str | None]]
    ) -> set[tuple[str, str | None]]:
        """The opposite of `visible`, by PID."""
        if not pairs or not self.narrows(db):
            return set()
        found = lookup.by_pids(db, {pid for pid, _ in pairs})
        by_id = {(found[pid].id, dsid): (pid, dsid) for pid, dsid in pairs if pid in found}
        return {by_id[pair] for pair in by_id.keys() - self.visible(db, who, by_id)}
