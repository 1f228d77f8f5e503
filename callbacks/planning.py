"""What the repository should hold for some nodes. This is the one logic of the callback.

It does not ask what happened, only what each node should now be. So put, copy, move, remove,
restore, registration and repair all take the same path, on one server or on two.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass

import msgspec
from sqlalchemy import select

from callbacks.roles import Role, Roles
from callbacks.tables import packages
from gridstore.access import accounts
from gridstore.catalog.transaction import KEYS, Reader
from gridstore.tree import lookup
from gridstore.tree.model import Node
from repo.objects.counterparts import Counterpart
from repo.objects.described import Described
from repo.objects.linked_files import FileVersion, LinkedFile

_DESCRIPTIONS = select(packages.c.node_id, packages.c.description).where(
    packages.c.node_id.in_(KEYS)
)

# Picks, among objects that a plan builds on, those that have to be part of it.
Unsettled = Callable[[Reader, Collection[int]], Iterable[int]]


@dataclass
class Plan:
    nodes: dict[int, Node]
    # An object comes after the one that it is a member of.
    objects: list[Counterpart]
    files: list[LinkedFile]
    not_objects: list[int]
    not_files: list[int]


def cast(
    db: Reader, roles: Roles, nodes: Sequence[Node], unsettled: Unsettled
) -> list[tuple[Node, Role]]:
    """Each node with its role, and the unsettled objects that they belong to."""
    found: dict[int, tuple[Node, Role]] = {}
    while nodes:
        assigned = roles.of(db, nodes)
        found.update((node.id, (node, assigned[node.id])) for node in nodes)
        needed = {k for role in assigned.values() for k in (role.holder, role.member_of) if k}
        nodes = [*lookup.by_ids(db, unsettled(db, needed - found.keys())).values()]
    return [*found.values()]


def plan(
    db: Reader, roles: Roles, nodes: Sequence[Node], unsettled: Unsettled, *, are_new: bool = False
) -> Plan:
    every = cast(db, roles, nodes, unsettled)
    new = {node.id for node in nodes if are_new}
    old = [(node, role) for node, role in every if node.id not in new]
    return Plan(
        {node.id: node for node, _ in every},
        _objects(db, every),
        _files(db, every, new),
        [node.id for node, role in old if not role.is_object],
        [node.id for node, role in old if not (role.holder or node.is_collection)],
    )


def _objects(db: Reader, every: list[tuple[Node, Role]]) -> list[Counterpart]:
    wanted = [(node, role) for node, role in every if role.is_object]
    wanted.sort(key=lambda pair: pair[0].path.count("/"))
    owners = accounts.names_of(db, {node.owner_id for node, _ in wanted})
    descriptions = {
        row.node_id: msgspec.json.decode(row.description, type=Described)
        for row in db.rows_for(_DESCRIPTIONS, [node.id for node, role in wanted if role.is_package])
    }
    return [
        Counterpart(
            node.id,
            node.name,
            owners[node.owner_id],
            node.acl_id,
            role.member_of,
            descriptions.get(node.id),
        )
        for node, role in wanted
    ]


def _files(db: Reader, every: list[tuple[Node, Role]], new: set[int]) -> list[LinkedFile]:
    held = [(node, role, role.holder) for node, role in every if role.holder]
    histories = lookup.versions_of(db, [node.id for node, _, _ in held if node.id not in new])
    return [
        LinkedFile(
            node.id,
            holder,
            node.path,
            [
                FileVersion(v.number, v.size, v.sha256, v.media_type, v.created)
                for v in histories.get(node.id, ())
            ]
            or [FileVersion(node.version, node.size, node.sha256, node.media_type, node.modified)],
            role.is_versionable,
            role.place,
            role.position,
            role.group,
        )
        for node, role, holder in held
    ]
