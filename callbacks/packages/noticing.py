"""Spotting, within a write, which packages it may have made or changed. Reading them is a job."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sqlalchemy import select

from callbacks import mappings
from callbacks.mappings import Mapping, ObjectType
from callbacks.packages.model import BAG_DECLARATION, EXAMINE_JOB, Format, Names
from callbacks.roles import Roles
from callbacks.tables import package_watches, packages
from gridstore import paths
from gridstore.catalog.transaction import KEYS, Reader, Transaction
from gridstore.jobs import outbox
from gridstore.tables import nodes
from gridstore.tree.model import Node

# A package that is still arriving is examined once it has been quiet for this long.
_DELAY_MS = 2000

_AMONG = select(packages.c.node_id).where(packages.c.node_id.in_(KEYS))
_WATCHING = select(package_watches.c.package_id).where(package_watches.c.path_key.in_(KEYS))
_BAGS_AT = (
    select(packages.c.node_id)
    .join_from(nodes, packages, packages.c.node_id == nodes.c.id)
    .where(nodes.c.path_key.in_(KEYS))
)
_KEEP_EXISTING = " ON CONFLICT (node_id) DO UPDATE SET format = excluded.format"


@dataclass
class Noticing:
    roles: Roles
    names: Names

    def notice(
        self,
        tx: Transaction,
        changed: Sequence[Node],
        *,
        vacated: Sequence[str] = (),
        are_new: bool = False,
    ) -> None:
        every = mappings.load(tx)
        keys = map(paths.key, [*(node.path for node in changed), *vacated])
        packaged = [key for key in keys if _is_multi(mappings.governing(every, key))]
        affected = concerned_with(tx, packaged)
        if not are_new:
            affected.update(row.node_id for row in tx.rows_for(_AMONG, [n.id for n in changed]))
        candidates = self._candidates(every, changed) if packaged else {}
        rows = [
            {"node_id": node_id, "format": form.value, "is_object": False, "height": 0}
            for node_id, form in candidates.items()
        ]
        tx.insert(packages, rows, _KEEP_EXISTING)
        outbox.enqueue(tx, EXAMINE_JOB, affected | candidates.keys(), _DELAY_MS)

    def unnoticed(self, db: Reader, some: Sequence[Node]) -> set[int]:
        """Description files that were there before their mapping was."""
        every = mappings.load(db)
        subjects = {node.id: each for node in some for each in self._candidates(every, [node])}
        known = {row.node_id for row in db.rows_for(_AMONG, subjects.values())}
        return {node_id for node_id, subject in subjects.items() if subject not in known}

    def _candidates(self, every: list[Mapping], some: Sequence[Node]) -> dict[int, Format]:
        found: dict[int, Format] = {}
        for node in some:
            if node.is_collection or (form := self.names.format_of(node.name)) is None:
                continue
            mapping = self.roles.mapping_of(every, node.path)
            if mapping is None or not _is_multi(mapping):
                continue
            is_loose = paths.split(paths.key(node.path))[0] == mapping.path
            if form == Format.BAGIT and node.parent_id and not is_loose:
                found[node.parent_id] = form
            elif form != Format.BAGIT or node.name == BAG_DECLARATION:
                found[node.id] = form
        return found


def concerned_with(db: Reader, path_keys: Iterable[str]) -> set[int]:
    """The packages that list any of these paths, and the bags that hold one."""
    keys = set(path_keys)
    folders = {paths.split(key)[0] for key in keys}
    ancestors = {each for folder in folders for each in paths.lineage(folder)}
    watching = {row.package_id for row in db.rows_for(_WATCHING, keys)}
    return watching | {row.node_id for row in db.rows_for(_BAGS_AT, ancestors)}


def _is_multi(mapping: Mapping | None) -> bool:
    return mapping is not None and mapping.type == ObjectType.MULTI
