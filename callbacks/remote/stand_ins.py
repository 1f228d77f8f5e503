"""A repository-only site's copies of the grid's nodes: path, rights, AVUs and versions, no bytes.

With them, access, search and harvesting work as they do on one server. No path leads to one, so
nothing but the callback can change it, and two can hold the same path while a change is on its way.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from urllib.parse import quote

from sqlalchemy import bindparam, exists, func, literal, select

from callbacks.remote import wire
from gridstore import paths
from gridstore.access import accounts, acls
from gridstore.access.model import SYSTEM, SYSTEM_ID, Level
from gridstore.catalog.transaction import KEYS, Transaction, Values
from gridstore.errors import Conflict, InvalidInput
from gridstore.grid import Grid
from gridstore.resources.staging import replica_row
from gridstore.tables import avus, contents, nodes, replicas, versions
from gridstore.tree import avu_rows, lookup, trash
from gridstore.tree.additions import node_row
from gridstore.tree.events import Change
from gridstore.tree.model import Avu, Node, Version
from repo.identifiers import LINK_ATTRIBUTES

# A directory's key spells its ancestry, which is what OAI-PMH's sets go by.
_DIRECTORIES = "directory"
# Files need a parent to take their path from. There is one such for each path in use.
_FOLDERS = "folder:"
# As in the trash: with no leading slash, it is not searched.
_NOWHERE = "nowhere:"

_BLANK = Node(0, None, "", "", True, SYSTEM_ID, acls.SEALED_ACL_ID, False, False, 0, 0, 1)

_UPDATE = nodes.update().where(nodes.c.id == bindparam("node_id"))
_KEYS_OF = select(nodes.c.id, nodes.c.path_key).where(nodes.c.id.in_(KEYS))
_RELOCATE = replicas.update().where(replicas.c.content_id == bindparam("of_content"))
_DROP_VERSION = versions.delete().where(versions.c.content_id.in_(KEYS))
_children = nodes.alias("children")
_DROP_IF_EMPTY = nodes.delete().where(
    nodes.c.id.in_(KEYS), ~exists().where(_children.c.parent_id == nodes.c.id)
)


@dataclass
class StandIns:
    grid: Grid
    resource_id: int

    def keep(
        self, tx: Transaction, sources: Sequence[tuple[int, wire.Source]], *, are_files: bool
    ) -> None:
        """Make or update the stand-in with each id."""
        known = lookup.by_ids(tx, [node_id for node_id, _ in sources])
        places = {paths.split(each.path)[0] for _, each in sources} if are_files else set()
        folders = _folders(tx, places)
        new, changes, moved = [], [], []
        for node_id, source in sources:
            folder, name = paths.split(source.path)
            owner_id = _principal(tx, source.owner, is_group=False) or SYSTEM_ID
            node = _BLANK._replace(
                id=node_id,
                parent_id=folders.get(folder),
                name=name,
                path=source.path,
                is_collection=not are_files,
                owner_id=owner_id,
                acl_id=_acl(tx, source.right),
                created=tx.now,
                modified=tx.now,
            )
            row = {**node_row(node), "name_key": str(node_id)}
            if (old := known.get(node_id)) is None:
                new.append(row | {"path_key": None if are_files else f"{_DIRECTORIES}/{node_id}"})
            elif old.is_collection == are_files:
                raise Conflict(f"{source.id} cannot change between file and directory")
            elif old[:7] != node[:7]:
                columns = ("parent_id", "name", "path", "owner_id", "acl_id")
                changes.append({"node_id": node_id, **{each: row[each] for each in columns}})
                moved.append(node)
        tx.insert(nodes, new)
        tx.execute_many(_UPDATE, changes)
        tx.execute_for(_DROP_IF_EMPTY, _parents(known[node.id] for node in moved))
        _set_avus(tx, sources)
        self.grid.events.announce(tx, SYSTEM, Change.ACCESS_CHANGED, moved)
        every = lookup.by_ids(tx, [node_id for node_id, _ in sources]).values()
        self.grid.events.announce(tx, SYSTEM, Change.METADATA_CHANGED, every)

    def nest(self, tx: Transaction, node_id: int, parent_id: int | None) -> None:
        keys = {row.id: row.path_key for row in tx.rows_for(_KEYS_OF, {node_id, parent_id or 0})}
        old, parent = keys[node_id], keys.get(parent_id) or _DIRECTORIES
        if old is None or old == (new := f"{parent}/{node_id}"):
            return
        if paths.is_within(parent, old):
            raise InvalidInput("an object cannot be a member of itself or of one of its members")
        rest = func.substr(nodes.c.path_key, len(old) + 1)
        below = nodes.update().where(lookup.within(nodes.c.path_key, old))
        tx.execute(below.values(path_key=literal(new).concat(rest)))

    def set_versions(self, tx: Transaction, files: Sequence[tuple[int, wire.Ds]]) -> None:
        histories = lookup.versions_of(tx, [node_id for node_id, _ in files])
        stale: list[Version] = []
        relocated = []
        rows: dict[object, list[Values]] = {contents: [], replicas: [], versions: []}
        for node_id, file in files:
            held = {
                (v.number, v.size, v.sha256, v.media_type, v.created): v for v in histories[node_id]
            }
            for v in file.version:
                old = held.pop((v.number, v.size, v.sha256, v.media_type, v.created), None)
                content_id = old.content_id if old else tx.new_id()
                # A replica's path is unique, and two versions may name one place.
                place = f"{v.location or quote(file.path[1:])}#{content_id}"
                if old:
                    relocated.append({"of_content": content_id, "path": place})
                    continue
                rows[contents].append({"id": content_id, "size": v.size, "sha256": v.sha256})
                rows[replicas].append(replica_row(tx, content_id, self.resource_id, place))
                made = {"media_type": v.media_type, "creator_id": SYSTEM_ID, "created": v.created}
                rows[versions].append(
                    {"node_id": node_id, "number": v.number, "content_id": content_id, **made}
                )
            stale += held.values()
        tx.execute_for(_DROP_VERSION, [each.content_id for each in stale])
        trash.reclaim(tx, stale)
        for table in (contents, replicas, versions):
            tx.insert(table, rows[table])
        tx.execute_many(_RELOCATE, relocated)
        tx.execute_many(
            _UPDATE,
            [
                {"node_id": k, "version": f.version[-1].number, "modified": f.version[-1].created}
                for k, f in files
            ],
        )

    def drop_versions(self, tx: Transaction, node_ids: Collection[int]) -> None:
        """The grid says nothing more of a file that is no datastream, until it is one again."""
        trash.reclaim(tx, [v for some in lookup.versions_of(tx, node_ids).values() for v in some])
        tx.delete(versions.c.node_id, node_ids)

    def hide(self, tx: Transaction, node_ids: Collection[int]) -> None:
        shown = [node for node in lookup.by_ids(tx, node_ids).values() if not node.is_in_trash]
        files = [node for node in shown if not node.is_collection]
        nowhere = _folders(tx, [_NOWHERE] if files else []).get(_NOWHERE)
        tx.execute_many(_UPDATE, [{"node_id": each.id, "parent_id": nowhere} for each in files])
        tx.execute_many(
            _UPDATE, [{"node_id": n.id, "path": _NOWHERE} for n in shown if n.is_collection]
        )
        tx.execute_for(_DROP_IF_EMPTY, _parents(files))
        self.grid.events.announce(tx, SYSTEM, Change.ACCESS_CHANGED, shown)

    def destroy(self, tx: Transaction, node_ids: Collection[int]) -> None:
        trash.delete_nodes(tx, list(node_ids))


def _parents(some: Iterable[Node]) -> set[int]:
    return {node.parent_id for node in some if node.parent_id}


def _folders(tx: Transaction, wanted: Collection[str]) -> dict[str, int]:
    query = select(nodes.c.path, nodes.c.id).where(nodes.c.path_key.in_(KEYS))
    found = {row.path: row.id for row in tx.rows_for(query, [_FOLDERS + each for each in wanted])}
    rows = []
    for path in set(wanted) - found.keys():
        found[path] = tx.new_id()
        folder = _BLANK._replace(id=found[path], path=path)
        rows.append({**node_row(folder), "path_key": _FOLDERS + path})
    tx.insert(nodes, rows)
    return found


def _principal(tx: Transaction, name: str, *, is_group: bool) -> int | None:
    if (key := ("principal", name, is_group)) not in tx.memo:
        tx.memo[key] = accounts.stand_in_for(tx, name, is_group=is_group)
    found: int | None = tx.memo[key]
    return found


def _acl(tx: Transaction, rights: Sequence[wire.Right]) -> int:
    """A name that is a user there and a group here, or the reverse, gets no right."""
    granted = {
        principal_id: Level[each.level.upper()]
        for each in rights
        if (principal_id := _principal(tx, each.principal, is_group=each.is_group))
    }
    return acls.intern(tx, granted)


def _set_avus(tx: Transaction, sources: Sequence[tuple[int, wire.Source]]) -> None:
    tx.delete(avus.c.node_id, [node_id for node_id, _ in sources])
    rows = [
        avu_rows.new(tx, node_id, Avu(each.attribute, each.value, each.unit))
        for node_id, source in sources
        for each in source.avu
        if each.attribute not in LINK_ATTRIBUTES
    ]
    tx.insert(avus, rows, avu_rows.KEEP_EXISTING)
