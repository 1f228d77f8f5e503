"""Keeping copies for another site. Its account here needs only the right to write."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import PurePosixPath

import msgspec
from sqlalchemy import bindparam, select

from gridstore import paths
from gridstore.access.model import Identity, Level
from gridstore.batching import isolating
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import Conflict, FondsError, InvalidInput, NotFound
from gridstore.grid import Grid
from gridstore.tree import lookup, permissions
from gridstore.tree.events import Change, Event
from gridstore.tree.model import Node, Version
from repo.handles import model as handles
from repo.handles import records
from repo.handles.keeping import Keeping
from repo.objects.news import Rewritten
from repo.sites import offers as offered
from repo.sites.model import Held, HeldVersion, Offer
from repo.sites.offers import Metadata
from repo.sites.tables import awaited_copies, received_copies

_COPIES_OF = Prepared(
    select(received_copies.c.node_id).where(received_copies.c.original == bindparam("original"))
)
_LONGEST_STEM = 60


@dataclass
class Receiving:
    catalog: Catalog
    grid: Grid
    keeping: Keeping
    metadata: Metadata

    def take(self, who: Identity, target: str, offers: Sequence[Offer]) -> list[Held]:
        """Do all that needs no bytes. Those are put as any file's, and then offered again."""
        who.require_signed_in("store copies")
        self._claim_arrivals(who, target := paths.parse(target))
        return _answers(isolating(partial(self._take, who, target), offers))

    def remove(self, who: Identity, target: str, originals: Sequence[str]) -> list[Held]:
        who.require_signed_in("remove copies")
        self._claim_arrivals(who, target := paths.parse(target))
        return _answers(isolating(partial(self._remove, who, target), originals))

    @reads
    def held(self, db: Reader, who: Identity, path: str) -> Held:
        return self._listed(db, who, [permissions.find(db, who, path)])[0]

    @reads
    def held_in(self, db: Reader, who: Identity, path: str, after: str, limit: int) -> list[Held]:
        return self._listed(
            db, who, self.grid.browsing.children(who, path, after=after, limit=limit)
        )

    def on_grid_event(self, tx: Transaction, event: Event) -> None:
        if event.change == Change.DESTROYING:
            tx.delete(received_copies.c.node_id, [each.id for each in event.nodes])

    @writes
    def _claim_arrivals(self, tx: Transaction, who: Identity, target: str) -> None:
        """So a file is known as a copy even if its original moves before it is offered again."""
        awaited = awaited_copies.c.user_id == who.id, awaited_copies.c.target == target
        rows = tx.rows(select(awaited_copies).where(*awaited))
        tx.execute(awaited_copies.delete().where(*awaited))
        arrived = lookup.by_paths(tx, [row.path for row in rows])
        for row in rows:
            node = arrived.get(paths.key(row.path))
            if node and not node.is_collection and node.owner_id == who.id:
                _claim(tx, node, msgspec.json.decode(row.offer, type=Offer))

    @writes
    def _take(
        self, tx: Transaction, who: Identity, target: str, offers: Sequence[Offer]
    ) -> list[Held]:
        permissions.find_place(tx, who, target, is_collection=True)
        return [self._take_one(tx, who, target, each) for each in offers]

    @writes
    def _remove(
        self, tx: Transaction, who: Identity, target: str, originals: Sequence[str]
    ) -> list[Held]:
        for each in originals:
            if copy := _copy_of(tx, who, target, each):
                self.grid.trash.remove(who, copy.path, recursive=True)
        return [Held() for _ in originals]

    def _take_one(self, tx: Transaction, who: Identity, target: str, offer: Offer) -> Held:
        chain = [*map(handles.parse_name, (*offer.originals, offer.handle))]
        if any(each.subject_id and not each.gone for each in records.by_names(tx, chain)):
            raise Conflict(f"{offer.name} came from this site, which takes no copy of it back")
        path = _place_for(tx, who, target, offer)
        node = self._bring_to(tx, who, path, _copy_of(tx, who, target, offer.handle), offer)
        if node is None:
            row = {"user_id": who.id, "id": tx.new_id(), "target": target, "path": path}
            tx.insert(awaited_copies, [row | {"offer": msgspec.json.encode(offer).decode()}])
            return Held(path)
        [held] = self._held(tx, [node])
        if node.sha256 == (offer.sha256 or "") and not held.is_damaged:
            held.handle = self._describe(tx, who, node, offer)
        return held

    def _bring_to(
        self, tx: Transaction, who: Identity, path: str, copy: Node | None, offer: Offer
    ) -> Node | None:
        """What is in the way gets another name, unless it can serve as the copy."""
        occupant = lookup.by_path(tx, path)
        if occupant and not (copy and copy.id == occupant.id):
            permissions.find(tx, who, path, Level.OWN)
            if copy is None and _can_serve(tx, occupant, offer):
                return occupant
            if offer.parent is None:
                raise Conflict(f"{path} is in the way of the copy")
            name = PurePosixPath(occupant.name)
            aside = f"{name.stem[:_LONGEST_STEM]}~{occupant.id}{name.suffix[: _LONGEST_STEM // 3]}"
            self.grid.moves.move(who, occupant.path, paths.join(paths.split(path)[0], aside))
            copy = copy and lookup.by_ids(tx, [copy.id])[copy.id]
        if copy is not None:
            is_there = occupant == copy and copy.name == paths.split(path)[1]
            return copy if is_there else self.grid.moves.move(who, copy.path, path)
        if offer.sha256:
            return None
        self.grid.uploads.make_collection(who, path)
        if offer.parent is None:  # the collection above may pass its access on
            self.grid.sharing.set_inheritance(who, path, False)
            self.grid.sharing.replace(who, path, {})
        return permissions.find(tx, who, path)

    def _describe(self, tx: Transaction, who: Identity, node: Node, offer: Offer) -> str:
        """Return the copy's own Handle."""
        former = offered.received(tx, [node.id]).get(node.id)
        self.metadata.apply(tx, who, node, offer, former)
        record = self.keeping.for_nodes(tx, [node])[node.id]
        links = {
            handles.PARENT: offer.handle,
            handles.FIO: offer.record.get(handles.FIO) or offer.handle,
            handles.FIXED: str(bool(offer.sha256) and offer.record.get(handles.FIXED) == "True"),
            handles.ROR: offer.record.get(handles.ROR, ""),
        }
        paths.check_text("".join(links.values()), "the record")
        if (linked := record.having(tx.now, links)) != record:
            records.save(tx, self.keeping.options, [linked])
        if offer != former:
            _claim(tx, node, offer)
        return record.name

    def _held(self, db: Reader, nodes: Sequence[Node]) -> list[Held]:
        files = [each for each in nodes if not each.is_collection]
        histories = lookup.versions_of(db, [each.id for each in files])
        every = (each.content_id for history in histories.values() for each in history)
        lost = self.grid.storage.without_good_replica(every)

        def shown(each: Version) -> HeldVersion:
            return HeldVersion(
                each.number, each.size, each.sha256, each.media_type, each.content_id in lost
            )

        return [Held(e.path, e.is_collection, [*map(shown, histories[e.id])]) for e in nodes]

    def _listed(self, db: Reader, who: Identity, nodes: Sequence[Node]) -> list[Held]:
        """An offer says who had access to the original, which is not for mere readers."""
        ids = [each.id for each in nodes if permissions.allows(db, who, each, Level.WRITE)]
        said, own = offered.received(db, ids), records.of_subjects(db, ids)
        found = self._held(db, nodes)
        for node, held in zip(nodes, found, strict=True):
            held.offer = said.get(node.id)
            held.handle = own[node.id].name if node.id in own else None
        return found


def _claim(tx: Transaction, node: Node, offer: Offer) -> None:
    row = {"original": offer.handle, "offer": msgspec.json.encode(offer).decode()}
    tx.delete(received_copies.c.node_id, [node.id])
    tx.insert(received_copies, [{"node_id": node.id, **row}])
    tx.tell(Rewritten([node.id]))


def _copy_of(db: Reader, who: Identity, target: str, original: str) -> Node | None:
    ids = [row.node_id for row in db.rows(_COPIES_OF, original=paths.printable(original))]
    within = (e for e in lookup.by_ids(db, ids).values() if paths.is_within(e.path, target))
    return next((each for each in within if permissions.allows(db, who, each, Level.WRITE)), None)


def _place_for(db: Reader, who: Identity, target: str, offer: Offer) -> str:
    if offer.parent is None:
        return target
    if "/" in offer.name or not offer.name:
        raise InvalidInput(f"'{paths.printable(offer.name)}' is not a name")
    if (parent := _copy_of(db, who, target, offer.parent)) is None:
        raise NotFound(f"the collection that holds {offer.name} has not been copied")
    return paths.parse(paths.join(parent.path, offer.name))


def _can_serve(db: Reader, occupant: Node, offer: Offer) -> bool:
    """A file that is nobody's copy gets the original's bytes as a new version."""
    if occupant.is_collection or not offer.sha256:
        return occupant.is_collection and not offer.sha256
    return occupant.sha256 == offer.sha256 or not offered.received(db, [occupant.id])


def _answers(results: Sequence[Held | FondsError]) -> list[Held]:
    return [
        Held(error=str(e), error_code=e.code) if isinstance(e, FondsError) else e for e in results
    ]
