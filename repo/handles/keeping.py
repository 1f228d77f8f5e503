"""Minting Handles for what the site holds, and keeping their records true."""

import uuid
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import quote

from gridstore import audit, paths, timestamps
from gridstore.access import acls
from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.checksums import as_sha2
from gridstore.errors import Conflict, InvalidInput
from gridstore.tree import lookup as tree
from gridstore.tree import permissions
from gridstore.tree.events import Change, Event
from gridstore.tree.model import Node
from repo.handles import model, records
from repo.handles.model import CHECKSUM, CHECKSUM_TIME, FIXED, ROR, URL, HandleOptions, Record
from repo.objects import lookup
from repo.objects.model import PRESENT, DigitalObject
from repo.objects.news import Erasing, Relinked, Rewritten

_FOLLOWED = (Change.OVERWRITTEN, Change.VERSIONS_REMOVED, Change.MOVED)


class Minted(NamedTuple):
    record: Record
    # How many were made: none if all had one already.
    made: int


@dataclass
class Keeping:
    catalog: Catalog
    options: HandleOptions
    # False where nodes only stand in for those of another server.
    has_grid: bool

    @writes
    def mint(
        self,
        tx: Transaction,
        who: Identity,
        target: str,
        *,
        recursive: bool = False,
        is_fixed: bool = False,
        ror: str = "",
    ) -> Minted:
        """For a path or a PID. What has a Handle keeps it."""
        who.require_signed_in("mint Handles")
        paths.check_text(ror, "the repository of record")
        top = _find(tx, who, target, Level.OWN)
        is_file = isinstance(top, Node) and not top.is_collection
        if is_fixed and not (is_file or (recursive and isinstance(top, Node))):
            raise InvalidInput("only a file's content can be fixed: close a collection instead")
        if isinstance(top, Node):
            made = self._mint_in_tree(tx, who, top, recursive, is_fixed)
        else:
            made = int(not records.of_subjects(tx, [top.id]))
            self.for_object(tx, who, top)
        if ror:
            record = records.of_subjects(tx, [top.id])[top.id]
            records.save(tx, self.options, [record.having(tx.now, {ROR: ror})])
            tx.tell(Rewritten([top.id]))
        record = records.of_subjects(tx, [top.id])[top.id]
        if made:
            audit.record(tx, who, "mint-handle", [(top.id, target)], record.name)
        return Minted(record, made)

    @reads
    def of_target(self, db: Reader, who: Identity, target: str) -> Record | None:
        subject_id = _find(db, who, target, Level.READ).id
        return records.of_subjects(db, [subject_id]).get(subject_id)

    @reads
    def name_of(self, db: Reader, subject_id: int) -> str | None:
        """For something that the caller has been found to be allowed to read."""
        return next((each.name for each in records.of_subjects(db, [subject_id]).values()), None)

    def for_nodes(self, tx: Transaction, nodes: Sequence[Node]) -> dict[int, Record]:
        """Each one's record, which is made if there is none."""
        found = records.of_subjects(tx, [each.id for each in nodes])
        if lacking := [each for each in nodes if each.id not in found]:
            new = {e.id: self._new(tx, e.owner_id, e.id, is_fixed=False) for e in lacking}
            records.save(tx, self.options, _following(tx, new, lacking))
            found |= records.of_subjects(tx, new)
        return found

    def for_object(
        self, tx: Transaction, who: Identity, obj: DigitalObject, name: str = ""
    ) -> None:
        """One that is given its name beforehand is a snapshot's, and so fixed."""
        if not records.of_subjects(tx, [obj.id]):
            new = self._new(tx, who.id, obj.id, is_fixed=bool(name))
            new = new._replace(name=name or new.name)
            located = new.having(tx.now, {URL: _page_of(obj)}, model.ROUTE)
            records.save(tx, self.options, [located])

    def new_name(self) -> str:
        return f"{self.options.prefix}/{uuid.uuid4()}"

    def attach(self, tx: Transaction, node: Node, record: Record) -> None:
        """Give a node that has none a Handle whose own subject is lost."""
        given = {node.id: record._replace(subject_id=node.id)}
        records.save(tx, self.options, _following(tx, given, [node]))

    def on_grid_event(self, tx: Transaction, event: Event) -> None:
        if event.change in _FOLLOWED:
            self._follow(tx, [each.id for each in event.nodes])
        elif event.change == Change.DESTROYING:
            self._bury(tx, [(each.id, each.name, each.acl_id) for each in event.nodes])

    def on_news(self, tx: Transaction, news: object) -> None:
        if isinstance(news, Relinked):
            self._follow(tx, news.node_ids)
        elif isinstance(news, Erasing):
            self._bury(tx, [(each.id, each.label, each.acl_id) for each in news.objects])

    def _mint_in_tree(
        self, tx: Transaction, who: Identity, top: Node, recursive: bool, is_fixed: bool
    ) -> int:
        if not self.has_grid:
            raise InvalidInput(f"the Handle of {top.path} is minted on the grid's server")
        if recursive:
            permissions.require_throughout(tx, who, top, Level.OWN)
        made = 0
        for batch in tree.subtree(tx, top) if recursive else [[top]]:
            made += len(batch) - len(records.of_subjects(tx, [each.id for each in batch]))
            found = self.for_nodes(tx, batch)
            if is_fixed:
                files = [e.id for e in batch if not (e.is_collection or found[e.id].is_fixed)]
                fixed = [found[each].having(tx.now, {FIXED: "True"}) for each in files]
                records.save(tx, self.options, fixed)
                tx.tell(Rewritten(files))
        return made

    def _new(self, tx: Transaction, owner_id: int, subject_id: int, *, is_fixed: bool) -> Record:
        new = Record(tx.new_id(), self.new_name(), owner_id, subject_id=subject_id)
        return new.having(tx.now, {FIXED: str(is_fixed)})

    def _follow(self, tx: Transaction, node_ids: Collection[int]) -> None:
        if found := records.of_subjects(tx, node_ids):
            following = _following(tx, found, [*tree.by_ids(tx, found).values()])
            changed = [each for each in following if each != found[each.subject_id or 0]]
            records.save(tx, self.options, changed)

    def _bury(self, tx: Transaction, subjects: Sequence[tuple[int, str, int]]) -> None:
        """Each is an id, a title and an ACL."""
        found = records.of_subjects(tx, [each[0] for each in subjects])
        buried = [
            _as_tombstone(tx, found[subject_id], title, acl_id)._replace(subject_id=None)
            for subject_id, title, acl_id in subjects
            if subject_id in found
        ]
        records.save(tx, self.options, buried)


def _find(db: Reader, who: Identity, target: str, level: Level) -> Node | DigitalObject:
    """An object that stands for a node shares that one's Handle."""
    if target.startswith(paths.ROOT):
        found: Node | DigitalObject = permissions.find(db, who, target)
    else:
        found = lookup.find(db, who, target)
        found = tree.by_ids(db, [found.node_id])[found.node_id] if found.node_id else found
    if acls.level(db, who, found.acl_id) < level:
        raise who.refusal(f"give {target} a Handle, not owning it")
    return found


def _following(tx: Transaction, found: dict[int, Record], nodes: Sequence[Node]) -> list[Record]:
    objects, following = lookup.by_nodes(tx, found), []
    for node in nodes:
        record, obj, checksum = found[node.id], objects.get(node.id), as_sha2(node.sha256)
        if checksum != record.get(CHECKSUM):
            if record.is_fixed and record.get(CHECKSUM):
                raise Conflict(
                    f"{node.path} cannot change: its Handle, {record.name}, promises fixed content"
                )
            dated = {CHECKSUM: checksum, CHECKSUM_TIME: timestamps.to_iso(tx.now)}
            record = record.having(tx.now, dated)
        if node.is_in_trash:
            following.append(
                _as_tombstone(tx, record, obj.label if obj else node.name, node.acl_id)
            )
            continue
        page = _page_of(obj) if obj and obj.presence == PRESENT else f"/browse{quote(node.path)}"
        record = record.having(tx.now, {URL: page}, model.ROUTE)
        following.append(record._replace(gone=None, title=""))
    return following


def _as_tombstone(tx: Transaction, record: Record, title: str, acl_id: int) -> Record:
    if record.gone is not None:
        return record
    record = record._replace(gone=tx.now, title=title if acls.is_public(tx, acl_id) else "")
    return record.having(tx.now, {URL: model.route_of(record.name)}, model.ROUTE)


def _page_of(obj: DigitalObject) -> str:
    return f"/objects/{quote(obj.pid, safe=':')}"
