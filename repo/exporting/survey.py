"""Dividing a site into OCFL objects: one for each object, and for each folder of other files."""

import hashlib
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import groupby

import msgspec
from sqlalchemy import ColumnElement

from gridstore import paths, timestamps
from gridstore.access import acls
from gridstore.access.model import SYSTEM
from gridstore.catalog.transaction import Reader
from gridstore.ocfl.model import Revision, Subject
from gridstore.tables import nodes
from gridstore.tree import avus
from gridstore.tree import lookup as tree
from gridstore.tree.model import Node, Version
from repo import namespaces
from repo.exporting.selection import IdSet
from repo.formats import bag_layout
from repo.formats.stored_foxml import StoredFoxml
from repo.objects import lookup
from repo.objects.model import PRESENT, SYSTEM_PREFIX, Datastream, DigitalObject
from repo.tables import objects

ABOUT, FOXML = "fonds/about.json", "fonds/foxml.xml"

_REPOSITORY_POLICIES = 0


class Survey:
    """Once all subjects have been taken, `chosen` has the id of everything in them."""

    def __init__(self, db: Reader, foxml: StoredFoxml, next_id: int) -> None:
        self._db, self._foxml = db, foxml
        self.chosen, self._placed = IdSet(next_id), IdSet(next_id)
        self.chosen.update([_REPOSITORY_POLICIES])
        self._rights: dict[int, dict[str, str]] = {}
        store = f"{foxml.stores.grid.zone.path}/repository"
        self._derived = f"{store}/objects/", f"{store}/uploads/"

    def of_whole_site(self) -> Iterator[Subject]:
        """Each entry of the trash is a tree of its own."""
        tops = self._nodes_where(nodes.c.parent_id.is_(None))
        yield from self._subjects(tops, (), is_whole=True)

    def of_parts(
        self, folders: Sequence[Node], named: Sequence[DigitalObject]
    ) -> Iterator[Subject]:
        """With the collections above them, but not the files in those."""
        ids = [each.node_id for each in named]
        for obj in named:
            ids += [each.node_id for each in lookup.latest_versions(self._db, SYSTEM, obj)]
        frame = self._nodes_where(nodes.c.is_pinned)
        self._choose_with_ancestors([*filter(None, ids), *(e.id for e in (*folders, *frame))])
        above = {each.path for each in folders}
        tops = [e for e in folders if above.isdisjoint([*paths.lineage(e.path)][1:])]
        yield from self._subjects(tops, {each.id for each in named}, is_whole=False)

    def _subjects(
        self, tops: Sequence[Node], named: Collection[int], *, is_whole: bool
    ) -> Iterator[Subject]:
        self.chosen.update(each.id for each in self._within(tops))
        present = lookup.OBJECTS.where(objects.c.presence == PRESENT)
        for page in self._db.pages(present, objects.c.id):
            for obj in (DigitalObject(*row) for row in page):
                is_built_in = obj.pid.startswith(SYSTEM_PREFIX)
                if is_whole or is_built_in or obj.id in named or obj.node_id in self.chosen:
                    subject = self._of_object(obj)
                    has_files = any(isinstance(each.content, int) for each in subject.revisions)
                    if has_files or not is_built_in:
                        yield subject
        left = (e for e in self._within(tops) if not (e.is_collection or e.id in self._placed))
        for folder_id, files in groupby(left, lambda each: each.parent_id or 0):
            yield self._of_folder(tree.by_ids(self._db, [folder_id])[folder_id], [*files])

    def _of_object(self, obj: DigitalObject) -> Subject:
        db = self._db
        every = [*lookup.all_versions(db, SYSTEM, obj, with_xml=True)]
        streams = [each for each in every if each.node_id is None or each.node_id in self.chosen]
        file_ids = {*filter(None, (each.node_id or each.version.file_id for each in streams))}
        self._choose_with_ancestors(file_ids)
        self.chosen.update([obj.id, *(each.id for each in streams)])
        found = tree.by_ids(db, [*file_ids, *filter(None, [obj.node_id])])
        own = found.get(obj.node_id or 0)
        histories = self._histories([found[each] for each in file_ids if each in found])
        latest = {e.dsid: e for e in streams if _has_bytes(e)}
        folder = own.path if own and own.is_collection else None
        places = bag_layout.places([*latest.values()], folder)
        revisions, files = [], {}
        for each in filter(_has_bytes, streams):
            place, version = places[each.dsid], each.version
            if version.xml is not None:
                sha256 = hashlib.sha256(version.xml).hexdigest()
                revisions.append(Revision(place, sha256, version.created, "fonds", version.xml))
            elif each.node_id is None:
                history = _revisions(place, histories.get(version.file_id or 0, ()))
                revisions += [e._replace(time=version.created) for e in history]
            elif place not in files:
                files[place] = found[each.node_id]
                revisions += _revisions(place, histories[each.node_id])
        about = {"pid": obj.pid, "datastreams": places, **self._about(own, files, histories)}
        descriptions = {ABOUT: _json(about | {"access": self._access(obj.acl_id)})}
        if len(streams) == len(every):  # or it would name files that are not exported
            descriptions[FOXML] = b"".join(self._foxml.render(db, obj))
        return Subject(
            namespaces.FEDORA_URI + obj.pid, obj.pid, obj.modified, revisions, descriptions
        )

    def _of_folder(self, folder: Node, members: Sequence[Node]) -> Subject:
        """It is known by its id, which a move keeps."""
        files = {bag_layout.PAYLOAD + each.name: each for each in members}
        histories = self._histories(members)
        revisions = [e for k, file in files.items() for e in _revisions(k, histories[file.id])]
        about = {ABOUT: _json(self._about(folder, files, histories))}
        object_id = f"info:fonds/collections/{folder.id}"
        return Subject(object_id, folder.path, folder.modified, revisions, about)

    def _histories(self, files: Sequence[Node]) -> dict[int, list[Version]]:
        found = tree.versions_of(self._db, [each.id for each in files])
        for each in files:
            found[each.id].sort(key=lambda version: version.number == each.version)
        self._placed.update(found)
        self.chosen.update(each.content_id for history in found.values() for each in history)
        return found

    def _about(
        self, own: Node | None, files: dict[str, Node], histories: dict[int, list[Version]]
    ) -> dict[str, object]:
        """For other programs. An import reads the catalog's rows instead."""
        metadata = avus.of_nodes(self._db, [e.id for e in (own, *files.values()) if e])

        def described(node: Node) -> dict[str, object]:
            access = self._access(node.acl_id)
            return {"path": node.path, "avus": metadata[node.id], "access": access}

        return (described(own) if own else {}) | {
            "files": {
                place: described(file) | {"versions": [*map(_described, histories[file.id])]}
                for place, file in files.items()
            }
        }

    def _access(self, acl_id: int) -> dict[str, str]:
        if acl_id not in self._rights:
            entries = acls.named_entries(self._db, acl_id)
            self._rights[acl_id] = {name: level.name.lower() for name, _, level in entries}
        return self._rights[acl_id]

    def _within(self, tops: Iterable[Node]) -> Iterator[Node]:
        every = (each for top in tops for some in tree.subtree(self._db, top) for each in some)
        return (each for each in every if not each.path.startswith(self._derived))

    def _nodes_where(self, condition: ColumnElement[bool]) -> list[Node]:
        return [*map(tree.to_node, self._db.rows(tree.NODES.where(condition)))]

    def _choose_with_ancestors(self, node_ids: Iterable[int]) -> None:
        while new := {each for each in node_ids if each not in self.chosen}:
            self.chosen.update(new)
            node_ids = filter(None, (e.parent_id for e in tree.by_ids(self._db, new).values()))


def _has_bytes(stream: Datastream) -> bool:
    return bool(stream.node_id or stream.version.file_id) or stream.version.xml is not None


def _revisions(place: str, history: Iterable[Version]) -> list[Revision]:
    return [Revision(place, e.sha256, e.created, e.creator, e.content_id) for e in history]


def _described(version: Version) -> dict[str, object]:
    return {
        "number": version.number,
        "sha256": version.sha256,
        "size": version.size,
        "media_type": version.media_type,
        "creator": version.creator,
        "created": timestamps.to_iso(version.created),
    }


def _json(value: object) -> bytes:
    return msgspec.json.format(msgspec.json.encode(value, order="sorted"), indent=1) + b"\n"
