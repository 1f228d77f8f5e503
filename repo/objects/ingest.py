"""Creating objects, empty or from a document. Such an object has an ACL of its own."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from gridstore import audit, timestamps
from gridstore.access import acls
from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import AlreadyExists, InvalidInput
from gridstore.resources.staging import Staging
from gridstore.tree import media_types
from repo import identifiers
from repo.changes.log import Call
from repo.formats import names
from repo.formats.draft import Draft, DraftDatastream, DraftVersion
from repo.formats.parsing import InvalidDocument
from repo.formats.reading import DraftReader
from repo.metadata import dublin_core
from repo.objects import checksums, lookup, pids
from repo.objects.edits import Edits
from repo.objects.intake import Intake, Offered, Received, check_reference
from repo.objects.model import (
    INLINE,
    MANAGED,
    PURGED,
    SYSTEM_PREFIX,
    Datastream,
    DatastreamVersion,
    DigitalObject,
    check_control_group,
    check_label,
    check_prose,
    parse_state,
)
from repo.policy.guard import Guard

_COUNTED = re.compile(r"\.(\d{1,9})\Z")


class _Version(NamedTuple):
    stream: Datastream
    received: Received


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
        now = timestamps.now()
        obj = DigitalObject(
            id=-1,
            pid="",
            label=check_label(draft.label),
            owner=check_label(draft.owner, "owner"),
            state=parse_state(draft.state),
            created=now if draft.created is None else draft.created,
            modified=now,
            acl_id=0,
            properties=json.dumps(draft.properties) if draft.properties else None,
        )
        _check_ids(draft)
        obj = obj._replace(
            pid=identifiers.parse_pid(draft.pid) if draft.pid else self._mint(who, obj, namespace)
        )
        with self.catalog.read() as db:
            self._admit(db, who, obj, format_name)
        with self.intake.stores.grid.storage.staging(who) as stage:
            histories = [self._receive(stage, who, obj, each) for each in draft.datastreams]

            def commit(tx: Transaction) -> str:
                edits = Edits(tx, who)
                new = self._register(
                    edits,
                    obj._replace(created=tx.now) if draft.created is None else obj,
                    format_name,
                )
                self._fill(edits, new, draft, histories)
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

    def _register(self, edits: Edits, obj: DigitalObject, format_name: str) -> DigitalObject:
        tx, who = edits.tx, edits.who
        former = self._admit(tx, who, obj, format_name)
        pids.reserve(tx, obj.pid)
        acl_id = acls.owned_by(tx, who, public=self.publishes or obj.pid.startswith(SYSTEM_PREFIX))
        new = obj._replace(id=former.id if former else tx.new_id(), modified=tx.now, acl_id=acl_id)
        if former is None:
            edits.add_object(new)
        else:
            edits.revive(new)
        audit.record(tx, who, "ingest", [(new.id, new.pid)])
        return new

    def _receive(
        self, stage: Staging, who: Identity, obj: DigitalObject, draft: DraftDatastream
    ) -> list[_Version]:
        dsid, group = identifiers.parse_dsid(draft.dsid), check_control_group(draft.control_group)
        ordered = sorted(
            draft.versions, key=lambda each: obj.modified if each.created is None else each.created
        )
        history: list[_Version] = []
        for each in ordered:
            version = _described(
                each, group, history[-1].stream.version if history else None, obj.modified
            )
            version = version._replace(
                checksum_type=self.intake.checksum_type(each.checksum_type, group)
            )
            stream = Datastream(
                0, dsid, group, parse_state(draft.state), draft.is_versionable, version
            )
            if group not in (INLINE, MANAGED) and (
                version.checksum_type is None or checksums.is_given(each.checksum)
            ):
                # Not fetched: a reference stays valid history even if its target has changed.
                check_reference(dsid, each.location)
                claimed = checksums.parse_value(each.checksum) if version.checksum_type else None
                received = Received(each.size, claimed, url=each.location)
            else:
                offered = Offered(
                    each.content() if each.content else None, each.location, each.checksum
                )
                received = self.intake.receive(
                    stage, who, obj, stream, offered, is_newest=each is ordered[-1]
                )
            history.append(_Version(stream, received))
        return history

    def _fill(
        self, edits: Edits, obj: DigitalObject, draft: Draft, histories: list[list[_Version]]
    ) -> None:
        tx = edits.tx
        for history in histories:
            newest, received = history[-1]
            *earlier, last = (
                self.intake.keep(tx, edits.who, obj, s.dsid, s.version, got) for s, got in history
            )
            edits.add_datastream(obj.id, newest._replace(id=tx.new_id(), version=last), earlier)
            if received.meaning is not None:
                edits.set_meaning(obj.id, newest.dsid, received.meaning)
        if all(each.dsid != identifiers.DC for each in draft.datastreams):
            record = dublin_core.generate(obj.pid, obj.label)
            first = dublin_core.first_version(record, tx.now)
            if kind := self.intake.checksum_type(None, INLINE):
                first = first._replace(
                    checksum_type=kind, checksum=checksums.of_inline(kind, first.xml or b"")
                )
            edits.add_inline(obj.id, identifiers.DC, first)
            edits.set_triples(obj.id, identifiers.DC, record)
        for entry in draft.audit:
            edits.add_audit_record(obj.id, entry)


def _check_ids(draft: Draft) -> None:
    seen: set[str] = set()
    for stream in draft.datastreams:
        if not stream.versions:
            raise InvalidDocument(f"the datastream {stream.dsid} has no version")
        if (dsid := identifiers.parse_dsid(stream.dsid)) in seen:
            raise InvalidDocument(f"the datastream {dsid} occurs twice")
        seen.add(dsid)
        given = [identifiers.parse_dsid(each.given_id) for each in stream.versions if each.given_id]
        if len(set(given)) < len(given):
            raise InvalidDocument(f"two versions of {dsid} have the same id")


def _described(
    draft: DraftVersion, group: str, previous: DatastreamVersion | None, now: int
) -> DatastreamVersion:
    """Numbered so that the next version's id follows the highest given one, and dated apart."""
    counted = _COUNTED.search(draft.given_id or "")
    created = now if draft.created is None else draft.created
    default_type = "text/xml" if group == INLINE else media_types.UNKNOWN
    return DatastreamVersion(
        number=max(int(counted.group(1)) if counted else 0, previous.number + 1 if previous else 0),
        label=check_label(draft.label),
        media_type=media_types.check(draft.media_type.strip() or default_type),
        created=max(created, previous.created + 1) if previous else created,
        format_uri=draft.format_uri,
        alternate_ids=" ".join(draft.alternate_ids.split()),
        given_id=draft.given_id,
    )
