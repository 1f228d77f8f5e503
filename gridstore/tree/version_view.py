"""The read-only view in which a file's versions read as _version_/<name>._v<N>."""

import re
from dataclasses import dataclass
from itertools import islice

from gridstore import paths
from gridstore.access import acls
from gridstore.access.model import Identity, Level
from gridstore.catalog.transaction import Reader
from gridstore.tables import nodes
from gridstore.tree import lookup, permissions
from gridstore.tree.model import Node, Version


@dataclass(frozen=True)
class VersionView:
    """Its nodes are pinned, and have the ids of the collection and the files that they show."""

    folder: str = "_version_"
    mark: str = "._v"

    def covers(self, path: str) -> bool:
        """Whether the path is a view or lies in one."""
        return paths.key(self.folder) in paths.key(path).split("/")

    def find(self, db: Reader, who: Identity, path: str) -> Node | None:
        parent, name = paths.split(path)
        if self._is_view(name):
            real = _readable(db, who, parent)
            if real is None or not real.is_collection:
                return None
            return real._replace(name=name, path=path, is_pinned=True)
        folder, view_name = paths.split(parent)
        if not self._is_view(view_name) or (parsed := self._parse(name)) is None:
            return None
        file = _readable(db, who, paths.join(folder, parsed[0]))
        history = lookup.versions_of(db, [file.id])[file.id] if file else []
        return next((self._shown(file, v) for v in history if file and v.number == parsed[1]), None)

    def children(self, db: Reader, who: Identity, view: Node, after: str, limit: int) -> list[Node]:
        """By the name of the file, then by number."""
        name, number = self._parse(after) or ("", -1)
        query = lookup.NODES.where(
            nodes.c.parent_id == view.id,
            nodes.c.path.is_(None),
            nodes.c.name_key >= paths.key(name),
            acls.readable_by(who, nodes.c.acl_id),
        )
        files = [*map(lookup.to_node, db.rows(query.order_by(nodes.c.name_key).limit(limit + 1)))]
        histories = lookup.versions_of(db, [file.id for file in files])
        shown = (
            self._shown(file, version)
            for file in files
            for version in histories[file.id]
            if (paths.key(file.name), version.number) > (paths.key(name), number)
        )
        return list(islice(shown, limit))

    def _is_view(self, name: str) -> bool:
        return paths.key(name) == paths.key(self.folder)

    def _parse(self, name: str) -> tuple[str, int] | None:
        found = re.fullmatch(f"(.+){re.escape(self.mark)}(0|[1-9][0-9]{{0,8}})", name)
        return (found[1], int(found[2])) if found else None

    def _shown(self, file: Node, version: Version) -> Node:
        name = f"{file.name}{self.mark}{version.number}"
        view = paths.join(paths.split(file.path)[0], self.folder)
        return file.at(version)._replace(name=name, path=paths.join(view, name), is_pinned=True)


def _readable(db: Reader, who: Identity, path: str) -> Node | None:
    node = lookup.by_path(db, path)
    return node if node and permissions.allows(db, who, node, Level.READ) else None
