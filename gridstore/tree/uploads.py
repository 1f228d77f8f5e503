"""Putting files and making collections."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gridstore import paths, points
from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import (
    AlreadyExists,
    ChecksumMismatch,
    Conflict,
    FondsError,
    InvalidInput,
    QuotaExceeded,
    Refused,
    RuleFailed,
)
from gridstore.resources import staging
from gridstore.resources.model import StagedContent
from gridstore.resources.storage import Storage
from gridstore.tree import freezing, lookup, media_types, permissions
from gridstore.tree.additions import Additions, Content
from gridstore.tree.events import Events
from gridstore.tree.model import Node, Outcome, PutResult, Stored, Upload
from gridstore.tree.sharing import Sharing, may_publish


class Arrival(NamedTuple):
    """Staged bytes, and where they are to go."""

    path: str
    content: StagedContent
    media_type: str
    revision: int | None = None


class _Place(NamedTuple):
    parent: Node
    existing: Node | None


@dataclass
class Uploads:
    catalog: Catalog
    storage: Storage
    events: Events
    sharing: Sharing
    limits: paths.PathLimits
    # Records staged bytes as further replicas of the contents that they are listed under.
    mend: Callable[[Transaction, Mapping[int, StagedContent]], None]

    def put(self, who: Identity, upload: Upload, *, public: bool = False) -> Stored:
        [result] = self.put_many(who, [upload], public=public)
        if isinstance(result, FondsError):
            raise result
        return result

    def put_many(
        self, who: Identity, uploads: Iterable[Upload], *, public: bool = False
    ) -> list[PutResult]:
        """Store files with one sync and one commit, making collections as needed.

        A file that is refused has its error in its place in the result, and the rest go in.
        If the stream breaks or the storage fails, this raises and none goes in. Bytes equal to
        the current version make no new one.
        """
        who.require_signed_in("store files")
        arrivals: list[Arrival | FondsError] = []
        writable: set[str] = set()
        with self.storage.staging(who) as stage:
            for upload in uploads:
                try:
                    path = self._admit(who, upload, writable)
                except FondsError as error:
                    arrivals.append(error)
                    continue
                try:
                    content = stage.add(path, upload.chunks, upload.sha256)
                except (ChecksumMismatch, QuotaExceeded, Refused, RuleFailed) as error:
                    arrivals.append(error)
                    continue
                media_type = upload.media_type or media_types.detect(path, content.head)
                arrivals.append(Arrival(path, content, media_type, upload.revision))
            admitted = [each for each in arrivals if isinstance(each, Arrival)]
            results = iter(stage.commit(lambda _: self.commit(who, admitted, public=public)))
        return [next(results) if isinstance(each, Arrival) else each for each in arrivals]

    @writes
    def commit(
        self, tx: Transaction, who: Identity, arrivals: Sequence[Arrival], *, public: bool = False
    ) -> list[PutResult]:
        """The catalog's half of a put, for callers that stage the bytes themselves."""
        additions = Additions(tx, who, self.events, public=public, is_vetted=True)
        places = _find_places(tx, who, additions, arrivals, public)
        if self.events.points.watch(points.PUT):
            places = [self._vetted(who, *each) for each in zip(arrivals, places, strict=True)]
        changed = [
            (index, arrival, place)
            for index, (arrival, place) in enumerate(zip(arrivals, places, strict=True))
            if isinstance(place, _Place)
            and (place.existing is None or place.existing.sha256 != arrival.content.sha256)
        ]
        content_ids = staging.record(tx, [arrival.content for _, arrival, _ in changed])
        results: dict[int, PutResult] = {}
        for content_id, (index, arrival, place) in zip(content_ids, changed, strict=True):
            staged = arrival.content
            content = Content(content_id, staged.size, staged.sha256, arrival.media_type)
            if place.existing is None:
                node = additions.file(place.parent, paths.split(arrival.path)[1], content)
                results[index] = Stored(node, Outcome.CREATED)
            else:
                results[index] = Stored(additions.version(place.existing, content), Outcome.UPDATED)
        additions.save()
        same = {}
        for index, other in enumerate(places):
            if isinstance(other, FondsError):
                results[index] = other
            elif other.existing is not None and index not in results:
                same[index] = other.existing
        # The same bytes again are how a file that has no good replica is mended.
        lost = self.storage.without_good_replica(node.content_id for node in same.values())
        if lost:
            self.mend(
                tx,
                {
                    n.content_id: arrivals[i].content
                    for i, n in same.items()
                    if n.content_id in lost
                },
            )
        for index, node in same.items():
            results[index] = Stored(
                node, Outcome.UPDATED if node.content_id in lost else Outcome.UNCHANGED
            )
        return self._publish_if(public, who, [results[index] for index in range(len(arrivals))])

    def make_collection(self, who: Identity, path: str, *, public: bool = False) -> Stored:
        [result] = self.make_collections(who, [path], public=public)
        if isinstance(result, FondsError):
            raise result
        return result

    @writes
    def make_collections(
        self, tx: Transaction, who: Identity, wanted: Sequence[str], *, public: bool = False
    ) -> list[PutResult]:
        """Make each collection and its ancestors, where they are missing."""
        who.require_signed_in("make collections")
        parsed = [self._parse_or_refuse(path) for path in wanted]
        additions = Additions(tx, who, self.events, public=public)
        found = additions.collections(path for path in parsed if isinstance(path, str))
        results: list[PutResult] = []
        for path in parsed:
            node = found[paths.key(path)] if isinstance(path, str) else path
            if isinstance(node, FondsError):
                results.append(node)
            elif not permissions.allows(tx, who, node, Level.READ):
                results.append(who.refusal("write there"))
            elif public and not may_publish(tx, who, node):
                results.append(who.refusal(f"publish {node.path}"))
            else:
                is_new = additions.is_new(node)
                results.append(Stored(node, Outcome.CREATED if is_new else Outcome.UNCHANGED))
        additions.save()
        return self._publish_if(public, who, results)

    def _vetted(
        self, who: Identity, arrival: Arrival, place: _Place | FondsError
    ) -> _Place | FondsError:
        """One file that a rule refuses does not hold up the others."""
        content = arrival.content
        if isinstance(place, FondsError) or (
            place.existing and place.existing.sha256 == content.sha256
        ):
            return place
        path = paths.join(place.parent.path, paths.split(arrival.path)[1])
        facts = points.of_file(
            path, content.size, content.sha256, arrival.media_type, isNew=int(not place.existing)
        )
        try:
            self.events.points.before(who, points.PUT, [facts])
        except (Refused, RuleFailed) as error:
            return error
        return place

    def _publish_if(self, public: bool, who: Identity, results: list[PutResult]) -> list[PutResult]:
        """Publish, if asked, what was there already; what is new was born public."""
        if not public:
            return results
        old = [r.node for r in results if isinstance(r, Stored) and r.outcome != Outcome.CREATED]
        published = self.sharing.publish(who, old)
        return [
            Stored(published[r.node.id], r.outcome, True)
            if isinstance(r, Stored) and r.node.id in published
            else r
            for r in results
        ]

    def _parse_or_refuse(self, path: str) -> str | FondsError:
        try:
            return paths.parse(path, self.limits)
        except InvalidInput as error:
            return error

    def _admit(self, who: Identity, upload: Upload, writable: set[str]) -> str:
        """Refuse early, so that no byte is stored for someone without the right."""
        path = paths.parse(upload.path, self.limits)
        if upload.media_type is not None:
            media_types.check(upload.media_type)
        folder = paths.split(path)[0]
        if folder not in writable:
            with self.catalog.read() as db:
                nearest = _nearest_collection(db, folder)
                may_add = permissions.allows(db, who, nearest, Level.WRITE)
                if not may_add:
                    existing = lookup.by_path(db, path)
                    if existing is None or not permissions.allows(db, who, existing, Level.WRITE):
                        raise who.refusal(f"write to {path}")
                freezing.require_thawed(db, folder)
            if may_add:
                writable.add(folder)
        return path


def _nearest_collection(db: Reader, folder: str) -> Node:
    lineage = list(paths.lineage(paths.key(folder)))
    found = lookup.collections(db, lineage)
    return next(found[path] for path in lineage if path in found)


def _find_places(
    tx: Transaction, who: Identity, additions: Additions, arrivals: Sequence[Arrival], public: bool
) -> list[_Place | FondsError]:
    keys = [paths.key(arrival.path) for arrival in arrivals]
    names = defaultdict(list)
    for key in keys:
        folder, name = paths.split(key)
        names[folder].append(name)
    # A file that is expected to exist gives no reason to make its collection.
    folders = additions.collections({paths.split(a.path)[0] for a in arrivals if not a.revision})
    folders.update(lookup.collections(tx, names.keys() - folders.keys()))
    taken = {key: node for key, node in folders.items() if isinstance(node, Node)}
    for folder, wanted in names.items():
        if (parent := taken.get(folder)) and parent.is_collection and not additions.is_new(parent):
            children = lookup.children_named(tx, parent.id, wanted)
            taken.update((paths.join(folder, name), node) for name, node in children.items())
    places: list[_Place | FondsError] = []
    seen: set[str] = set()
    for key, arrival in zip(keys, arrivals, strict=True):
        try:
            if key in seen:
                raise Conflict(f"{arrival.path} occurs twice in one batch")
            seen.add(key)
            folder_found = folders.get(paths.split(key)[0])
            places.append(_place(tx, who, arrival, folder_found, taken.get(key), public))
        except FondsError as error:
            places.append(error)
    return places


def _place(
    tx: Transaction,
    who: Identity,
    arrival: Arrival,
    parent: Node | FondsError | None,
    existing: Node | None,
    public: bool,
) -> _Place:
    if isinstance(parent, FondsError):
        raise parent
    if existing is not None:
        permissions.require(tx, who, existing, Level.WRITE)
        if existing.is_collection:
            raise AlreadyExists(f"{arrival.path} is a collection, not a file")
        if public and not may_publish(tx, who, existing):
            raise who.refusal(f"publish {existing.path}")
    elif parent is not None and not permissions.allows(tx, who, parent, Level.WRITE):
        raise who.refusal(f"write to {arrival.path}")
    permissions.require_revision(existing, arrival.path, arrival.revision)
    assert parent is not None  # only a file that must exist can lack one, and it was just refused
    return _Place(parent, existing)
