"""Which leaves get a file. Each votes on whether it can take one, and its parent chooses."""

import random
from collections.abc import Collection, Iterable, Mapping, Sequence
from math import inf

from gridstore.errors import FondsError, StorageFull, Unavailable
from gridstore.resources import composition
from gridstore.resources.composition import (
    ARCHIVE,
    CACHE,
    COMPOUND,
    DOWN,
    REPLICATION,
    Resource,
)
from gridstore.resources.model import ResourceDown

# A leaf is asked for its room again after it has been given so much.
_BYTES_BETWEEN_LOOKS = 32 << 20
_LEAST_FILE_SIZE = 4096


class Ballot:
    """The votes for one batch. A leaf that fails stays out for the rest of it."""

    def __init__(self, turns: Mapping[int, int]) -> None:
        # For each round-robin resource, how many files it has placed.
        self.turns = dict(turns)
        self.failures: dict[Resource, FondsError] = {}
        self._room: dict[Resource, float] = {}
        self._next_look: dict[Resource, float] = {}

    def choose(self, resource: Resource) -> list[Resource]:
        """The leaves that a new file is written to before it is acknowledged."""
        if not self.vote(resource):
            return []
        if resource.own_vault:
            return [resource]
        if resource.kind == REPLICATION:
            return [leaf for child in resource.children for leaf in self.choose(child)]
        return self.choose(self._pick(resource))

    def missing(self, resource: Resource, held: Collection[int]) -> list[Resource]:
        """The leaves that should have a file that `held` have, and can be given it now."""
        if resource.own_vault:
            return [resource] if resource.id not in held and self.vote(resource) else []
        among = _responsible(resource, held)
        if among is None:
            among = [self._pick(resource)] if self.vote(resource) else []
        return [leaf for child in among for leaf in self.missing(child, held)]

    def vote(self, resource: Resource) -> float:
        if resource.own_vault:
            return 1 if self.room(resource) > 0 else 0
        voters = resource.children
        if resource.kind == COMPOUND:
            voters = [child for child in voters if child.role == CACHE]
        return resource.weight("write") * max(map(self.vote, voters), default=0)

    def room(self, leaf: Resource) -> float:
        if leaf not in self._room:
            self._look_at(leaf)
        return 0 if leaf in self.failures else self._room[leaf]

    def spend(self, leaf: Resource, size: int) -> bool:
        """Count bytes that a leaf was given. Return whether it is still within its room."""
        self._room[leaf] -= max(size, _LEAST_FILE_SIZE)
        if self._room[leaf] <= max(self._next_look[leaf], 0):
            self._look_at(leaf)
        return leaf not in self.failures

    def refusal(self, resource: Resource) -> FondsError:
        """Why it takes no file."""
        reasons = [self.failures[each] for each in resource.leaves if not self.room(each)]
        if not reasons:
            return Unavailable(f"resource {resource.name} has no child that can be written")
        is_full = all(isinstance(each, StorageFull) for each in reasons)
        return (StorageFull if is_full else Unavailable)("; ".join(map(str, reasons)))

    def _look_at(self, leaf: Resource) -> None:
        self._room[leaf] = 0
        try:
            require_up(leaf)
            if leaf.is_closed:
                is_set = leaf.under(composition.DRAINING) or leaf.under(composition.READ_ONLY)
                state = is_set.status if is_set else "under a write weight of 0"
                raise Unavailable(f"resource {leaf.name} is {state}")
            room = leaf.vault.store.room()
            if room is not None and room <= 0:
                raise StorageFull(f"resource {leaf.name} is full: it is at its high-water mark")
            self._room[leaf] = inf if room is None else room
            self._next_look[leaf] = (room or 0) - _BYTES_BETWEEN_LOOKS
        except OSError as error:
            self.failures[leaf] = leaf.vault.explain(error)
        except FondsError as error:
            self.failures[leaf] = error

    def _pick(self, resource: Resource) -> Resource:
        able = [child for child in resource.children if self.vote(child)]
        match resource.kind:
            case composition.COMPOUND:
                return next(child for child in able if child.role == CACHE)
            case composition.RANDOM:
                return random.choice(able)
            case composition.ROUND_ROBIN:
                turn = self.turns[resource.id]
                self.turns[resource.id] += 1
                return able[turn % len(able)]
            case composition.LOAD_BALANCED:
                random.shuffle(able)  # so that equals share the work
                return max(able, key=lambda child: max(map(self.room, child.leaves)))
        return max(able, key=self.vote)


def require_up(leaf: Resource) -> None:
    if switched_off := leaf.under(DOWN):
        raise ResourceDown(f"resource {switched_off.name} is set down")
    leaf.vault.require_present()


def outages(leaves: Iterable[Resource]) -> dict[Resource, Unavailable]:
    """Those that cannot be reached, each with the reason."""
    found = {}
    for leaf in leaves:
        try:
            require_up(leaf)
        except Unavailable as error:
            found[leaf] = error
    return found


def is_complete(resource: Resource, held: Collection[int]) -> bool:
    """Whether a file that these leaves have is everywhere in the tree that it should be."""
    if resource.is_closed or not resource.leaves:
        return True
    if resource.own_vault:
        return resource.id in held
    among = _responsible(resource, held)
    if among is None:
        return all(leaf.is_closed for leaf in resource.leaves)
    return all(is_complete(child, held) for child in among)


def has_enough(leaves: Collection[Resource]) -> bool:
    """Whether a file on these leaves may be acknowledged."""
    return bool(leaves) and all(
        sum(each in above.leaves for each in leaves) >= int(above.options.get("least", 1))
        for leaf in leaves
        for above in leaf.lineage[1:]
        if above.kind == REPLICATION
    )


def _responsible(resource: Resource, held: Collection[int]) -> Sequence[Resource] | None:
    """The children that should each have the file. None if one is yet to be chosen."""
    if resource.kind == REPLICATION:
        return resource.children
    if resource.kind == COMPOUND:
        return [child for child in resource.children if child.role == ARCHIVE] or resource.children
    holders = [child for child in resource.children if not child.leaf_ids.isdisjoint(held)]
    return [child for child in holders if is_complete(child, held)][:1] or holders[:1] or None
