"""Getting back from another site what this one has lost. Nothing that is here is replaced."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from gridstore import paths
from gridstore.access.model import ANONYMOUS, Identity, Level, level_given_by
from gridstore.batching import batched, isolating
from gridstore.bulk.model import Skipped, Step
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import Conflict, DamagedContent, FondsError, InvalidInput, Unavailable
from gridstore.grid import Grid
from gridstore.resources.model import StagedContent
from gridstore.resources.staging import Staging
from gridstore.tree import lookup, media_types, permissions
from gridstore.tree.model import Node, Outcome, PutResult, Stored
from gridstore.tree.uploads import Arrival
from repo import identifiers
from repo.handles import editing, records
from repo.handles import model as handles
from repo.handles.keeping import Keeping
from repo.handles.model import Record
from repo.publishing.model import SHELF
from repo.sites import noticing
from repo.sites.administration import Administration
from repo.sites.model import Held, HeldVersion, Offer, OtherSite
from repo.sites.offers import Metadata

_FILES_IN_COMMIT = 100
_EVERYONE = (ANONYMOUS.name, "public")


class _Wanted(NamedTuple):
    held: Held
    path: str


@dataclass
class Pulling:
    grid: Grid
    keeping: Keeping
    metadata: Metadata
    sites: Administration

    def pull(
        self, who: Identity, name: str, path: str, source: str | None, *, public: bool
    ) -> Iterator[Step]:
        """Without a `source`, from where a policy has copied the path."""
        who.require_admin("pull from other sites")
        path = paths.parse(path, self.grid.uploads.limits)
        shelf = f"{self.grid.zone.path}/{SHELF}"
        if paths.is_within(path, shelf) and not self.grid.browsing.find_many(who, [shelf]):
            raise InvalidInput("a pull gives files and not snapshots: name another place for them")
        source = paths.parse(source or self._copy_of(name, path))
        with self.sites.reach(name) as other:
            top = _Wanted(other.held(source), path)

        def steps() -> Iterator[Step]:
            with self.sites.reach(name) as other:
                yield from _Pull(self, who, other, public).fetch([top])

        return steps()

    def _copy_of(self, name: str, path: str) -> str:
        with self.grid.catalog.read() as db:
            for policy in noticing.policies(db):
                if policy.site == name and paths.is_within(path, policy.path):
                    return policy.target + paths.key(path)[len(policy.path) :]
        raise InvalidInput(f"no policy copies {path} to {name}: say where its copy is there")


class _Pull:
    """A file arrives in one commit with its versions, metadata and Handle, or not at all."""

    def __init__(self, pulling: Pulling, who: Identity, other: OtherSite, public: bool) -> None:
        self._grid, self._keeping, self._metadata = pulling.grid, pulling.keeping, pulling.metadata
        self._who, self._other, self._public = who, other, public

    def fetch(self, some: Sequence[_Wanted]) -> Iterator[Step]:
        files = [each for each in some if not each.held.is_collection]
        for each, result in zip(files, isolating(self._files, files) if files else (), strict=True):
            yield Step(each.path, result)
            if isinstance(result, Stored) and result.outcome == Outcome.CREATED:
                yield from (Step(each.path, Skipped(note)) for note in _sorted_out(each.held)[1])
        for each in some:
            if each.held.is_collection:
                yield from self._tree(each)

    def _tree(self, wanted: _Wanted) -> Iterator[Step]:
        try:
            made = self._grid.catalog.write(partial(self._collection, wanted))
        except Unavailable:
            raise
        except FondsError as error:
            yield Step(wanted.path, error, True)
            return
        yield Step(wanted.path, _unless_elsewhere(wanted, made), True)
        for page in batched(self._other.held_in(wanted.held.path), _FILES_IN_COMMIT):
            places = (paths.join(made.node.path, paths.split(each.path)[1]) for each in page)
            yield from self.fetch([*map(_Wanted, page, places)])

    def _collection(self, wanted: _Wanted, tx: Transaction) -> Stored:
        if (original := _original(tx, wanted.held)) and original.is_collection:
            return Stored(original, Outcome.UNCHANGED)
        made = self._grid.uploads.make_collection(self._who, wanted.path)
        if made.outcome == Outcome.CREATED:
            self._restore(tx, made.node, wanted.held)
        return made

    def _files(self, some: Sequence[_Wanted]) -> list[Stored | Skipped]:
        with self._grid.storage.staging(self._who) as stage:
            plans = [self._stage(stage, each) for each in some]
            return stage.commit(lambda tx: [each(tx) for each in plans])

    def _stage(self, stage: Staging, wanted: _Wanted) -> Callable[[Transaction], Stored | Skipped]:
        """Fetch what is needed, and return what then has to be committed."""
        held, path = wanted.held, paths.parse(wanted.path, self._grid.uploads.limits)
        with self._grid.catalog.read() as db:
            original = _original(db, held)
            here = original or lookup.by_path(db, path)
            if here is None:
                permissions.find_place(db, self._who, path, is_collection=False)
            history = lookup.versions_of(db, [here.id])[here.id] if here else []
            lost = self._grid.storage.without_good_replica(each.content_id for each in history)
        usable, _ = _sorted_out(held)
        if not (original or usable):
            raise DamagedContent(f"the other site has no sound copy of {path} as it was sent")
        if here and not original and usable[-1].sha256 not in {each.sha256 for each in history}:
            raise Conflict(f"{path} is here with other content: move it away, or pull elsewhere")

        def staged(version: HeldVersion) -> StagedContent:
            return stage.add(path, self._other.read(held.path, version.number), version.sha256)

        if here is None:
            arrivals = [Arrival(path, staged(e), media_types.check(e.media_type)) for e in usable]
            return partial(self._arrive, held, arrivals)
        theirs = {each.sha256: each for each in held.versions if not each.is_damaged}
        mended = {
            each.content_id: staged(theirs[each.sha256])
            for each in history
            if each.content_id in lost and each.sha256 in theirs
        }
        return partial(self._mend, wanted, here, mended)

    def _arrive(self, held: Held, arrivals: Sequence[Arrival], tx: Transaction) -> Stored:
        permissions.require_revision(lookup.by_path(tx, arrivals[0].path), arrivals[0].path, 0)
        stored = [_raising(self._grid.uploads.commit(self._who, [each])) for each in arrivals]
        self._restore(tx, stored[-1].node, held)
        return Stored(stored[-1].node, Outcome.CREATED)

    def _mend(
        self, wanted: _Wanted, node: Node, mended: dict[int, StagedContent], tx: Transaction
    ) -> Stored | Skipped:
        if mended:
            self._grid.uploads.mend(tx, mended)
            return Stored(node, Outcome.UPDATED)
        return _unless_elsewhere(wanted, Stored(node, Outcome.UNCHANGED))

    def _restore(self, tx: Transaction, node: Node, held: Held) -> None:
        """For a node that is new, and may have inherited access which its original never had."""
        offer = held.offer
        levels = {
            name: level_given_by(max(level, Level.NONE))
            for name, level in (offer.access if offer else {}).items()
            if self._public or name not in _EVERYONE
        }
        self._grid.sharing.replace(self._who, node.path, levels)
        if offer is None:
            return
        if node.is_collection:
            self._grid.sharing.set_inheritance(self._who, node.path, offer.inherits)
        self._metadata.apply(tx, self._who, node, offer)
        self._metadata.state(tx, self._who, node, identifiers.RELS_EXT, offer.relations)
        self._give_handle(tx, node, offer, held.handle or "")

    def _give_handle(self, tx: Transaction, node: Node, offer: Offer, replica: str) -> None:
        record = records.by_name(tx, name := handles.parse_name(offer.handle))
        if record is None and handles.has_prefix(name, self._keeping.options.prefix):
            record = Record(tx.new_id(), name, node.owner_id).having(tx.now, offer.record)
            editing.check(record.values)
        elif record is None or record.gone is None:
            return
        self._keeping.attach(tx, node, record.with_replica(tx.now, "", replica))


def _original(db: Reader, held: Held) -> Node | None:
    """If this site still has it, wherever that is."""
    record = held.offer and records.by_name(db, paths.printable(held.offer.handle))
    if not record or record.gone or not record.subject_id:
        return None
    return lookup.by_ids(db, [record.subject_id]).get(record.subject_id)


def _sorted_out(held: Held) -> tuple[list[HeldVersion], list[str]]:
    """The sound versions up to the one that this site last offered, and why others are left."""
    sound = [each for each in held.versions if not each.is_damaged]
    sent = held.offer.sha256 if held.offer else "".join(e.sha256 for e in held.versions[-1:])
    end = max((place for place, each in enumerate(sound, 1) if each.sha256 == sent), default=0)
    lost = {each.sha256 for each in held.versions} - {each.sha256 for each in sound}
    notes = [f"its version {e.number} is damaged there" for e in held.versions if e.sha256 in lost]
    notes += [f"its version {e.number} there is not one that was confirmed" for e in sound[end:]]
    return sound[:end], notes


def _unless_elsewhere(wanted: _Wanted, stored: Stored) -> Stored | Skipped:
    is_there = paths.key(stored.node.path) == paths.key(wanted.path)
    return stored if is_there else Skipped(f"it is not lost, but at {stored.node.path}")


def _raising(results: Sequence[PutResult]) -> Stored:
    if isinstance(results[0], FondsError):
        raise results[0]
    return results[0]
