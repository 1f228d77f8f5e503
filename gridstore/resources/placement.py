"""What the collections ask of storage: which resource, and how many copies."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import select

from gridstore import paths
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import Reader
from gridstore.resources.composition import Forest, Resource
from gridstore.tables import nodes, storage_rules

# A rule belongs to its collection, and so moves with it.
_RULES = Prepared(
    select(
        select(nodes.c.path).where(nodes.c.id == storage_rules.c.node_id).scalar_subquery(),
        storage_rules.c.resource_id,
        storage_rules.c.copies,
    )
)

# The site's policy: for a path, a resource's name or "", and whether it overrides storage rules.
Chooser = Callable[[str], tuple[str, bool]]


class Rule(NamedTuple):
    path: str
    resource_id: int | None
    copies: int | None


@dataclass(frozen=True)
class Placement:
    forest: Forest
    default: Resource
    # A longer path before any that it lies in.
    rules: Sequence[Rule]
    turns: Mapping[int, int]
    choose: Chooser | None = None
    # The writer's own choice, which gives way to storage rules and to a policy that is forced.
    wish: Resource | None = None

    def root_for(self, path: str) -> Resource:
        """A resource that has a parent takes its files through the root of its tree."""
        name, is_forced = self.choose(path) if self.choose else ("", False)
        chosen = self.forest.named(name) if name else self.default
        if self.wish and not is_forced:
            chosen = self.wish
        for rule in () if is_forced else self.rules:
            if rule.resource_id and paths.is_within(path, rule.path):
                chosen = self.forest.by_id[rule.resource_id]
                break
        if chosen.root.is_being_emptied:
            chosen = next((leaf for leaf in self.forest.leaves if not leaf.is_closed), chosen)
        return chosen.root


def rules(db: Reader) -> list[Rule]:
    found = [Rule(*row) for row in db.rows(_RULES) if row[0]]
    return sorted(found, key=lambda rule: -len(paths.key(rule.path)))


def copies_for(every: Sequence[Rule], path: str) -> int:
    """What is in the trash follows the zone's rule."""
    is_trashed = not path.startswith("/")
    holding = (
        r
        for r in every
        if (
            r.path.count("/") == 1 and r.path[0] == "/"
            if is_trashed
            else paths.is_within(path, r.path)
        )
    )
    return next((rule.copies for rule in holding if rule.copies), 1)
