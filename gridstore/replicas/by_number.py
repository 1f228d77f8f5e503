"""The replicas of one file as iRODS has them: by number, and trimmed down to a count."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader
from gridstore.errors import DamagedContent, InvalidInput, NotFound, Unavailable
from gridstore.findings import Checked
from gridstore.replicas import holdings
from gridstore.replicas.fixity import Fixity, Scope
from gridstore.replicas.requests import Done, Requests
from gridstore.resources.model import GOOD
from gridstore.resources.storage import Storage
from gridstore.tree import lookup, permissions
from gridstore.tree.browsing import Browsing

# Called between the parts of long work, which it may end by raising.
Step = Callable[[], object]


def _go_on() -> None:
    pass


class NoSuchReplica(NotFound):
    pass


class Numbered(NamedTuple):
    number: int
    resource: str
    is_good: bool


@dataclass
class ByNumber:
    catalog: Catalog
    storage: Storage
    browsing: Browsing
    requests: Requests
    fixity: Fixity

    @reads
    def named(
        self, db: Reader, who: Identity, path: str, resource: str = "", number: int | None = None
    ) -> list[Numbered]:
        """Those of the current version within a resource, or with a number, or else all."""
        node = permissions.find_file(db, who, path)
        if not (who.is_admin or permissions.allows(db, who, node, Level.WRITE)):
            raise who.refusal(f"look after the replicas of {path}")
        rows = holdings.load(db, [node.content_id])[node.content_id].replicas
        if number not in (None, *(row.number for row in rows.values())):
            raise NoSuchReplica(f"{path} has no replica {number}")
        among, forest = self.storage.leaf_ids(resource) if resource else rows, self.storage.forest()
        return sorted(
            Numbered(row.number, self.storage.source(forest, key)[0], row.status == GOOD)
            for key, row in rows.items()
            if key in among and number in (None, row.number)
        )

    def replicate(self, who: Identity, path: str, to: str = "", step: Step = _go_on) -> None:
        """A collection too. One file that fails does not keep the others from their turn."""
        _finish(self.requests.replicate(who, path, to or self._usual(path)), step)

    def follow_earlier_versions(self, who: Identity, path: str) -> None:
        """Replicate it to each tree of resources that has any of its versions."""
        with self.catalog.read() as db:
            node = permissions.find_file(db, who, path)
            history = lookup.versions_of(db, [node.id])[node.id]
            held = holdings.load(db, {each.content_id for each in history}).values()
        ours = self.storage.forest().by_id
        for name in sorted(
            {ours[k].root.name for each in held for k in each.replicas if k in ours}
        ):
            self.replicate(who, path, name)

    def trim(
        self, who: Identity, path: str, resource: str, number: int | None, *, keep: int
    ) -> bool:
        """Bad ones first, then the newest. Whatever `keep` is, the last good replica stays."""
        spare = sum(each.is_good for each in self.named(who, path)) - keep
        is_trimmed, newest_first = False, self.named(who, path, resource, number)[::-1]
        for each in sorted(newest_first, key=lambda replica: replica.is_good):
            if spare >= each.is_good:
                _finish(self.requests.trim(who, path, each.resource))
                spare, is_trimmed = spare - each.is_good, True
        return is_trimmed

    def move(self, who: Identity, path: str, source: str, number: int | None, to: str) -> None:
        if not (held := self.named(who, path, source, number)):
            raise NoSuchReplica(f"{path} has no replica on {source}")
        if len(held) > 1 and not source:
            raise InvalidInput(f"{path} has {len(held)} replicas: say which one is to move")
        leaving = held[0].resource if len(held) == 1 else source
        if leaving != (to := to or self._usual(path)):
            _finish(self.requests.move(who, path, leaving, to))

    def verify(self, who: Identity, path: str, step: Step = _go_on) -> None:
        """Someone who may only read the file has the replica verified that a download would use."""
        checked, details = 0, self.browsing.details(who, path)
        if details.level >= Level.WRITE:
            for each in [*self.fixity.verify(who, Scope(path=path))]:
                if isinstance(each, Checked):
                    checked += each.count
                elif each.subject.startswith("/"):
                    raise DamagedContent(f"{each.subject} is damaged: {each.message}")
                elif any(replica.resource == each.subject for replica in details.replicas):
                    raise Unavailable(f"{path} on {each.subject} {each.message}")
        if not checked:
            for _ in self.browsing.open(who, path)[1].chunks():
                step()

    def _usual(self, path: str) -> str:
        return self.storage.placement().root_for(path).name


def _finish(results: Iterable[Done], step: Step = _go_on) -> None:
    first, count = None, 0
    for each in results:
        step()
        if each.error:
            first, count = first or each, count + 1
    if first and first.error:
        more = f" (and {count - 1} more)" if count > 1 else ""
        raise type(first.error)(f"{first.path}: {first.error}{more}")
