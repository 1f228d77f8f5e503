"""Resources as trees. A leaf has a vault, and the others decide which leaves are used."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from math import prod
from pathlib import Path

from gridstore.catalog.transaction import Row
from gridstore.errors import NotFound
from gridstore.resources.stores import kinds
from gridstore.resources.vault import Layout, Vault

REPLICATION, COMPOUND, PASSTHRU = "replication", "compound", "passthru"
RANDOM, ROUND_ROBIN, LOAD_BALANCED, DEFERRED = "random", "round-robin", "load-balanced", "deferred"
# Each with its options.
COORDINATING: Mapping[str, tuple[str, ...]] = {
    REPLICATION: ("least",),
    COMPOUND: ("cache_size",),
    PASSTHRU: ("read", "write"),
    **dict.fromkeys((RANDOM, ROUND_ROBIN, LOAD_BALANCED, DEFERRED), ()),
}
# Options of any vault, which its store never sees.
OF_VAULTS = ("journal",)

CACHE, ARCHIVE = "cache", "archive"
UP, DOWN, READ_ONLY, DRAINING = "up", "down", "read-only", "draining"


@dataclass(eq=False)
class Resource:
    id: int
    name: str
    kind: str
    location: str
    options: Mapping[str, str]
    status: str
    # What it is to a compound parent.
    role: str
    # Whether it has been away or has failed, and so may lack what it should hold.
    is_behind: bool
    parent: "Resource | None" = None
    children: list["Resource"] = field(default_factory=list)
    own_vault: Vault | None = None

    @property
    def vault(self) -> Vault:
        assert self.own_vault is not None
        return self.own_vault

    @cached_property
    def lineage(self) -> Sequence["Resource"]:
        """Itself first, and the root last."""
        return [self, *(self.parent.lineage if self.parent else ())]

    @property
    def root(self) -> "Resource":
        return self.lineage[-1]

    @cached_property
    def leaves(self) -> Sequence["Resource"]:
        below = [leaf for child in self.children for leaf in child.leaves]
        return [self] if self.own_vault else below

    @cached_property
    def leaf_ids(self) -> frozenset[int]:
        return frozenset(leaf.id for leaf in self.leaves)

    def under(self, status: str) -> "Resource | None":
        """The nearest in its lineage that has been set so."""
        return next((each for each in self.lineage if each.status == status), None)

    def weight(self, use: str) -> float:
        return float(self.options.get(use, 1)) if self.kind == PASSTHRU else 1

    def child_as(self, role: str) -> "Resource | None":
        return next((child for child in self.children if child.role == role), None)

    @cached_property
    def is_closed(self) -> bool:
        """Whether the operator wants no new files on it, as opposed to an outage."""
        is_barred = any(each.weight("write") == 0 for each in self.lineage)
        return bool(is_barred or self.under(READ_ONLY) or self.under(DRAINING))

    @cached_property
    def is_being_emptied(self) -> bool:
        return bool(self.leaves) and all(leaf.under(DRAINING) for leaf in self.leaves)

    @cached_property
    def read_order(self) -> tuple[bool, float, int]:
        """The lowest is read first: an archive last, then by the weights above it."""
        is_slow = self.role == ARCHIVE or self.kind == kinds.SCRIPT
        return is_slow, -prod(each.weight("read") for each in self.lineage), self.id

    @property
    def keeps_journal(self) -> bool:
        return self.options.get("journal", "no" if self.kind == kinds.SCRIPT else "yes") == "yes"


class Forest:
    """All the resources that fonds writes to, as the catalog had them at one moment."""

    def __init__(self, rows: Sequence[Row], home: Path, layout: Layout) -> None:
        self.by_id: dict[int, Resource] = {}
        for row in rows:
            options = json.loads(row.options)
            each = self.by_id[row.id] = Resource(
                row.id,
                row.name,
                row.kind,
                row.location,
                options,
                row.status,
                row.role,
                row.is_behind,
            )
            if row.token:
                each.own_vault = vault_for(each, row.token, home, layout)
        for row in rows:
            if row.parent_id is not None:
                self.by_id[row.id].parent = self.by_id[row.parent_id]
                self.by_id[row.parent_id].children.append(self.by_id[row.id])
        self.leaves = [each for each in self.by_id.values() if each.own_vault]

    def named(self, name: str) -> Resource:
        for each in self.by_id.values():
            if each.name == name:
                return each
        known = ", ".join(each.name for each in self.by_id.values())
        raise NotFound(f"there is no resource '{name}'; this site has {known}")

    def in_order(self, among: Sequence[Resource] | None = None) -> Iterator[Resource]:
        """Each before its children."""
        roots = [each for each in self.by_id.values() if each.parent is None]
        for each in roots if among is None else among:
            yield each
            yield from self.in_order(each.children)


def vault_for(resource: Resource, token: str, home: Path, layout: Layout) -> Vault:
    # A directory within the home is recorded relative to it, so that the home can be moved.
    location = str(home / resource.location) if resource.kind == kinds.FILESYSTEM else None
    options = {name: value for name, value in resource.options.items() if name not in OF_VAULTS}
    opener = partial(kinds.open_store, resource.kind, location or resource.location, options)
    return Vault(resource.name, token, layout, opener)
