"""An object's DC or RELS-EXT, read and replaced as a list of statements."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader
from gridstore.errors import Conflict, InvalidInput, StaleRevision
from repo import identifiers
from repo.metadata import dublin_core, relations, triples
from repo.metadata.triples import Triple
from repo.objects import lookup
from repo.objects.datastreams import Datastreams
from repo.objects.model import INLINE, DatastreamChange, check_prose
from repo.policy.guard import Guard
from schemas import xml


class Stated(NamedTuple):
    triples: Sequence[Triple]
    # The date of the datastream's newest version, or 0 if there is none.
    revision: int
    # Those that follow from the object's PID or its place in the grid, and cannot be taken away.
    fixed: Sequence[Triple]


@dataclass
class Statements:
    catalog: Catalog
    datastreams: Datastreams
    guard: Guard

    @reads
    def read(self, db: Reader, who: Identity, pid: str, dsid: str) -> Stated:
        obj = lookup.find(db, who, pid)
        stream = lookup.datastream(db, obj.id, dsid)
        self.guard.require(db, who, "getDatastreamDissemination", obj, stream)
        if dsid == identifiers.DC:
            fixed = [dublin_core.statement(obj.pid, "identifier", obj.pid)]
        else:
            fixed = relations.membership(obj.pid, obj.member_of)
        stated = triples.stated(db, [obj.id], dsid)[obj.id]
        return Stated(stated, stream.version.created if stream else 0, fixed)

    def replace(
        self, who: Identity, pid: str, dsid: str, wanted: Sequence[Triple], revision: int | None
    ) -> bool:
        """Return whether that changed anything. With a `revision`, it must be the current one."""
        pid, before = identifiers.parse_pid(pid), self.read(who, pid, dsid)
        wanted = list(dict.fromkeys(wanted))
        if _gist(wanted, before.fixed) == _gist(before.triples, before.fixed):
            return False
        what = "description" if dsid == identifiers.DC else "relations"
        stale = StaleRevision(f"someone else has changed the {what} of {pid} meanwhile")
        if revision not in (None, before.revision):
            raise stale
        change = _change(pid, dsid, wanted, is_new=not before.revision)
        if dsid == identifiers.DC and (document := self._managed_record(who, pid)):
            record = [*wanted, *(e for e in before.fixed if e not in wanted)]
            change = DatastreamChange([dublin_core.revised(xml.parse(document), record)])
        try:
            self.datastreams.add(
                who, pid, dsid, INLINE, replace(change, unmodified_since=before.revision)
            )
        except Conflict as error:
            raise stale from error
        return True

    @reads
    def _managed_record(self, db: Reader, who: Identity, pid: str) -> bytes | None:
        """Unlike an inline one, it may hold more than its statements."""
        obj = lookup.find(db, who, pid)
        stream = lookup.datastream(db, obj.id, identifiers.DC)
        if stream is None or stream.control_group == INLINE:
            return None
        return self.datastreams.reading.document(db, obj, identifiers.DC)


def _gist(stated: Sequence[Triple], fixed: Sequence[Triple]) -> list[Triple]:
    """Order counts only among those with one predicate."""
    return sorted((e for e in dict.fromkeys(stated) if e not in fixed), key=lambda e: e.predicate)


def _change(pid: str, dsid: str, wanted: Sequence[Triple], *, is_new: bool) -> DatastreamChange:
    for each in wanted:
        check_prose(each.value, "value")
        check_prose(each.language or "", "language")
        if dsid != identifiers.DC:
            relations.check(pid, dsid, each)
        elif (element := dublin_core.element_of(each)) not in dublin_core.ELEMENTS:
            raise InvalidInput(f"{element!r} is not an element of Dublin Core")
    if dsid == identifiers.DC:
        first = dublin_core.first_version(wanted, 0)
    else:
        first = relations.first_version(pid, dsid, wanted, 0)
    change = DatastreamChange([first.xml or b""])
    if not is_new:
        return change
    return replace(
        change, label=first.label, media_type=first.media_type, format_uri=first.format_uri
    )
