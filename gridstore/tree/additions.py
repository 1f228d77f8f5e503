"""Gathers new collections, files and versions, and writes them in a few statements."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import bindparam

from gridstore import audit, paths, points
from gridstore.access import acls
from gridstore.access.model import ANONYMOUS, Identity, Level
from gridstore.catalog.transaction import Transaction, Values
from gridstore.errors import AlreadyExists, FondsError, Refused, RuleFailed
from gridstore.tables import nodes, versions
from gridstore.tree import lookup, permissions
from gridstore.tree.events import Change, Events
from gridstore.tree.model import Node

_ADVANCE = nodes.update().where(nodes.c.id == bindparam("node_id"))


class Content(NamedTuple):
    id: int
    size: int
    sha256: str
    media_type: str


def node_row(node: Node) -> Values:
    return {
        "id": node.id,
        "parent_id": node.parent_id,
        "name": node.name,
        "name_key": paths.key(node.name),
        "path": node.path if node.is_collection else None,
        "path_key": paths.key(node.path) if node.is_collection else None,
        "owner_id": node.owner_id,
        "acl_id": node.acl_id,
        "inherits": node.inherits,
        "is_pinned": node.is_pinned,
        "created": node.created,
        "modified": node.modified,
        "revision": node.revision,
        "version": None if node.is_collection else node.version,
    }


def version_row(node: Node, creator_id: int) -> Values:
    return {
        "node_id": node.id,
        "number": node.version,
        "content_id": node.content_id,
        "media_type": node.media_type,
        "creator_id": creator_id,
        "created": node.modified,
    }


class Additions:
    def __init__(
        self,
        tx: Transaction,
        who: Identity,
        events: Events,
        *,
        public: bool = False,
        operation: points.Operation = points.PUT,
        is_vetted: bool = False,
    ) -> None:
        """With `is_vetted`, the caller has put each file to the rules already."""
        self._operation, self._is_vetted = operation, is_vetted
        self._tx = tx
        self._who = who
        self._events = events
        self._public = public
        self._created: dict[int, Node] = {}
        self._overwritten: list[Node] = []
        self._acl_ids: dict[tuple[int, bool], int] = {}

    def is_new(self, node: Node) -> bool:
        return node.id in self._created

    def collections(self, wanted: Iterable[str]) -> dict[str, Node | FondsError]:
        """Find or make each collection, with its ancestors. The result is by path key."""
        spelling = {paths.key(each): each for path in wanted for each in paths.lineage(path)}
        found: dict[str, Node | FondsError] = {**lookup.collections(self._tx, spelling)}
        missing = sorted(spelling.keys() - found.keys())
        in_the_way = self._files_at(missing, found)
        for key in missing:
            parent = found[paths.split(key)[0]]
            if isinstance(parent, FondsError):
                found[key] = parent
            elif not permissions.allows(self._tx, self._who, parent, Level.WRITE):
                # Unnamed, since which ancestor exists may be private.
                found[key] = self._who.refusal("write there")
            elif key in in_the_way:
                found[key] = AlreadyExists(f"{spelling[key]} is a file, not a collection")
            else:
                try:
                    found[key] = self.collection(parent, paths.split(spelling[key])[1])
                except (Refused, RuleFailed) as error:
                    found[key] = error
        return found

    def writable_collection(self, path: str) -> Node:
        found = self.collections([path])[paths.key(path)]
        if isinstance(found, FondsError):
            raise found
        if not permissions.allows(self._tx, self._who, found, Level.WRITE):
            raise self._who.refusal("write there")
        return found

    def collection(self, parent: Node, name: str) -> Node:
        path = paths.join(parent.path, name)
        self._events.points.before(self._who, points.MKDIR, [{"objPath": path, "collName": path}])
        return self._add(parent, name, None)

    def file(self, parent: Node, name: str, content: Content) -> Node:
        self._vet(paths.join(parent.path, name), content, is_new=True)
        return self._add(parent, name, content)

    def twin(self, file: Node) -> Node:
        """A new file where this one was, with its content, its owner and its rights."""
        now = self._tx.now
        node = file._replace(id=self._tx.new_id(), created=now, modified=now, revision=1, version=0)
        self._created[node.id] = node
        return node

    def version(self, node: Node, content: Content) -> Node:
        self._vet(node.path, content, is_new=False)
        node = node._replace(
            version=node.version + 1,
            revision=node.revision + 1,
            modified=self._tx.now,
            content_id=content.id,
            size=content.size,
            sha256=content.sha256,
            media_type=content.media_type,
        )
        self._overwritten.append(node)
        return node

    def save(self, detail: str = "") -> None:
        tx, who = self._tx, self._who
        created, overwritten = list(self._created.values()), self._overwritten
        new, self._created, self._overwritten = self._created, {}, []
        files = [node for node in created if not node.is_collection]
        folders = [node for node in created if node.is_collection]
        tx.insert(nodes, [node_row(node) for node in created])
        creator_id = (who.acts_for or who).id
        tx.insert(versions, [version_row(node, creator_id) for node in (*files, *overwritten)])
        tx.execute_many(
            _ADVANCE,
            [
                {
                    "node_id": n.id,
                    "version": n.version,
                    "revision": n.revision,
                    "modified": n.modified,
                }
                for n in overwritten
            ],
        )
        for action, changed in (("mkdir", folders), ("create", files), ("overwrite", overwritten)):
            audit.record(tx, who, action, [(node.id, node.path) for node in changed], detail)
        self._events.announce(tx, who, Change.CREATED, created)
        self._events.announce(tx, who, Change.OVERWRITTEN, overwritten)
        self._events.points.after(who, points.MKDIR, map(points.of_node, folders))
        cases = (points.of_node(e, isNew=int(e.id in new)) for e in (*files, *overwritten))
        self._events.points.after(who, self._operation, cases)

    def _vet(self, path: str, content: Content, *, is_new: bool) -> None:
        if not self._is_vetted:
            facts = points.of_file(path, *content[1:], isNew=int(is_new))
            self._events.points.before(self._who, self._operation, [facts])

    def _add(self, parent: Node, name: str, content: Content | None) -> Node:
        now, is_collection = self._tx.now, content is None
        if self._public:  # or a rule about publishing could be got round
            subject = {"objPath": paths.join(parent.path, name)}
            facts = points.of_chmod(subject, "read", ANONYMOUS.name)
            self._events.points.around(self._who, points.CHMOD, facts)
        node = Node(
            self._tx.new_id(),
            parent.id,
            name,
            paths.join(parent.path, name),
            is_collection,
            self._who.id,
            self._acl_in(parent),
            is_collection and parent.inherits,
            False,
            now,
            now,
            1,
            0,
            *(content or ()),
        )
        self._created[node.id] = node
        return node

    def _acl_in(self, parent: Node) -> int:
        if parent.acl_id == acls.SEALED_ACL_ID:
            return parent.acl_id
        kind = parent.acl_id, parent.inherits
        if kind not in self._acl_ids:
            inherited = parent.acl_id if parent.inherits else None
            acl_id = acls.owned_by(self._tx, self._who, public=self._public, inherited=inherited)
            self._acl_ids[kind] = acl_id
        return self._acl_ids[kind]

    def _files_at(self, keys: list[str], found: dict[str, Node | FondsError]) -> set[str]:
        names = defaultdict(list)
        for key in keys:
            folder, name = paths.split(key)
            names[folder].append(name)
        return {
            paths.join(folder, name)
            for folder, wanted in names.items()
            if isinstance(parent := found.get(folder), Node)
            for name in lookup.children_named(self._tx, parent.id, wanted)
        }
