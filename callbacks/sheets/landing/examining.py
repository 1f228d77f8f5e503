"""Judging a deposit, with its depositor's rights. Nothing here changes anything."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from callbacks.sheets.importing import Importing
from callbacks.sheets.landing.model import RDF_NAME, REPORT_NAME, Deposit, Verdict
from callbacks.sheets.model import LARGEST_SHEET_BYTES, FaultySheet, Problem, Rows
from callbacks.sheets.reading import cells, illumina, listing
from gridstore.access import accounts, signin
from gridstore.access.model import Level
from gridstore.batching import gather
from gridstore.catalog.transaction import Reader
from gridstore.errors import Conflict, FondsError, InvalidInput, Unavailable
from gridstore.grid import Grid
from gridstore.tree import lookup, permissions
from gridstore.tree.model import Node

# What begins with a dot or a tilde is an editor's or an operating system's.
_TABLE = re.compile(r"[^.~].*\.(csv|tsv|xlsx?|ods)", re.I)
_NAMED_AS_SHEET = re.compile(
    r"(?![.~])(.*sample[ _-]?sheet.*|metadata)\.(\w+sv|txt|xlsx?|ods)", re.I
)
_UNFINISHED = re.compile(r".*\.(part|partial|filepart|crdownload)", re.I)
_MOST_TABLES_TRIED = 20


@dataclass
class Examining:
    grid: Grid
    importing: Importing

    def examine(self, deposit: Deposit) -> Verdict | None:
        """None as long as nothing in it could be a sheet."""
        with self.grid.catalog.read() as db:
            inside = [node for batch in lookup.subtree(db, deposit.folder) for node in batch]
            who = deposit.depositor
            readable = [e for e in inside if permissions.allows(db, who, e, Level.READ)]
            problems = list(_obstacles(db, deposit, inside))
        files = {deposit.relative(e.path): e for e in readable if not e.is_collection}
        at_top = [node for path, node in files.items() if "/" not in path]
        named = [node for node in at_top if _NAMED_AS_SHEET.fullmatch(node.name)]
        tables = [node for node in at_top if _TABLE.fullmatch(node.name)]
        if not (named or tables or REPORT_NAME in files):
            return None
        problems += [
            Problem(f"{path} looks like an unfinished upload: finish, rename or remove it")
            for path in files
            if _UNFINISHED.fullmatch(path)
        ]
        name = ""
        try:
            file, rows = self._sheet(deposit, named, tables)
            name, order = file.name, deposit.zone.date_order
            self._require_own_words(deposit, file)
            if illumina.is_one(rows):
                sheet = illumina.read(rows, {k: node.size for k, node in files.items()}, order)
            elif not (sheet := listing.read(rows, order)).entries and not sheet.problems:
                raise InvalidInput(f"{name} has no row below its header")
            steps = self.importing.plan(who, sheet, deposit.folder.path, is_confined=True)
        except FondsError as error:
            return Verdict(name, [*problems, *problems_of(error)])
        listed = {deposit.relative(step.target.name) for step in steps}
        unlisted = sorted(files.keys() - listed - {name, REPORT_NAME})
        return Verdict(name, problems, steps, unlisted)

    def _sheet(
        self, deposit: Deposit, named: Sequence[Node], tables: Sequence[Node]
    ) -> tuple[Node, Rows]:
        """The one that is named as such, or else the one table that reads as a sheet."""
        if len(only := named or tables) == 1:
            return only[0], self._rows(deposit, only[0])
        found = []
        for file in () if named or len(tables) > _MOST_TABLES_TRIED else tables:
            with suppress(InvalidInput):
                rows = self._rows(deposit, file)
                found += [(file, rows)] if illumina.is_one(rows) or listing.header_row(rows) else []
        if len(found) == 1:
            return found[0]
        if rivals := named or [file for file, _ in found]:
            names = " or ".join(sorted(file.name for file in rivals))
            raise Conflict(f"the sheet may be {names}: have 'SampleSheet' in the name of only one")
        raise InvalidInput("no sample sheet was found: name it SampleSheet.csv or SampleSheet.xlsx")

    def _rows(self, deposit: Deposit, file: Node) -> Rows:
        _, content = self.grid.browsing.open(deposit.depositor, file.path)
        data = gather(content.chunks(), LARGEST_SHEET_BYTES, file.name)
        return cells.read(
            data, self.importing.limits, lambda e: illumina.is_header(e) or listing.is_header(e)
        )

    def _require_own_words(self, deposit: Deposit, file: Node) -> None:
        """One who may only write in a folder must not be able to send it off."""
        with self.grid.catalog.read() as db:
            author = lookup.versions_of(db, [file.id])[file.id][-1].creator
            who = signin.identity_of(db, accounts.principal_id(db, author))
            if not permissions.allows(db, who, deposit.folder, Level.OWN):
                raise Conflict(f"{file.name} was last written by {author}, not by an owner")


def problems_of(error: FondsError) -> Sequence[Problem]:
    if isinstance(error, Unavailable):  # no fault of the deposit: the job waits
        raise error
    return error.problems if isinstance(error, FaultySheet) else [Problem(str(error))]


def _obstacles(db: Reader, deposit: Deposit, inside: Sequence[Node]) -> Iterator[Problem]:
    who, zone = deposit.depositor, deposit.zone
    for node in inside:
        if not permissions.allows(db, who, node, Level.READ):
            yield Problem(f"the folder holds something that {who.name} may not read")
        elif not permissions.allows(db, who, node, Level.OWN):
            yield Problem(f"{who.name} does not own {node.path}, and so cannot deposit it")
        elif deposit.relative(node.path) == RDF_NAME:
            yield Problem(f"the name {RDF_NAME} is needed for the deposit's RDF: rename that one")
    top = lookup.by_ids(db, [zone.node_id])[zone.node_id]
    if not permissions.allows(db, who, top, Level.WRITE):
        yield Problem(f"{who.name} may not deposit in {zone.path}")
    if not zone.destination.startswith("/"):
        yield Problem("the zone's destination is in the trash: tell an administrator")
    elif lookup.by_path(db, deposit.target):
        yield Problem(f"{deposit.target} exists already: give the folder another name")
