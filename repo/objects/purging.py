"""Purging versions of a datastream."""

from dataclasses import dataclass

from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import Conflict, InvalidInput, StaleRevision
from gridstore.jobs import outbox
from repo import dates, identifiers, jobs
from repo.metadata import relations, reserved
from repo.metadata.reserved import Meaning
from repo.objects import erasure, lookup
from repo.objects.edits import Edits
from repo.objects.forward import Forward
from repo.objects.model import INLINE, Datastream, DigitalObject, check_prose
from repo.objects.reading import DatastreamReading
from repo.objects.stores import Stores
from repo.policy.guard import Guard


@dataclass
class DatastreamPurging:
    catalog: Catalog
    stores: Stores
    reading: DatastreamReading
    forward: Forward
    guard: Guard

    def purge(
        self,
        who: Identity,
        pid: str,
        dsid: str,
        *,
        start: int | None = None,
        end: int | None = None,
        message: str = "",
    ) -> list[int]:
        """Purge the versions made from `start` to `end`, and return their times.

        Those of a file in the grid go to the trash.
        """
        check_prose(message, "log message")
        with self.catalog.read() as db:
            _, doomed, kept = self._choose(db, who, pid, dsid, start, end)
        if not doomed or doomed[0].node_id is None:
            return self._purge_own(who, pid, dsid, start, end, message)
        numbers = [each.version.number for each in doomed] if kept else None
        self.forward.remove_versions(who, doomed[0].node_id, numbers)
        return [each.version.created for each in doomed]

    def _choose(
        self, db: Reader, who: Identity, pid: str, dsid: str, start: int | None, end: int | None
    ) -> tuple[DigitalObject, list[Datastream], list[Datastream]]:
        """The object, the versions to purge and those to keep, oldest first."""
        obj = lookup.find(db, who, pid, Level.OWN if dsid == identifiers.POLICY else Level.WRITE)
        stream = lookup.datastream(db, obj.id, dsid)
        doomed: list[Datastream] = []
        kept: list[Datastream] = []
        if stream is not None and lookup.level_on(db, who, obj, stream) >= Level.READ:
            self.guard.require(db, who, "purgeDatastream", obj, stream)
            for each in reversed(lookup.history(db, obj.id, stream.dsid)):
                made = each.version.created
                is_in_range = (start is None or made >= start) and (end is None or made <= end)
                (doomed if is_in_range else kept).append(each)
        return obj, doomed, kept

    @writes
    def _purge_own(
        self,
        tx: Transaction,
        who: Identity,
        pid: str,
        dsid: str,
        start: int | None,
        end: int | None,
        message: str,
    ) -> list[int]:
        obj, doomed, kept = self._choose(tx, who, pid, dsid, start, end)
        if not doomed:
            return []
        if doomed[0].node_id is not None:
            raise StaleRevision(f"{obj.pid}/{doomed[0].dsid} was changed meanwhile; try again")
        lookup.require(tx, who, obj, Level.OWN)  # there is no trash to get it back from
        edits = Edits(tx, who)
        self._erase(edits, obj, doomed, kept)
        moments = [each.version.created for each in doomed]
        first, last = (None if moment is None else dates.short(moment) for moment in (start, end))
        details = {"startDT": first, "endDT": last, "return": [*map(dates.short, moments)]}
        edits.audit(obj.id, "purgeDatastream", doomed[0].dsid, message, None, **details)
        edits.save()
        return moments

    def _erase(
        self, edits: Edits, obj: DigitalObject, doomed: list[Datastream], kept: list[Datastream]
    ) -> None:
        tx, stream = edits.tx, doomed[0]
        if kept:
            erasure.erase_versions(tx, self.stores, doomed)
            edits.update_datastream(stream.id, latest=kept[-1].version.number)
            edits.set_meaning(obj.id, stream.dsid, self._meaning_of(edits, obj, kept[-1]))
        elif stream.dsid == identifiers.DC or (stream.dsid == identifiers.RELS_EXT and obj.node_id):
            raise InvalidInput(f"the {stream.dsid} datastream of {obj.pid} cannot be purged")
        else:
            erasure.erase_datastreams(tx, self.stores, [stream.id])
            edits.set_meaning(obj.id, stream.dsid, reserved.of_nothing(stream.dsid))
        outbox.enqueue(tx, jobs.INDEX_ACCESS, [stream.id])

    def _meaning_of(self, edits: Edits, obj: DigitalObject, newest: Datastream) -> Meaning:
        """The version that a purge uncovers has to pass as if it had just been stored."""
        dsid = newest.dsid
        if dsid not in reserved.UNDERSTOOD and newest.control_group != INLINE:
            return Meaning()
        document = self.reading.document(edits.tx, obj, dsid, newest.version.created)
        meaning = reserved.interpret(obj._replace(member_of=None), dsid, document or b"").meaning
        reserved.require_right_to(edits.who, meaning)
        membership = relations.membership(obj.pid, obj.member_of)
        if dsid == identifiers.RELS_EXT and any(
            each not in (meaning.triples or ()) for each in membership
        ):
            raise Conflict(
                f"the earlier RELS-EXT of {obj.pid} does not say where its directory lies"
            )
        return meaning
