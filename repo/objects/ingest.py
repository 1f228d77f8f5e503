"""Creating objects, empty or from a document. Such an object has an ACL of its own."""

from collections.abc import Iterable
from dataclasses import dataclass

from gridstore import audit, timestamps
from gridstore.access import acls
from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import AlreadyExists, InvalidInput
from gridstore.resources.staging import Staging
from repo import identifiers
from repo.changes.log import Call
from repo.formats import names
from repo.formats.draft import Draft, DraftDatastream
from repo.formats.reading import DraftReader
from repo.objects import checksums, drafting, lookup, pids
from repo.objects.drafting import Prepared, Version
from repo.objects.edits import Edits
from repo.objects.intake import Intake, Offered, Received, check_reference
from repo.objects.model import (
    INLINE,
    MANAGED,
    PURGED,
    SYSTEM_PREFIX,
    DigitalObject,
    check_prose,
)
from repo.policy.guard import Guard


@dataclass
class Ingest:
    catalog: Catalog
    intake: Intake
    reader: DraftReader
    guard: Guard
    namespace: str
    # For sites that expect what Fedora does: anyone may read a new object.
    publishes: bool

    def from_document(
        self,
        who: Identity,
        document: Iterable[bytes],
        *,
        pid: str | None = None,
        format_name: str | None = None,
        encoding: str | None = None,
        message: str = "",
    ) -> str:
        who.require_signed_in("create objects")
        form = names.parse(format_name)
        with self.reader.read(document, encoding) as draft:
            if pid and draft.pid and identifiers.parse_pid(pid) != identifiers.parse_pid(draft.pid):
                raise InvalidInput(f"the document is for {draft.pid}, but the request for {pid}")
            draft.pid = draft.pid or pid
            return self.from_draft(who, draft, message=message, format_name=form)

    def from_draft(
        self,
        who: Identity,
        draft: Draft,
        *,
        namespace: str | None = None,
        message: str = "",
        format_name: str = names.FOXML,
    ) -> str:
        who.require_signed_in("create objects")
        check_prose(message, "log message")
        obj = drafting.object_of(draft, timestamps.now())
        obj = obj._replace(
            pid=identifiers.parse_pid(draft.pid) if draft.pid else self._mint(who, obj, namespace)
        )
        with self.catalog.read() as db:
            self._admit(db, who, obj, format_name)
        with self.intake.stores.grid.storage.staging(who) as stage:
            histories = [self._receive(stage, who, obj, each) for each in draft.datastreams]

            def commit(tx: Transaction) -> str:
                edits = Edits(tx, who)
                created = tx.now if draft.created is None else obj.created
                dated = obj._replace(created=created, modified=tx.now)
                new = self.register(edits, dated, format_name, public=self.publishes)
                drafting.fill(edits, self.intake, [Prepared(new, draft, histories)])
                if message:
                    edits.audit(new.id, "ingest", why=message, format=format_name)
                else:
                    edits.announce(Call("ingest", new.id, details={"format": format_name}))
                edits.save()
                return new.pid

            return stage.commit(commit)

    def _mint(self, who: Identity, obj: DigitalObject, namespace: str | None) -> str:
        """Ahead of the commit, since DC and the names of managed files need it."""
        namespace = identifiers.check_namespace(namespace or self.namespace)

        def mint(tx: Transaction) -> str:
            [pid] = pids.mint(tx, namespace, 1)
            self.guard.require(tx, who, "ingest", obj._replace(pid=pid))
            return pid

        return self.catalog.write(mint)

    def _admit(
        self, db: Reader, who: Identity, obj: DigitalObject, format_name: str
    ) -> DigitalObject | None:
        """Return the row that a purged object of the same PID has left, if there is one."""
        if obj.pid.startswith(SYSTEM_PREFIX):
            who.require_admin("create system objects")
        self.guard.require(db, who, "ingest", obj, None, {"object:formatUri": format_name})
        former = lookup.by_pid(db, obj.pid)
        if former is not None and former.presence != PURGED:
            raise AlreadyExists(f"The PID '{obj.pid}' already exists in the registry")
        return former

    def register(
        self, edits: Edits, obj: DigitalObject, format_name: str, *, public: bool
    ) -> DigitalObject:
        tx, who = edits.tx, edits.who
        former = self._admit(tx, who, obj, format_name)
        pids.reserve(tx, obj.pid)
        acl_id = acls.owned_by(tx, who, public=public or obj.pid.startswith(SYSTEM_PREFIX))
        new = obj._replace(id=former.id if former else tx.new_id(), acl_id=acl_id)
        if former is None:
            edits.add_object(new)
        else:
            edits.revive(new)
        audit.record(tx, who, "ingest", [(new.id, new.pid)])
        return new

    def _receive(
        self, stage: Staging, who: Identity, obj: DigitalObject, draft: DraftDatastream
    ) -> list[Version]:
        history: list[Version] = []
        for stream, each in drafting.versions_of(draft, obj.modified):
            dsid, group = stream.dsid, stream.control_group
            kind = self.intake.checksum_type(each.checksum_type, group)
            stream = stream._replace(version=stream.version._replace(checksum_type=kind))
            if group not in (INLINE, MANAGED) and (
                kind is None or checksums.is_given(each.checksum)
            ):
                # Not fetched: a reference stays valid history even if its target has changed.
                check_reference(dsid, each.location)
                claimed = checksums.parse_value(each.checksum) if kind else None
                received = Received(each.size, claimed, url=each.location)
            else:
                offered = Offered(
                    each.content() if each.content else None, each.location, each.checksum
                )
                received = self.intake.receive(
                    stage,
                    who,
                    obj,
                    stream,
                    offered,
                    is_newest=len(history) + 1 == len(draft.versions),
                )
            history.append(Version(stream, received))
        return history
