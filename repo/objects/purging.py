"""Purging versions of a datastream."""

from dataclasses import dataclass

from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import Transaction
from gridstore.errors import Conflict, InvalidInput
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

    @writes
    def purge(
        self,
        tx: Transaction,
        who: Identity,
        pid: str,
        dsid: str,
        *,
        start: int | None = None,
        end: int | None = None,
        message: str = "",
    ) -> list[int]:
        """Purge the versions made from `start` to `end`, and return their times."""
        obj = lookup.find(tx, who, pid, Level.OWN if dsid == identifiers.POLICY else Level.WRITE)
        stream = lookup.datastream(tx, obj.id, dsid)
        if stream is None or lookup.level_on(tx, who, obj, stream) < Level.READ:
            return []
        self.guard.require(tx, who, "purgeDatastream", obj, stream)
        doomed: list[Datastream] = []
        kept: list[Datastream] = []
        for each in reversed(lookup.history(tx, obj.id, stream.dsid)):
            created = each.version.created
            is_in_range = (start is None or created >= start) and (end is None or created <= end)
            (doomed if is_in_range else kept).append(each)
        moments = [each.version.created for each in doomed]
        if doomed and stream.node_id is not None:
            if kept:
                raise Conflict(
                    f"{stream.dsid} is a file in the grid: purge all its versions, or none"
                )
            self.forward.remove(who, stream.node_id)
        elif doomed:
            lookup.require(tx, who, obj, Level.OWN)  # there is no trash to get it back from
            edits = Edits(tx, who)
            self._erase(edits, obj, doomed, kept)
            first, last = (
                None if moment is None else dates.short(moment) for moment in (start, end)
            )
            details = {"startDT": first, "endDT": last, "return": [*map(dates.short, moments)]}
            edits.audit(
                obj.id,
                "purgeDatastream",
                stream.dsid,
                check_prose(message, "log message"),
                None,
                **details,
            )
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
