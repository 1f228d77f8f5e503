"""Mappings: what each file and directory of the grid becomes in the repository."""

import fnmatch
import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import select

from callbacks.tables import mappings
from gridstore import paths
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.tree.model import Node
from gridstore.tree.zone import Zone


class ObjectType(StrEnum):
    RECURSIVE = "recursive"
    SINGLE = "single"


class Role(NamedTuple):
    is_object: bool = False
    # For an object: the directory whose object it is a member of.
    member_of: int | None = None
    # For a file: the node whose object has it as a datastream.
    holder: int | None = None


UNMAPPED = Role()

_ALL = select(mappings).order_by(mappings.c.path_key.desc())


@dataclass(frozen=True)
class Mappings:
    # By path key, a longer path before any that it lies in.
    types: dict[str, ObjectType]
    litter: re.Pattern[str]

    def role_of(self, node: Node) -> Role:
        path = paths.key(node.path)
        for root, object_type in self.types.items():
            if path == root:
                break
            if path.startswith(f"{root}/"):
                return self._role(node, object_type, path[len(root) + 1 :].split("/"))
        return UNMAPPED

    def _role(self, node: Node, object_type: ObjectType, names: list[str]) -> Role:
        if any(map(self.litter.match, names)):
            return UNMAPPED
        # The mapped collection is shared by all users, so it is no object itself.
        parent = node.parent_id if object_type == ObjectType.RECURSIVE and len(names) > 1 else None
        if node.is_collection:
            return Role(True, member_of=parent) if object_type == ObjectType.RECURSIVE else UNMAPPED
        return Role(holder=parent) if parent else Role(True, holder=node.id)


def litter_pattern(globs: Sequence[str]) -> re.Pattern[str]:
    return re.compile("|".join(map(fnmatch.translate, globs)) or "(?!)", re.IGNORECASE)


def load(db: Reader, litter: re.Pattern[str]) -> Mappings:
    return Mappings({row.path_key: ObjectType(row.type) for row in db.rows(_ALL)}, litter)


def create_defaults(tx: Transaction, zone: Zone) -> None:
    defaults = {"collections": ObjectType.RECURSIVE, "items": ObjectType.SINGLE}
    rows = [
        {"path_key": paths.key(zone.add_shared(tx, name)), "type": object_type.value}
        for name, object_type in defaults.items()
    ]
    tx.insert(mappings, rows)
