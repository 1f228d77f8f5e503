"""The rule engine: it answers at the enforcement points, runs what is queued, and runs scripts."""

import json
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from gridstore import paths, points
from gridstore.access import signin
from gridstore.access.model import ANONYMOUS, ANONYMOUS_ID, SYSTEM_ID, Identity
from gridstore.catalog.transaction import Row
from gridstore.errors import FondsError, RuleFailed, TooLarge
from gridstore.findings import Finding, Observation
from gridstore.grid import Grid
from gridstore.jobs.worker import DELAY_LANE, RULES_LANE, Chore, Handler
from gridstore.points import Facts, Operation
from gridstore.resources.placement import Chooser
from gridstore.rules import queues
from gridstore.rules.folder import Folder
from gridstore.rules.language import program
from gridstore.rules.language.sent import Sent, completed
from gridstore.rules.queues import Delays, Occasions
from gridstore.rules.rulebase import MakeRegistry, RuleBase
from gridstore.rules.run import LimitReached, Limits, Run
from gridstore.rules.running import Runner, deeper
from gridstore.rules.values import Value, text
from gridstore.tree import lookup

log = logging.getLogger(__name__)

# Of rules, each set off by what the one before has done.
# Parsing has no limit on its time.
LONGEST_SCRIPT = 200_000
LONGEST_CHAIN = 8


@dataclass(frozen=True)
class RuleOptions:
    folder: Path
    limits: Limits
    seconds_before: float
    operations: Sequence[Operation]
    make_registry: MakeRegistry
    make_services: Callable[[], Mapping[type, Any]]
    select: Callable[[Identity, str], Iterator[dict[str, str]]]
    # Turns a file's bytes into text.
    decode: Callable[[bytes], str]


class Ran(NamedTuple):
    stdout: str
    stderr: str
    outputs: Mapping[str, str]
    failure: FondsError | None


class Engine:
    def __init__(self, grid: Grid, options: RuleOptions) -> None:
        self._grid, self._operations = grid, {each.name: each for each in options.operations}
        self.delays, self.occasions = Delays(grid.catalog), Occasions(grid.catalog)
        grid.catalog.listeners.append(self.delays.follow_removal)
        self._runner = runner = Runner(
            grid,
            options.limits,
            options.seconds_before,
            self.delays,
            options.make_services,
            options.select,
        )
        self.load = partial(
            RuleBase,
            operations=options.operations,
            make_registry=options.make_registry,
            host=runner,
        )
        self.folder = Folder(options.folder, self.load, options.decode)
        runner.in_force = self.folder.in_force
        grid.points.enforcer, grid.storage.chooser_for = self, self._chooser_for
        self.job_handlers = [
            Handler(
                queues.AFTER_JOB,
                partial(self.occasions.work, run=self._follow),
                100,
                lane=RULES_LANE,
            ),
            Handler(
                queues.DELAYED_JOB, partial(self.delays.work, run=self._resume), 1, lane=DELAY_LANE
            ),
        ]
        self.chores = [Chore("queue delayed rules", self.queue_due, 1)]

    def watches(self, names: Sequence[str]) -> bool:
        return (base := self.folder.base()) is None or not base.points.isdisjoint(names)

    def decide(self, who: Identity, operation: Operation, cases: Iterable[Facts]) -> None:
        for facts in cases:
            self._enforce(who, operation, facts, is_before=True)

    def note(self, who: Identity, operation: Operation, cases: Iterable[Facts]) -> None:
        if not (some := [{**each, "clientAddr": who.origin.address} for each in cases]):
            return
        if who.origin.rule_depth >= LONGEST_CHAIN:
            raise LimitReached(f"{LONGEST_CHAIN} rules have each set off the next, so it ends here")
        self.occasions.add(who, operation.name, some)

    def run_script(
        self, who: Identity, script: str, source: str, given: Mapping[str, str] | Sent
    ) -> Ran:
        """A fault in its text is raised. What it has written comes back even if it fails."""
        who.require_signed_in("run rules")
        rules, parsed = (
            self.folder.in_force().program,
            program.parse_script(_short(script, source), source),
        )
        if isinstance(given, Sent):
            parsed, given = completed(parsed, given), {}
        rules.check(parsed)
        run = self._runner.new(who, {"ruleName": source}, is_installed=False)
        outputs, failure = dict[str, Value](), None
        try:
            with run.leftovers:
                outputs = rules.run_script(run, parsed, given)
        except FondsError as error:
            failure = error
        shown = {name: text(value) for name, value in outputs.items()}
        return Ran(run.written("stdout"), run.written("stderr"), shown, failure)

    def check_file(self, who: Identity, content: str, source: str) -> list[str]:
        """A script, or a rule base as if it were in the folder. Return warnings, or raise."""
        who.require_signed_in("check rules")
        base, content = self.folder.in_force(), _short(content, source)
        if not source.endswith((".re", ".irb")):
            base.program.check(program.parse_script(content, source))
            return []
        found = base.with_file(source, content).warnings()
        return [each for each in found if each.startswith(f"{source},")]

    def check(self) -> Iterator[Observation]:
        if fault := self.folder.fault:
            yield Finding("the rules folder", f"is refused: {fault}")

    def queue_due(self) -> None:
        if base := self.folder.base():
            self.delays.keep_periodic(base.periods)
            self.delays.queue_due()

    def _enforce(
        self,
        who: Identity,
        operation: Operation,
        facts: Facts,
        *,
        is_before: bool,
        once: bool = False,
    ) -> Run:
        """For each point, first the Python rules and then those of the language.

        After an operation, those that are marked `once` have a turn of their own.
        """
        base = self.folder.in_force()
        facts = {**facts, "operation": operation.name}
        run = self._runner.new(who, facts, is_before=is_before, is_brief=once)
        with run.leftovers:
            for name in operation.before if is_before else operation.after:
                if name not in base.points:
                    continue
                run.session["ruleName"], caller = name, run.who
                for function, mark in base.attached.get(name, ()):
                    if not is_before and mark.once != once:
                        continue
                    if mark.as_admin:
                        run.who = replace(self._grid.sign_in.operator(), origin=caller.origin)
                    function(run, self._runner)
                    run.who = caller
                if name in base.in_language and not once:
                    base.program.enforce(run, name, _arguments(operation, name, run.session))
        for queue in run.held_back:
            queue()
        return run

    def _chooser_for(self, who: Identity) -> Chooser | None:
        if who.id == SYSTEM_ID or not self.watches(points.PLACE.before):
            return None

        known = {each.name for each in self._grid.storage.forest().by_id.values()}

        def choose(path: str) -> tuple[str, bool]:
            folder, name = paths.split(path)
            facts = {"objPath": path, "collName": folder, "dataName": name}
            run = self._enforce(who, points.PLACE, facts, is_before=True)
            chosen = next((each for each in run.resources if each in known), "")
            if run.resources and not chosen:
                raise RuleFailed(
                    f"a rule has chosen the resource {run.resources[0]}, which is none"
                )
            return chosen, run.forces_resource

        return choose

    def _follow(self, row: Row) -> None:
        """A file is followed to where it is now. If it has been removed, nothing is left to do."""
        operation, facts = self._operations[row.operation], json.loads(row.facts)
        if "dataId" in facts and operation not in (points.DELETE, points.RMDIR, points.MOVE):
            with self._grid.catalog.read() as db:
                node = lookup.by_ids(db, [facts["dataId"]]).get(facts["dataId"])
            if node is None or node.is_in_trash:
                return
            now = points.of_node(node)
            facts |= {
                name: now[name] for name in ("objPath", "collName", "dataName") if name in now
            }
        enforce = partial(self._enforce, self._identity(row), operation, facts, is_before=False)
        attached = self.folder.in_force().attached
        try:
            _log_output(enforce())
            if any(mark.once for name in operation.after for _, mark in attached.get(name, ())):
                self.occasions.conclude(row.id, lambda: _log_output(enforce(once=True)))
        except FondsError as error:
            subject = facts.get("objPath") or facts.get("pid") or operation.name
            error.args = (f"after {operation.name} of {subject}: {error}",)
            raise

    def _resume(self, row: Row) -> None:
        base, who = self.folder.in_force(), self._identity(row)
        if row.kind == queues.SCRIPT:
            self._grid.sign_in.vouched_for(who.name)  # who may have been disabled since
        if row.kind in (queues.SCRIPT, queues.LANGUAGE):
            is_installed = row.kind == queues.LANGUAGE
            run = self._runner.new(who, {"ruleName": row.name}, is_installed=is_installed)
            with run.leftovers:
                base.program.resume(run, row.work)
        elif function := base.functions.get(row.name):
            facts, arguments = json.loads(row.work)
            with (run := self._runner.new(who, facts)).leftovers:
                function(run, self._runner, **arguments)
        else:
            raise RuleFailed(f"the delayed function {row.name} is no longer in the rules folder")
        _log_output(run)

    def _identity(self, row: Row) -> Identity:
        if row.user_id == SYSTEM_ID:
            return self._grid.sign_in.operator()
        with self._grid.catalog.read() as db:
            who = ANONYMOUS if row.user_id == ANONYMOUS_ID else signin.identity_of(db, row.user_id)
        return deeper(who, row.depth)


def _short(script: str, source: str) -> str:
    if len(script) > LONGEST_SCRIPT:
        raise TooLarge(f"{source} is longer than {LONGEST_SCRIPT:,} characters")
    return script


def _arguments(operation: Operation, point: str, session: Mapping[str, Value]) -> list[Value]:
    """A pep rule gets the plugin's instance, the connection, and the call's input."""
    if not point.startswith("pep_"):
        return [text(session.get(name)) for name in operation.arguments]
    caller, given = (
        {key: str(session[name]) for name, key in names.items() if name in session}
        for names in (_OF_CONNECTION, _OF_INPUT)
    )
    return ["fonds", caller, given]


_OF_CONNECTION = {
    "userNameClient": "user_user_name",
    "rodsZoneClient": "user_rods_zone",
    "clientAddr": "client_addr",
}
_OF_INPUT = {
    "objPath": "obj_path",
    "collName": "coll_name",
    "dataSize": "data_size",
    "destPath": "dst_obj_path",
    "rescName": "destRescName",
    "pid": "pid",
    "dsid": "dsid",
}


def _log_output(run: Run) -> None:
    """Nobody is there to read it."""
    if said := run.written("stderr").strip():
        log.warning("%s: %s", run.session.get("ruleName", "a rule"), paths.printable(said[:2000]))
