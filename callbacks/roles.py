"""What each file and directory of the grid is to be in the repository."""

import fnmatch
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import select

from callbacks import mappings
from callbacks.mappings import Mapping, ObjectType
from callbacks.tables import package_files, packages
from gridstore import paths
from gridstore.catalog.transaction import KEYS, Reader
from gridstore.tree import lookup
from gridstore.tree.model import Node

_MEMBERSHIPS = select(package_files).where(package_files.c.node_id.in_(KEYS))
_OBJECTS = select(packages.c.node_id, packages.c.height).where(
    packages.c.node_id.in_(KEYS), packages.c.is_object
)


class Role(NamedTuple):
    is_object: bool = False
    # For an object: the directory whose object it is a member of.
    member_of: int | None = None
    # For a file: the node whose object has it as a datastream.
    holder: int | None = None
    is_versionable: bool = True
    # The rest is for packages. The place is the path within the package.
    is_package: bool = False
    place: str = ""
    position: int | None = None
    group: str = ""


UNMAPPED = Role()


def name_pattern(globs: Iterable[str]) -> re.Pattern[str]:
    return re.compile("|".join(map(fnmatch.translate, globs)) or "(?!)", re.IGNORECASE)


@dataclass(frozen=True)
class Roles:
    litter: re.Pattern[str]

    def of(self, db: Reader, nodes: Sequence[Node]) -> dict[int, Role]:
        every, found, packaged = mappings.load(db), {}, []
        for node in nodes:
            found[node.id] = UNMAPPED
            mapping = mappings.governing(every, path := paths.key(node.path))
            if mapping and mapping.type == ObjectType.MULTI:  # what a package lists is no litter
                packaged.append((node, mapping))
            elif mapping and self._applies(mapping, path):
                found[node.id] = _by_place(node, mapping)
        return found | self._in_packages(db, every, packaged)

    def is_mapped(self, db: Reader, node: Node) -> bool:
        return self.mapping_of(mappings.load(db), node.path) is not None

    def mapping_of(self, every: list[Mapping], path: str) -> Mapping | None:
        mapping = mappings.governing(every, path := paths.key(path))
        return mapping if mapping and self._applies(mapping, path) else None

    def _applies(self, mapping: Mapping, path_key: str) -> bool:
        names = path_key[len(mapping.path) + 1 :].split("/")
        return mapping.type != ObjectType.NONE and not any(map(self.litter.match, names))

    def _in_packages(
        self, db: Reader, every: list[Mapping], nodes: list[tuple[Node, Mapping]]
    ) -> dict[int, Role]:
        ids = [node.id for node, _ in nodes]
        memberships = {row.node_id: row for row in db.rows_for(_MEMBERSHIPS, ids)}
        candidates = {*ids, *(row.package_id for row in memberships.values())}
        heights = {row.node_id: row.height for row in db.rows_for(_OBJECTS, candidates)}
        folders = {
            package.id: f"{folder_of(paths.key(package.path), heights[package.id])}/"
            for package in lookup.by_ids(db, heights).values()
            if (mapping := self.mapping_of(every, package.path))
            and mapping.type == ObjectType.MULTI
        }
        found = {}
        for node, mapping in nodes:
            role = Role(True, is_package=True) if node.id in folders else UNMAPPED
            row, path = memberships.get(node.id), paths.key(node.path)
            if row and (folder := folders.get(row.package_id)) and path.startswith(folder):
                role = role._replace(
                    holder=row.package_id,
                    is_versionable=mapping.versions.most != 1,
                    place=path[len(folder) :],
                    position=row.position,
                    group=row.file_group,
                )
            found[node.id] = role
        return found


def folder_of(path: str, height: int) -> str:
    return path.rsplit("/", height)[0]


def _by_place(node: Node, mapping: Mapping) -> Role:
    is_recursive = mapping.type == ObjectType.RECURSIVE
    is_nested = is_recursive and node.path.count("/") > mapping.path.count("/") + 1
    parent = node.parent_id if is_nested else None
    if node.is_collection:
        return Role(True, parent) if is_recursive else UNMAPPED
    return Role(not parent, None, parent or node.id, mapping.versions.most != 1)
