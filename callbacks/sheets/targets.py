"""Finding what the rows of a sheet are about, on a caller's behalf."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from sqlalchemy import select

from callbacks.sheets.model import Entry
from gridstore import paths
from gridstore.access import acls
from gridstore.access.model import Identity, Level
from gridstore.catalog.transaction import Reader
from gridstore.errors import FondsError, InvalidInput, NotFound
from gridstore.tables import nodes
from gridstore.tree import lookup, permissions
from gridstore.tree.model import Node
from repo import namespaces
from repo.objects import links
from repo.objects import lookup as object_lookup
from repo.objects.model import PRESENT, DigitalObject


class Target(NamedTuple):
    """A node, an object, or a node and the object that it is."""

    node: Node | None
    obj: DigitalObject | None

    @property
    def name(self) -> str:
        return self.node.path if self.node else self.obj.pid if self.obj else ""


def of_nodes(db: Reader, found: Iterable[Node]) -> dict[int, Target]:
    by_id = {node.id: node for node in found}
    objects = {k: e for k, e in object_lookup.by_nodes(db, by_id).items() if e.presence == PRESENT}
    return {node.id: Target(node, objects.get(node.id)) for node in by_id.values()}


def of_pid(db: Reader, who: Identity, text: str) -> Target:
    """PID/DSID names a file of an object."""
    pid, _, dsid = text.removeprefix(namespaces.FEDORA_URI).partition("/")
    if dsid:
        file = _in_own_grid(db, object_lookup.find_datastream(db, who, pid, dsid)[1].node_id)
        if file is None:
            raise InvalidInput(f"{text} is no file of this site's grid, so it has no metadata")
        return of_nodes(db, [file])[file.id]
    try:
        obj = object_lookup.find(db, who, pid)
    except NotFound:
        raise NotFound(f"there is no object {pid}") from None
    return Target(_in_own_grid(db, obj.node_id), obj)


def _in_own_grid(db: Reader, node_id: int | None) -> Node | None:
    node = lookup.by_ids(db, [node_id])[node_id] if node_id else None
    return node if node and not node.is_in_trash and lookup.by_path(db, node.path) else None


class Finder:
    """It looks all the paths up at once."""

    def __init__(
        self, db: Reader, who: Identity, entries: Sequence[Entry], base: str | None
    ) -> None:
        self._db, self._who, self._base = db, who, base
        wanted = []
        for entry in entries:
            with suppress(FondsError):
                wanted += self._spellings(entry.path) if entry.path else []
        found = lookup.by_paths(db, wanted)
        self._nodes = {k: e for k, e in found.items() if permissions.allows(db, who, e, Level.READ)}
        self._targets = of_nodes(db, self._nodes.values())
        self._listings: dict[int, dict[str, list[int]]] = {}

    def find(self, entry: Entry) -> Target:
        if not entry.path:
            return of_pid(self._db, self._who, entry.pid)
        spellings = self._spellings(entry.path)
        found = (self._nodes.get(paths.key(each)) for each in spellings)
        node = next(filter(None, found), None) or self._in_any_case(spellings[-1])
        if node is None:
            raise NotFound(f"{spellings[-1]} does not exist, or {self._who.name} may not read it")
        target = self._targets.get(node.id) or of_nodes(self._db, [node])[node.id]
        if entry.pid and not (target.obj and target.obj.pid == entry.pid):
            link = links.of_nodes(self._db, [node.id]).get(node.id)
            if link is None or entry.pid not in (link.pid, f"{link.pid}/{link.dsid}"):
                raise InvalidInput(f"{node.path} does not have the PID {entry.pid}")
        return target

    def find_within(self, entry: Entry) -> Target:
        """Of what lies outside the base, it does not even tell whether it exists."""
        base = self._base or paths.ROOT
        if entry.path and all(paths.is_within(e, base) for e in self._spellings(entry.path)):
            target = self.find(entry)
            if paths.is_within(target.name, base):
                return target
        elif not entry.path:
            with suppress(FondsError):
                if paths.is_within((target := self.find(entry)).name, base):
                    return target
        raise InvalidInput(f"{entry.path or entry.pid} is not within {base}")

    def _spellings(self, text: str) -> list[str]:
        """As it is written, and then without stray spaces and Windows's backslashes."""
        plain = [self._absolute(text.strip().replace("\\", "/"))]
        with suppress(InvalidInput):
            return [*dict.fromkeys([self._absolute(text), *plain])]
        return plain

    def _absolute(self, text: str) -> str:
        if text.startswith("/"):
            return paths.parse(text)
        if self._base is None:
            raise InvalidInput(f"'{text}' is a relative path: name its collection, with --in")
        text = text.removeprefix("./")
        return paths.parse(self._base if text in ("", ".") else paths.join(self._base, text))

    def _in_any_case(self, path: str) -> Node | None:
        folder, name = paths.split(paths.key(path))
        parent = lookup.by_path(self._db, folder) or self._in_any_case(folder)
        if parent is None or not permissions.allows(self._db, self._who, parent, Level.READ):
            return None
        if parent.id not in self._listings:
            listing = self._listings[parent.id] = defaultdict(list)
            children = select(nodes.c.id, nodes.c.name_key).where(
                nodes.c.parent_id == parent.id, acls.readable_by(self._who, nodes.c.acl_id)
            )
            for node_id, key in self._db.rows(children):
                listing[key.casefold()].append(node_id)
        alike = [*lookup.by_ids(self._db, self._listings[parent.id][name.casefold()]).values()]
        if len(alike) > 1:
            raise InvalidInput(f"{path} may be {' or '.join(sorted(e.name for e in alike))}")
        return alike[0] if alike else None
