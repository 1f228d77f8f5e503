"""Importing objects, many to a commit. Each is whole or absent, so a run can simply be repeated."""

from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from gridstore import fetching, timestamps
from gridstore.access.model import Identity
from gridstore.batching import BATCH_SIZE
from gridstore.catalog.transaction import Transaction
from gridstore.errors import AlreadyExists, FondsError, InvalidInput, PermissionDenied, Unavailable
from gridstore.fetching import FetchGuard
from gridstore.resources.staging import Staging
from repo import identifiers
from repo.changes.log import Call
from repo.formats import names
from repo.formats.draft import Draft
from repo.importing import comparing
from repo.importing.contents import Contents
from repo.importing.folders import Folder
from repo.importing.inventory import Inventory
from repo.importing.model import Imported, Outcome, Source
from repo.importing.servers import Server
from repo.objects import drafting, lookup, pids
from repo.objects.drafting import Prepared
from repo.objects.edits import Edits
from repo.objects.ingest import Ingest
from repo.objects.model import MANAGED, PURGED, SYSTEM_PREFIX, DigitalObject

# Inline XML waits in memory, and counts so many times.
_BYTES_IN_BATCH, _WEIGHT_OF_XML = 256 << 20, 16
_DIFFERENCES_NAMED = 5


class Request(NamedTuple):
    # A path on the server, or the address of a Fedora.
    source: str
    user: str = ""
    password: str = ""
    public: bool = False
    is_dry_run: bool = False


@dataclass
class Importing:
    ingest: Ingest
    guard: FetchGuard

    def fedora3(
        self, who: Identity, asked: Request, *, is_operator: bool
    ) -> tuple[int, Iterator[Imported]]:
        """How many objects there are, and their outcomes. The work is done as those are taken.

        The operator has the server's machine in hand, and so may name any folder or host.
        """
        who.require_admin("import objects")
        source: Source
        if "://" in asked.source:
            host = [fetching.check_url(asked.source).hostname or ""] if is_operator else []
            guard = replace(self.guard, allowed=[*self.guard.allowed, *host])
            source = Server(asked.source, guard, asked.user, asked.password)
        elif is_operator:
            source = Folder(Path(asked.source))
        else:
            raise PermissionDenied(
                "a folder is imported only on the server's home, without a password or token"
            )
        return source.total, _Run(self.ingest, who, source, asked).outcomes()


class _Run:
    def __init__(self, ingest: Ingest, who: Identity, source: Source, asked: Request) -> None:
        self._ingest, self._who, self._source, self._asked = ingest, who, source, asked
        # The PIDs that this run has met, with where.
        self._met = Inventory()

    def outcomes(self) -> Iterator[Imported]:
        with closing(self._source), closing(self._met):
            left = self._source.names()
            for first in left:
                results = self._batch(chain([first], left))
                failed = [e.pid for e in results if e.pid and e.outcome == Outcome.FAILED]
                if failed and not self._asked.is_dry_run:
                    self._ingest.catalog.write(partial(_reserve, failed))
                yield from results
            yield from self._source.leftovers()

    def _batch(self, left: Iterator[str]) -> list[Imported]:
        """It takes as many as fit. If the commit is refused, each is tried alone."""
        results, ready, weight = [], [], 0
        with self._ingest.intake.stores.grid.storage.staging(self._who) as stage:
            for name in left:
                result, prepared = self._examine(name, None if self._asked.is_dry_run else stage)
                results.append(result)
                if prepared and not self._asked.is_dry_run:
                    ready.append(prepared)
                    weight += _weight(prepared)
                if len(results) == BATCH_SIZE or weight >= _BYTES_IN_BATCH:
                    break
            try:
                if ready:
                    stage.commit(partial(self._commit, ready))
                return results
            except Unavailable:
                raise
            except FondsError as error:
                if len(results) == 1:
                    return [Imported(results[0].name, Outcome.FAILED, results[0].pid, error=error)]
        return [
            self._batch(iter([e.name]))[0] if e.outcome == Outcome.CREATED else e for e in results
        ]

    def _examine(self, name: str, stage: Staging | None) -> tuple[Imported, Prepared | None]:
        """A fault of the object is its own. One of our storage ends the run."""
        pid = None
        with suppress(InvalidInput):
            pid = identifiers.parse_pid(self._source.pid_of(name) or "")
        try:
            with self._ingest.reader.read(self._source.document(name), None) as draft:
                if not draft.pid:
                    raise InvalidInput("the document names no PID")
                pid, now = identifiers.parse_pid(draft.pid), timestamps.now()
                self._attach(pid, draft)
                obj = drafting.object_of(draft, now)._replace(pid=pid)
                if known := self._known(name, obj, draft):
                    return known, None
                obj = obj._replace(modified=now if draft.modified is None else draft.modified)
                contents = Contents(self._ingest.intake, stage, obj, now)
                histories = [contents.history(each) for each in draft.datastreams]
        except Unavailable:
            raise
        except FondsError as error:
            return Imported(name, Outcome.FAILED, pid, error=error), None
        self._met.add(pid, name)
        sizes = [0 if got.url else got.size for history in histories for _, got in history]
        result = Imported(name, Outcome.CREATED, pid, len(sizes), sum(sizes), notes=contents.notes)
        return result, Prepared(obj, draft, histories)

    def _attach(self, pid: str, draft: Draft) -> None:
        """All of them even after a fault, or the others would be reported as no object's."""
        faults = []
        for stream in draft.datastreams:
            for version in stream.versions:
                try:
                    if stream.control_group == MANAGED and version.content is None:
                        self._source.attach(pid, stream.dsid, version)
                except FondsError as error:
                    faults.append(error)
        if faults:
            raise faults[0]

    def _known(self, name: str, obj: DigitalObject, draft: Draft) -> Imported | None:
        if (other := self._met.take(obj.pid)) not in (None, name):
            raise AlreadyExists(f"the source has this PID twice, and {other} was taken")
        with self._ingest.catalog.read() as db:
            if (ours := lookup.by_pid(db, obj.pid)) is None or ours.presence == PURGED:
                return None
            if obj.pid.startswith(SYSTEM_PREFIX):
                return Imported(name, Outcome.SKIPPED, obj.pid, notes=["fonds has its own"])
            found = [*comparing.differences(db, ours, obj, draft)]
        if found:
            some = ", ".join(found[:_DIFFERENCES_NAMED])
            raise AlreadyExists(
                f"this PID is here already, and is left as it is. It differs in {some}"
            )
        self._met.add(obj.pid, name)
        return Imported(name, Outcome.UNCHANGED, obj.pid)

    def _commit(self, ready: Sequence[Prepared], tx: Transaction) -> None:
        edits, public = Edits(tx, self._who), self._asked.public
        added = [
            each._replace(obj=self._ingest.register(edits, each.obj, names.FOXML, public=public))
            for each in ready
        ]
        drafting.fill(edits, self._ingest.intake, added)
        for each in added:
            edits.announce(Call("ingest", each.obj.id, details={"format": names.FOXML}))
        edits.save()


def _reserve(failed: Sequence[str], tx: Transaction) -> None:
    """Once mended they will be imported, so no new object may take their PIDs."""
    for pid in failed:
        pids.reserve(tx, pid)


def _weight(prepared: Prepared) -> int:
    every = (received for history in prepared.histories for _, received in history)
    return sum(e.size if e.staged else len(e.xml or b"") * _WEIGHT_OF_XML for e in every)
