"""What has yet to run: rules after operations, and delayed work. Both outlast a restart."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import msgspec
from sqlalchemy import bindparam, exists, func, select

from gridstore import audit, paths, timestamps
from gridstore.access.model import SYSTEM_ID, Identity, Removed
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import KEYS, Reader, Row, Transaction
from gridstore.errors import Conflict, FondsError, RuleFailed, Unavailable
from gridstore.jobs import outbox
from gridstore.points import Facts
from gridstore.rules.schedules import Repetition, spelled_duration
from gridstore.rules.tables import delayed, occasions
from gridstore.tables import jobs, principals

AFTER_JOB, DELAYED_JOB = "rule", "delayed-rule"
# Kinds of delayed work: of a user's script, of an installed rule of either language, and periodic.
SCRIPT, LANGUAGE, PYTHON, PERIODIC = "script", "language", "python", "periodic"

MOST_FOR_ONE_USER = 10_000
_LONGEST_OUTCOME = 500

_has_job = exists().where(jobs.c.kind == DELAYED_JOB, jobs.c.subject_id == delayed.c.id)
_DUE = Prepared(select(delayed.c.id).where(delayed.c.due <= bindparam("now"), ~_has_job).limit(500))
_PERIODIC = select(delayed).where(delayed.c.kind == PERIODIC)


class Waiting(NamedTuple):
    id: int
    user: str
    name: str
    due: int
    every_ms: int
    # Why its last run failed.
    error: str


@dataclass
class Occasions:
    catalog: Catalog

    @writes
    def add(self, tx: Transaction, who: Identity, operation: str, cases: Iterable[Facts]) -> None:
        shared = {"operation": operation, "user_id": who.id, "depth": who.origin.rule_depth}
        facts = {tx.new_id(): msgspec.json.encode(each).decode() for each in cases}
        tx.insert(occasions, [{"id": k, "facts": text, **shared} for k, text in facts.items()])
        outbox.enqueue(tx, AFTER_JOB, facts)

    def work(self, ids: Sequence[int], run: Callable[[Row], None]) -> None:
        """In order. Those that are done are not run again when a later one fails.

        What a rule commits also strikes off those before it, so that after a crash no change to
        the catalog is made again but that of the last rule which made one.
        """
        done: list[int] = []
        with self.catalog.read() as db:
            rows = db.rows_for(select(occasions).where(occasions.c.id.in_(KEYS)), ids)
        try:
            with self.catalog.riding(lambda tx: tx.delete(occasions.c.id, done)):
                for row in sorted(rows, key=lambda each: each.id):
                    run(row)
                    done.append(row.id)
        finally:
            if done:
                self.forget(done)

    @writes
    def conclude(self, tx: Transaction, occasion_id: int, last_step: Callable[[], None]) -> None:
        """The step is committed together with the end of the occasion, and so only once."""
        if tx.execute(occasions.delete().filter_by(id=occasion_id)):
            last_step()

    @writes
    def forget(self, tx: Transaction, ids: Sequence[int]) -> None:
        tx.delete(occasions.c.id, ids)


@dataclass
class Delays:
    catalog: Catalog

    @writes
    def add(
        self,
        tx: Transaction,
        who: Identity,
        kind: str,
        name: str,
        work: str,
        schedule: tuple[int, Repetition],
    ) -> None:
        if kind == SCRIPT:
            waiting = select(func.count()).where(
                delayed.c.user_id == who.id, delayed.c.kind == kind
            )
            if tx.scalar(waiting) >= MOST_FOR_ONE_USER:
                raise RuleFailed(
                    f"{who.name} has {MOST_FOR_ONE_USER:,} delayed rules waiting already"
                )
        self._insert(tx, who.id, who.origin.rule_depth, kind, name, work, *schedule)

    def keep_periodic(self, periods: Mapping[str, int]) -> None:
        """One that is unchanged keeps its time."""

        def differences(db: Reader) -> tuple[list[int], set[str]]:
            rows = db.rows(_PERIODIC)
            same = [e for e in rows if _repetition(e).every_ms == periods.get(e.name)]
            return [e.id for e in rows if e not in same], periods.keys() - {e.name for e in same}

        def mend(tx: Transaction) -> None:
            gone, new = differences(tx)
            self._delete(tx, gone)
            for name in sorted(new):
                now, repetition = timestamps.now(), Repetition(periods[name])
                self._insert(tx, SYSTEM_ID, 0, PERIODIC, name, "[{}, {}]", now, repetition)

        with self.catalog.read() as db:
            if not any(differences(db)):
                return
        self.catalog.write(mend)

    def queue_due(self) -> None:
        """A job is made only now, since `fonds wait` hurries every job that there is."""

        def due(db: Reader) -> list[int]:
            return [row.id for row in db.rows(_DUE, now=timestamps.now())]

        with self.catalog.read() as db:
            if not due(db):
                return
        self.catalog.write(lambda tx: outbox.enqueue(tx, DELAYED_JOB, due(tx)))

    def work(self, ids: Sequence[int], run: Callable[[Row], None]) -> None:
        """One that repeats goes on after a failure. Any other is retried like every job."""
        for each in ids:
            with self.catalog.read() as db:
                row = db.row(select(delayed).filter_by(id=each))
            if row is None or row.due > timestamps.now():
                continue
            failure = None
            try:
                run(row)
            except FondsError as error:
                if isinstance(error, Unavailable) or not _repetition(row).every_ms:
                    raise
                failure = error
            following = _repetition(row).following(row.due, failure is None)
            if failure and not following:
                raise failure
            self._advance(row.id, following, paths.printable(str(failure or "")))

    @reads
    def waiting(self, db: Reader, who: Identity, after: int, limit: int) -> list[Waiting]:
        who.require_signed_in("list delayed rules")
        query = _delayed_for(who)
        return [
            Waiting(row.id, row.user, row.name, row.due, _repetition(row).every_ms, row.outcome)
            for row in db.rows(
                query.where(delayed.c.id > after).order_by(delayed.c.id).limit(limit)
            )
        ]

    @reads
    def as_rows(self, db: Reader, who: Identity) -> list[dict[str, object]]:
        """For queries."""
        return [
            {
                "RULE_EXEC_ID": row.id,
                "RULE_EXEC_NAME": msgspec.json.decode(row.work)["body"]
                if row.kind == SCRIPT
                else row.name,
                "RULE_EXEC_USER_NAME": row.user,
                "RULE_EXEC_TIME": row.due,
                "RULE_EXEC_FREQUENCY": spelled_duration(_repetition(row).every_ms),
                "RULE_EXEC_STATUS": row.outcome,
            }
            for row in db.rows(_delayed_for(who))
        ]

    @writes
    def cancel(self, tx: Transaction, who: Identity, delay_id: int) -> bool:
        """What the site's own rules have delayed is policy, and not the user's to cancel."""
        row = tx.row(select(delayed).filter_by(id=delay_id))
        if row is None or not (who.is_admin or row.user_id == who.id):
            return False
        if row.kind == PERIODIC:
            raise Conflict(f"{row.name} is periodic: take it out of the rules folder")
        if row.kind != SCRIPT:
            who.require_admin("cancel what a rule of the site has delayed")
        self._delete(tx, [row.id])
        audit.record(tx, who, "cancel-job", [(row.id, row.name)])
        return True

    def follow_removal(self, tx: Transaction, news: object) -> None:
        """What the site's own rules have delayed stays, under the user's former name."""
        if isinstance(news, Removed):
            theirs = select(delayed.c.id).filter_by(user_id=news.id, kind=SCRIPT)
            self._delete(tx, [row.id for row in tx.rows(theirs)])

    @writes
    def _advance(
        self, tx: Transaction, delay_id: int, following: tuple[int, Repetition] | None, error: str
    ) -> None:
        if following is None:
            tx.delete(delayed.c.id, [delay_id])
            return
        due, repetition = following
        changes = {"due": due, "repetition": _json(repetition), "outcome": error[:_LONGEST_OUTCOME]}
        tx.execute(delayed.update().filter_by(id=delay_id).values(changes))

    def _insert(
        self,
        tx: Transaction,
        user_id: int,
        depth: int,
        kind: str,
        name: str,
        work: str,
        due: int,
        repetition: Repetition,
    ) -> None:
        row = {"id": (new_id := tx.new_id()), "user_id": user_id, "depth": depth, "kind": kind}
        row |= {"name": paths.printable(name), "work": work, "repetition": _json(repetition)}
        tx.insert(delayed, [row | {"due": due, "outcome": ""}])
        if due <= timestamps.now():
            outbox.enqueue(tx, DELAYED_JOB, [new_id])

    def _delete(self, tx: Transaction, ids: Sequence[int]) -> None:
        tx.delete(delayed.c.id, ids)
        outbox.drop(tx, DELAYED_JOB, ids)


def _delayed_for(who: Identity) -> Any:
    query = select(delayed, principals.c.name.label("user")).join(principals)
    return query if who.is_admin else query.where(delayed.c.user_id == who.id)


def _json(repetition: Repetition) -> str:
    return msgspec.json.encode(repetition).decode()


def _repetition(row: Row) -> Repetition:
    return msgspec.json.decode(row.repetition, type=Repetition)
