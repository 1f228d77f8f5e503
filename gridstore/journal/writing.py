"""Keeping the journal up to date, in every vault that holds one."""

import json
import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import msgspec
from sqlalchemy import Connection, bindparam, func, select, text

from gridstore import timestamps
from gridstore.catalog.database import Catalog
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import Reader, Row, Transaction
from gridstore.errors import FondsError, StorageFull, Unavailable
from gridstore.findings import Checked, Finding, Observation
from gridstore.jobs import outbox
from gridstore.jobs.leases import Leases
from gridstore.jobs.worker import JOURNAL_LANE, Handler
from gridstore.journal import copies, segments
from gridstore.journal.rows import Rows
from gridstore.journal.segments import Header
from gridstore.resources import staging, voting
from gridstore.resources.composition import READ_ONLY, Resource
from gridstore.resources.storage import Storage
from gridstore.tables import counters, jobs, journal_copies, journal_marks, journal_segments

log = logging.getLogger(__name__)

JOB = "journal"

_GATHERING_MS = 500
_PATIENCE_SECONDS = 120
# A snapshot is due when it would save more than it costs. A segment counts as this much waste
# for being one more file, and so does each row that it replaces.
_WASTE_OF_SEGMENT, _WASTE_OF_ROW, _LEAST_WASTE = 32_768, 150, 8 << 20

_IS_BEHIND = """(SELECT max(id) FROM journal_marks) IS NOT NULL
    OR (SELECT value FROM counters WHERE name = 'id') > coalesce((SELECT next_id
        FROM journal_segments WHERE sequence = (SELECT max(sequence) FROM journal_segments)), 0)"""
_QUEUE = text(
    f"""INSERT INTO jobs (kind, subject_id, generation, queued, due, attempts, is_stalled)
    SELECT '{JOB}', 0, 0, :now, :due, 0, FALSE WHERE {_IS_BEHIND} ON CONFLICT DO NOTHING"""
)
_LAST = Prepared(
    select(journal_segments).where(
        journal_segments.c.sequence
        == select(func.max(journal_segments.c.sequence)).scalar_subquery()
    )
)
_COUNTER = Prepared(select(counters.c.value).where(counters.c.name == bindparam("name")))
_MARKED = Prepared(select(func.min(journal_marks.c.id)))
_LAST_MARK = Prepared(select(func.max(journal_marks.c.id)))
_MOVED_ON = " ON CONFLICT (resource_id) DO UPDATE SET sequence = excluded.sequence"


class _Written(NamedTuple):
    segment: dict[str, object]
    is_snapshot: bool
    last_mark: int
    holders: Sequence[Resource]


def header_for(catalog: Catalog, db: Reader, follows: str | None = None, after: int = 0) -> Header:
    time = max(timestamps.now(), db.scalar(_COUNTER, name="clock"), after + 1)
    revisions = {schema.name: schema.head for schema in catalog.schemas}
    return Header(segments.FORMAT, time, follows, db.scalar(_COUNTER, name="id"), revisions)


class Journal:
    def __init__(self, catalog: Catalog, storage: Storage, leases: Leases) -> None:
        self._catalog, self._storage, self._leases = catalog, storage, leases
        self.home = str(storage.home)
        self.job_handler = Handler(JOB, lambda _: self._flush(), lane=JOURNAL_LANE)
        catalog.before_commit.append(_queue_if_behind)

    def catch_up(self) -> None:
        """Return once all that has been committed is in the journal."""
        with self._catalog.read() as db:
            if not db.scalar(text(f"SELECT {_IS_BEHIND}")):
                return
        with self._leases.wait_for(JOB, _PATIENCE_SECONDS, fences=True):
            self._flush()

    def check(self, *, mend: bool = False) -> Iterator[Observation]:
        """Read every copy. If one is damaged, mending is to write a snapshot."""
        with self._catalog.read() as db:
            live, reached = _live(db), _reached(db)
        faults = []
        for leaf in self._keepers({}):
            held = [name for sequence, name in live.items() if sequence <= reached.get(leaf.id, 0)]
            faults += [(name, *fault) for name in held if (fault := copies.fault_of(leaf, name))]
            yield Checked("journal files", len(held))
        with self._catalog.read() as db:  # a snapshot may have replaced them meanwhile
            found = [
                Finding(place, fault) for name, place, fault in faults if name in _live(db).values()
            ]
        if found and mend:
            self._catalog.write(_call_for_snapshot)
        yield from (each.mended() if mend else each for each in found)

    def lag_seconds(self) -> float:
        with self._catalog.read() as db:
            queued = db.scalar(select(jobs.c.queued).filter_by(kind=JOB, subject_id=0))
        return max(timestamps.now() - queued, 0) / 1000 if queued else 0

    def keep_sound(self) -> None:
        for each in self.check(mend=True):
            if isinstance(each, Finding):
                log.error("%s %s", each.subject, each.message)

    @cached_property
    def _rows(self) -> Rows:
        return Rows(self._catalog.tables)

    def _flush(self) -> None:
        failures: dict[Resource, FondsError] = {}
        keepers = self._keepers(failures)
        with self._catalog.read() as db:
            last, reached = db.row(_LAST), _reached(db)
            current = [leaf for leaf in keepers if last and reached.get(leaf.id) == last.sequence]
            lagging = [leaf for leaf in keepers if leaf not in current]
            is_whole = last is not None and (
                not lagging or copies.bring_level(_live(db), reached, current, lagging, failures)
            )
            keepers = [leaf for leaf in keepers if leaf not in failures]
            written = self._write(db, last, keepers, failures, is_whole)
            replaced = {*_live(db).values()} if written.is_snapshot else set()
        self._catalog.write(lambda tx: _record(tx, written, failures))
        for leaf in written.holders if written.is_snapshot else lagging:
            with self._catalog.read() as db, suppress(OSError, FondsError):
                if leaf not in failures:
                    copies.prune(leaf, _live(db).values(), replaced, reached.get(leaf.id, 0))

    def _write(
        self,
        db: Reader,
        last: Row | None,
        keepers: Sequence[Resource],
        failures: dict[Resource, FondsError],
        is_whole: bool,
    ) -> _Written:
        last_mark = db.scalar(_LAST_MARK) or 0
        waste = _WASTE_OF_SEGMENT + _WASTE_OF_ROW * (last_mark - (db.scalar(_MARKED) or 0))
        before = (segments.place_of(last.name) if last else None) or (0, 0)
        header = header_for(self._catalog, db, last.name if last else None, before[0])
        revisions = json.dumps(header.revisions)
        if last is None or not is_whole or last.revisions != revisions or _is_wasteful(last):
            header, size, waste = header_for(self._catalog, db, None, before[0]), 0, 0
            blocks: Iterable[segments.Block] = self._rows.all(db)
        else:
            changed = self._rows.changed(db, last.next_id)
            if (first := next(changed, None)) is None:
                same = {**last._asdict(), "next_id": header.next_id}
                return _Written(same, False, last_mark, keepers)
            blocks, size, waste = chain([first], changed), last.size, last.waste + waste
        header = msgspec.structs.replace(header, home=self.home)
        name = segments.name_for(header, sequence := before[1] + 1)
        holders, length = copies.write(keepers, name, segments.encode(header, blocks), failures)
        if not holders:
            raise _refusal(failures)
        segment = {"sequence": sequence, "name": name, "next_id": header.next_id}
        segment |= {"size": size + length, "waste": waste, "revisions": revisions}
        return _Written(segment, header.follows is None, last_mark, holders)

    def _keepers(self, failures: dict[Resource, FondsError]) -> list[Resource]:
        """A high-water mark does not keep the journal out."""
        wanted = [
            e for e in self._storage.forest().leaves if e.keeps_journal and not e.under(READ_ONLY)
        ]
        failures |= voting.outages(wanted)
        return [leaf for leaf in wanted if leaf not in failures]


def forget_copy(tx: Transaction, resource_id: int) -> None:
    """A vault has lost its journal, or is no more."""
    tx.delete(journal_copies.c.resource_id, [resource_id])


def _queue_if_behind(connection: Connection) -> None:
    now = timestamps.now()
    connection.execute(_QUEUE, {"now": now, "due": now + _GATHERING_MS})


def _record(tx: Transaction, written: _Written, failures: Iterable[Resource]) -> None:
    sequence = written.segment["sequence"]
    first_replaced = 0 if written.is_snapshot else sequence
    tx.execute(journal_segments.delete().where(journal_segments.c.sequence >= first_replaced))
    tx.insert(journal_segments, [written.segment])
    held = [{"resource_id": leaf.id, "sequence": sequence} for leaf in written.holders]
    tx.insert(journal_copies, held, _MOVED_ON)
    tx.execute(journal_marks.delete().where(journal_marks.c.id <= written.last_mark))
    staging.fall_behind(tx, failures)


def _call_for_snapshot(tx: Transaction) -> None:
    tx.execute(journal_segments.update().values(revisions=""))
    outbox.enqueue(tx, JOB, [0])


def _is_wasteful(last: Row) -> bool:
    return bool(last.waste > max(last.size, _LEAST_WASTE))


def _live(db: Reader) -> dict[int, str]:
    query = select(journal_segments.c.sequence, journal_segments.c.name)
    in_order = query.where(journal_segments.c.sequence > 0).order_by(journal_segments.c.sequence)
    return {row.sequence: row.name for row in db.rows(in_order)}


def _reached(db: Reader) -> dict[int, int]:
    rows = db.rows(select(journal_copies).where(journal_copies.c.resource_id > 0))
    return {row.resource_id: row.sequence for row in rows}


def _refusal(failures: dict[Resource, FondsError]) -> FondsError:
    reasons = "; ".join(map(str, failures.values())) or "no resource that keeps it takes writes"
    is_full = any(isinstance(each, StorageFull) for each in failures.values())
    return (StorageFull if is_full else Unavailable)(f"the journal cannot be written: {reasons}")
