"""Finding, among the vaults, the newest run of sound segments that begins with a snapshot."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from gridstore.errors import DamagedContent, NotFound
from gridstore.journal import segments
from gridstore.journal.segments import Header
from gridstore.resources.model import is_damage
from gridstore.resources.stores.model import Store


class Segment(NamedTuple):
    store: Store
    path: str
    header: Header


class Chain(NamedTuple):
    # The snapshot first.
    segments: Sequence[Segment]
    # Newer files that cannot be used. A lone damaged one is what a crash in mid-write leaves.
    damaged: Sequence[str]
    cut_off: Sequence[str]


def newest(stores: Sequence[Store], folder: str, up_to: str | None = None) -> Chain:
    holders = defaultdict(list)
    for store in stores:
        for path in store.walk(folder):
            if segments.place_of(name := path.removeprefix(f"{folder}/")) and name <= (
                up_to or name
            ):
                holders[name].append(store)
    if not holders:
        places = ", ".join(store.locate(folder) for store in stores)
        raise NotFound(f"there is no journal or backup in {places}")

    @cache
    def sound(name: str) -> Segment | None:
        for store in holders.get(name, ()):
            try:
                with store.open(path := f"{folder}/{name}") as file:
                    return Segment(store, path, segments.verified_header(file))
            except OSError as error:
                if not is_damage(error):
                    raise
        return None

    newer: list[str] = []
    hopeless: set[str] = set()
    for tip in sorted(holders, reverse=True):
        found, name = [], tip
        while name not in hopeless and (segment := sound(name)):
            found.append(segment)
            hopeless.add(name)  # if this walk fails, so would any other that gets here
            if segment.header.follows is None:
                damaged = [each for each in newer if sound(each) is None]
                return Chain(found[::-1], damaged, [each for each in newer if sound(each)])
            name = segment.header.follows
        newer.append(tip)
    raise DamagedContent("no vault has a sound snapshot of the journal: name more vaults")
