"""Setting the metadata that a sheet states. All is checked first, and one transaction does it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from callbacks.sheets import differences, headings, targets
from callbacks.sheets.differences import Difference
from callbacks.sheets.model import (
    LARGEST_SHEET_BYTES,
    DateOrder,
    Entry,
    FaultySheet,
    Field,
    Problem,
    Sheet,
    Value,
)
from callbacks.sheets.reading import cells, listing
from callbacks.sheets.targets import Target
from gridstore import paths
from gridstore.access.model import Identity, Level
from gridstore.batching import gather
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import FondsError, InvalidInput, Unavailable
from gridstore.tree import avus, permissions
from gridstore.tree.avus import Avus
from repo import identifiers
from repo.metadata import triples
from repo.metadata.triples import Triple
from repo.objects import lookup as object_lookup
from repo.objects.model import check_prose
from repo.objects.statements import Statements
from repo.text.extraction import ExtractionLimits


class Step(NamedTuple):
    """What one row does."""

    entry: Entry
    target: Target
    record: Sequence[Triple]
    changes: Sequence[Difference]


@dataclass
class Importing:
    catalog: Catalog
    avus: Avus
    statements: Statements
    limits: ExtractionLimits

    def run(
        self,
        who: Identity,
        chunks: Iterable[bytes],
        *,
        collection: str | None = None,
        dates: DateOrder | None = None,
        clears: bool = False,
        is_dry: bool = False,
    ) -> list[Step]:
        """With `clears`, a field whose cells are all empty loses its values."""
        who.require_signed_in("import a sheet")
        base = None if collection is None else paths.parse(collection)
        data = gather(chunks, LARGEST_SHEET_BYTES, "the sheet")
        sheet = listing.read(cells.read(data, self.limits, listing.is_header), dates)
        if is_dry:
            return self.plan(who, sheet, base, clears=clears)
        return self.apply(who, sheet, base, clears=clears)

    @reads
    def plan(
        self,
        db: Reader,
        who: Identity,
        sheet: Sheet,
        base: str | None,
        *,
        clears: bool = False,
        is_confined: bool = False,
    ) -> list[Step]:
        """Raises FaultySheet with every problem. If confined, rows stay within `base`."""
        problems, found = list(sheet.problems), dict[str, tuple[Entry, Target]]()
        finder = targets.Finder(db, who, sheet.entries, base)
        for entry in sheet.entries:
            try:
                target = finder.find_within(entry) if is_confined else finder.find(entry)
                first, _ = found.setdefault(target.name, (entry, target))
                if _gist(first) != _gist(entry):
                    raise InvalidInput(f"row {first.row} is about {target.name} too, and differs")
            except FondsError as error:
                problems.append(_problem(error, entry.row, entry.column))
        held = avus.of_nodes(db, [e.node.id for _, e in found.values() if e.node])
        records = triples.stated(db, [e.obj.id for _, e in found.values() if e.obj], identifiers.DC)
        steps = []
        for entry, target in found.values():
            node, obj = target
            record, pid = (records[obj.id], obj.pid) if obj else (None, "")
            before = differences.held(held[node.id] if node else [], record, pid)
            changes = differences.between(before, entry.values, sheet.fields if clears else (), pid)
            steps.append(Step(entry, target, record or [], changes))
            problems += self._faults(db, who, steps[-1], has_dc=any(e.is_dc for e in sheet.fields))
        if problems:
            raise FaultySheet(problems)
        return steps

    @writes
    def apply(
        self, _tx: Transaction, who: Identity, sheet: Sheet, base: str | None, clears: bool = False
    ) -> list[Step]:
        steps = self.plan(who, sheet, base, clears=clears)
        for step in steps:
            try:
                self._take(who, step)
            except FondsError as error:  # such as a rule's refusal
                raise FaultySheet([_problem(error, step.entry.row)]) from error
        return steps

    def _take(self, who: Identity, step: Step) -> None:
        node, obj = step.target
        in_record = [each for each in step.changes if obj and each.field.is_dc]
        others = [each for each in step.changes if each not in in_record]
        if node and others:
            before = {differences.as_avu(e.field, text) for e in others for text in e.before}
            after = {differences.as_avu(e.field, text) for e in others for text in e.after}
            self.avus.change(
                who, node.path, remove=sorted(before - after), add=sorted(after - before)
            )
        if obj and in_record:
            wanted = differences.revised(obj.pid, step.record, in_record)
            self.statements.replace(who, obj.pid, identifiers.DC, wanted, None)

    def _faults(self, db: Reader, who: Identity, step: Step, *, has_dc: bool) -> Iterator[Problem]:
        (node, obj), guard = step.target, self.statements.guard
        try:
            if node and step.changes:
                permissions.require(db, who, node, Level.WRITE)
            elif obj and step.changes:
                object_lookup.require(db, who, obj, Level.WRITE)
            if obj and obj.is_policed and has_dc:
                self.statements.read(who, obj.pid, identifiers.DC)
                if any(each.field.is_dc for each in step.changes):
                    stream = object_lookup.datastream(db, obj.id, identifiers.DC)
                    guard.require(db, who, "modifyDatastreamByValue", obj, stream)
        except FondsError as error:
            yield _problem(error, step.entry.row, step.entry.column)
        for change in step.changes:
            for value in change.new:
                try:
                    self._check(step.target, change.field, value)
                except FondsError as error:
                    yield _problem(error, value.row, value.column)

    def _check(self, target: Target, field: Field, value: Value) -> None:
        if value.doubt:
            raise InvalidInput(value.doubt)
        if field.is_dc and field.qualifier and not headings.is_language(field.qualifier):
            raise InvalidInput(f"'{field.qualifier}' is not a language's code, such as de or pt-BR")
        if field.is_dc and target.obj:
            check_prose(value.meant, "value")
        elif target.node:
            self.avus.validate(differences.as_avu(field, value.meant))
        else:
            raise InvalidInput(f"{target.name} is not in this site's grid, so it can have no AVUs")


def _gist(entry: Entry) -> list[tuple[Field, str]]:
    return [(value.field, value.meant) for value in entry.values]


def _problem(error: FondsError, row: int, column: str = "") -> Problem:
    if isinstance(error, Unavailable):  # no fault of the sheet
        raise error
    return Problem(str(error), row, column)
