"""The job that lands a deposit or refuses it. Either is one transaction, report and all."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

from callbacks.sheets.importing import Importing
from callbacks.sheets.landing import rdf, report, zones
from callbacks.sheets.landing.examining import Examining, problems_of
from callbacks.sheets.landing.model import LAND_JOB, RDF_NAME, REPORT_NAME, Deposit, State, Verdict
from callbacks.sheets.landing.noticing import QUIET
from callbacks.sheets.model import Sheet
from callbacks.sheets.tables import deposits
from gridstore import audit, paths, points, timestamps
from gridstore.access import accounts, acls, signin
from gridstore.access.model import SYSTEM, Identity, Level
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.dav import locks
from gridstore.dav.model import Locked, Writer
from gridstore.errors import FondsError
from gridstore.grid import Grid
from gridstore.jobs.worker import Handler
from gridstore.tree import lookup, permissions
from gridstore.tree.model import Node
from gridstore.tree.uploads import Arrival

_HTML, _TURTLE = "text/html", "text/turtle"


@dataclass
class Landing:
    grid: Grid
    importing: Importing
    examining: Examining

    @property
    def job_handler(self) -> Handler:
        return Handler(LAND_JOB, self._attend, batch_size=1)

    def _attend(self, ids: Sequence[int]) -> None:
        for node_id in ids:
            with self.grid.catalog.read() as db:
                deposit = _ready(db, node_id)
            if deposit is None:
                continue
            if (verdict := self.examining.examine(deposit)) is None:
                self._settle(deposit, {}, partial(_leave, deposit, State.NO_SHEET))
                continue
            if not verdict.problems:
                try:
                    self._land(deposit, verdict)
                    continue
                except FondsError as error:  # a quota, a rule, or a name that was just taken
                    verdict = Verdict(verdict.sheet, problems_of(error))
            self._refuse(deposit, verdict)

    def _refuse(self, deposit: Deposit, verdict: Verdict) -> None:
        def leave(tx: Transaction, arrivals: Sequence[Arrival]) -> None:
            # Stored by the program, so that it can tell of a full quota too.
            self._store(SYSTEM, arrivals)
            for name in _concerned(tx, deposit):
                self.grid.sharing.grant(SYSTEM, path, name, Level.OWN)
            _leave(deposit, State.REFUSED, tx, arrivals)

        path = paths.join(deposit.folder.path, self._name_for_report(deposit))
        self._settle(deposit, {path: (report.render(deposit, verdict), _HTML)}, leave)

    def _land(self, deposit: Deposit, verdict: Verdict) -> None:
        who, target = deposit.depositor, deposit.target

        def land(tx: Transaction, arrivals: Sequence[Arrival]) -> None:
            facts = points.of_node(deposit.folder, destPath=target)
            self.grid.events.points.around(who, points.MOVE, facts)
            # The depositor has no right in the destination, and needs none for the rest.
            moved = self.grid.moves.move(replace(SYSTEM, acts_for=who), deposit.folder.path, target)
            # There they may have become objects, whose DC is no AVU.
            entries = [
                step.entry._replace(path=deposit.relative(step.target.name) or ".", pid="")
                for step in verdict.steps
            ]
            steps = self.importing.apply(who, Sheet([], entries, []), target)
            rdf.relate(tx, who, self.importing.statements, steps)
            self._store(who, arrivals)
            self._seal(tx, deposit, moved)
            audit.record(tx, who, "land", [(moved.id, target)], f"from {deposit.folder.path}")

        page = report.render(deposit, verdict)
        files = {
            paths.join(target, self._name_for_report(deposit)): (page, _HTML),
            paths.join(target, RDF_NAME): (rdf.turtle(deposit, verdict.steps), _TURTLE),
        }
        self._settle(deposit, files, land)

    def _settle(
        self,
        deposit: Deposit,
        files: Mapping[str, tuple[bytes, str]],
        work: Callable[[Transaction, Sequence[Arrival]], None],
    ) -> None:
        """Unless it has changed since it was examined, in which case its turn comes again."""
        with self.grid.storage.staging() as stage:
            arrivals = [
                Arrival(path, stage.add(path, [data]), media_type)
                for path, (data, media_type) in files.items()
            ]

            def if_unchanged(tx: Transaction) -> None:
                if _ready(tx, deposit.folder.id) == deposit:
                    work(tx, arrivals)

            stage.commit(if_unchanged)

    def _store(self, who: Identity, arrivals: Sequence[Arrival]) -> None:
        for result in self.grid.uploads.commit(who, arrivals):
            if isinstance(result, FondsError):
                raise result

    def _name_for_report(self, deposit: Deposit) -> str:
        """It takes the place of an earlier one, but not of anyone else's file."""
        name, who = REPORT_NAME, deposit.depositor
        with self.grid.catalog.read() as db:
            for number in count(2):
                node = lookup.by_path(db, paths.join(deposit.folder.path, name))
                if not node or (
                    not node.is_collection and permissions.allows(db, who, node, Level.OWN)
                ):
                    break
                name = REPORT_NAME.replace(".", f"-{number}.")
        return name

    def _seal(self, tx: Transaction, deposit: Deposit, top: Node) -> None:
        """The depositor may read it, as may all who can read the destination. None may write."""
        destination = lookup.by_ids(tx, [deposit.zone.destination_id])[deposit.zone.destination_id]
        readers = {grant.principal for grant in acls.grants(tx, destination.acl_id)}
        readers |= _concerned(tx, deposit)
        in_use = {node.acl_id for batch in lookup.subtree(tx, top) for node in batch}
        named = {grant.principal for acl_id in in_use for grant in acls.grants(tx, acl_id)}
        for name in sorted((readers | named) - {SYSTEM.name}):
            level = Level.READ if name in readers else Level.NONE
            self.grid.sharing.grant(SYSTEM, top.path, name, level, recursive=True)


def _ready(db: Reader, node_id: int) -> Deposit | None:
    """If it waits, has been quiet for long enough, and no WebDAV client holds a lock in it."""
    row = db.row(QUIET.where(deposits.c.node_id == node_id), now=timestamps.now())
    if row is None:
        return None
    folder = lookup.by_ids(db, [node_id])[node_id]
    zone = next((each for each in zones.load(db) if each.node_id == folder.parent_id), None)
    try:
        locks.require_free(db, Writer(SYSTEM), folder.path, deep=True)
    except Locked:
        return None
    who = signin.identity_of(db, row.depositor_id)
    return Deposit(folder, zone, who, row.generation) if zone else None


def _concerned(db: Reader, deposit: Deposit) -> set[str]:
    """The depositor, and whoever made the folder if they own it still."""
    maker = signin.identity_of(db, deposit.folder.owner_id)
    is_owner = permissions.allows(db, maker, deposit.folder, Level.OWN)
    names = {deposit.depositor.name, *([maker.name] if is_owner else [])}
    return {name for name in names if not accounts.is_former(name)}


def _leave(deposit: Deposit, state: State, tx: Transaction, _arrivals: Sequence[Arrival]) -> None:
    tx.execute(deposits.update().filter_by(node_id=deposit.folder.id), state=state.value)
