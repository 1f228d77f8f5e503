"""B2SAFE's files of candidates and results, for storage that verifies itself."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import bindparam, select

from gridstore import paths, timestamps
from gridstore.access.model import Identity
from gridstore.batching import batched
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import KEYS, Row, Transaction
from gridstore.checksums import as_sha2
from gridstore.errors import InvalidInput
from gridstore.findings import Checked, Finding, Observation
from gridstore.replicas import fixity, holdings
from gridstore.replicas.check_dates import CheckDates
from gridstore.replicas.incidents import Incidents
from gridstore.resources.composition import Resource
from gridstore.resources.model import BAD, GOOD
from gridstore.resources.storage import Storage
from gridstore.tables import contents, replicas

# A path may hold spaces, so a line is read from its end.
_RESULT = re.compile(r"(.+?)[ \t]+(OK|ERR)[ \t]+(\d{1,11})[ \t]*", re.IGNORECASE)
_AT_PATHS = (
    select(contents, replicas)
    .join_from(replicas, contents)
    .where(replicas.c.resource_id == bindparam("resource"), replicas.c.path.in_(KEYS))
)


class _Result(NamedTuple):
    path: str
    is_whole: bool
    time: int


@dataclass
class SelfVerification:
    catalog: Catalog
    storage: Storage
    incidents: Incidents
    dates: CheckDates

    def candidates(self, who: Identity, resource: str, days: float) -> Iterator[bytes]:
        """A line for each replica whose last check is at least that old."""
        leaf = self._leaf(who, resource)
        until = self.catalog.write(lambda tx: tx.now) - int(days * timestamps.DAY_MS)
        pages = fixity.oldest(self.catalog, [leaf.id], until, (BAD, GOOD))
        return (b"".join(map(_candidate, page)) for page in pages)

    def take_results(self, who: Identity, resource: str, text: str) -> Iterator[Observation]:
        """A text with a malformed line is refused whole. What failed is repaired by a job."""
        leaf, results = self._leaf(who, resource), []
        for number, line in enumerate(re.split("\r\n|\r|\n", text), 1):
            if found := _RESULT.fullmatch(line):
                path, time = found[1].removeprefix("./"), int(found[3]) * 1000
                results.append(_Result(path, found[2].upper() == "OK", min(time, timestamps.now())))
            elif line.strip():
                shown = paths.printable(line[:200])
                raise InvalidInput(f"line {number} is not a path, OK or ERR, and a time: '{shown}'")
        if not results:
            raise InvalidInput("the file holds no results")
        return (each for some in batched(results) for each in self._take(leaf, some))

    @writes
    def _take(self, tx: Transaction, leaf: Resource, results: list[_Result]) -> list[Observation]:
        wanted = [paths.printable(each.path) for each in results]
        known = {row.path: row for row in tx.rows_for(_AT_PATHS, wanted, resource=leaf.id)}
        seen: list[Observation] = [Checked("replicas", sum(each.path in known for each in results))]
        verdicts, passed = [], []
        for path, is_whole, time in results:
            if (replica := known.get(path)) is None:
                seen.append(Finding(paths.printable(path), f"is no replica on {leaf.name}", False))
            elif not is_whole:
                verdicts.append((replica, "fails its storage's own check"))
                seen.append(Finding(leaf.vault.locate(path), "fails its storage's own check"))
            elif replica.status == GOOD:  # an older verdict must not clear newer damage
                passed.append((replica, time))
        self.incidents.note_verdicts(verdicts, repairs=True)
        dated = [{**holdings.key_of(r), "checked": max(time, r.checked)} for r, time in passed]
        tx.execute_many(replicas.update().where(*holdings.IS_REPLICA), dated)
        self.dates.write(tx, passed)
        return seen

    def _leaf(self, who: Identity, name: str) -> Resource:
        who.require_admin("exchange checks with storage")
        if not (found := self.storage.forest().named(name)).own_vault:
            raise InvalidInput(f"{name} holds no files itself: name one of its children")
        return found


def _candidate(replica: Row) -> bytes:
    return f"{replica.path} {as_sha2(replica.sha256)} {replica.checked // 1000}\n".encode()
