"""Making a collection like a folder, or a folder like a collection."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from fonds import messages
from fonds.client.getting import Getting
from fonds.client.putting import Putting
from fonds.client.sync_sides import Download, Item, Tree, Upload
from fonds.client.transport import Connection
from fonds.values import Transfer
from gridstore import paths
from gridstore.errors import AlreadyExists, InvalidInput

_GRID_PREFIX = re.compile(r"(?:fonds|i):(?=/)")


@dataclass
class Syncing:
    connection: Connection
    own_home: Path | None
    delete: bool
    dry_run: bool
    streams: int
    on_bytes: Callable[[int], None]

    def run(self, source: str, target: str) -> Iterator[Transfer]:
        """First copy, and delete only if all of that went well."""
        way = self._direction(source, target)
        wanted, failures = way.source()
        present, unlisted = way.target()
        yield from (failures := failures + unlisted)
        # A file where a folder is wanted, or the reverse, has to go before that can be copied.
        in_the_way = {key for key in wanted if key in present and wanted[key].clashes(present[key])}
        held = [item for key, item in wanted.items() if _is_under(key, in_the_way)]
        free = [item for key, item in wanted.items() if not _is_under(key, in_the_way)]
        is_clean = not failures
        for transfer in (way.compare if self.dry_run else way.copy)(free, present):
            is_clean &= transfer.outcome != "failed"
            yield transfer
        if not self.delete:
            yield from (_blocked(present[key]) for key in sorted(in_the_way))
            return
        surplus = {key: item for key, item in present.items() if key not in wanted}
        surplus |= {key: present[key] for key in in_the_way}
        if not surplus:
            return
        yield from (doubts := way.doubts(held))
        if doubts or not is_clean:
            note = "nothing was deleted, because of the failures"
            yield Transfer(paths.printable(target), "skipped", "collection", note=note)
            return
        yield from self._replace(way, way.spare(surplus, wanted), held, present)

    def _replace(
        self, way: Upload | Download, surplus: Tree, held: list[Item], present: Tree
    ) -> Iterator[Transfer]:
        tops = [item for key, item in surplus.items() if paths.split(key)[0] not in surplus]
        if self.dry_run:
            yield from (Transfer(paths.printable(item.name), "removed", item.kind) for item in tops)
            yield from way.compare(held, {})
            return
        is_clear = True
        for transfer in way.remove(tops):
            is_clear &= transfer.outcome != "failed"
            yield transfer
        if is_clear:
            yield from way.copy(held, {key: present[key] for key in present.keys() - surplus})

    def _direction(self, source: str, target: str) -> Upload | Download:
        in_grid = [bool(_GRID_PREFIX.match(side)) for side in (source, target)]
        if not any(in_grid):
            zone = self.connection.call("GET", "/site", messages.Site).zone
            if not os.path.lexists(f"/{zone}"):
                in_grid = [paths.is_within(side, f"/{zone}") for side in (source, target)]
        if in_grid.count(True) != 1 or not (source and target):
            raise InvalidInput(
                "one side must be a folder and the other a collection, marked as in "
                "fonds:/fonds/collections/papers"
            )
        collection, folder = (source, target) if in_grid[0] else (target, source)
        collection = paths.parse(collection[collection.index("/") :])
        if in_grid[0]:
            getting = Getting(self.connection, True, self.on_bytes, self.streams)
            return Download(getting, collection, folder, self.own_home)
        putting = Putting(self.connection, False, self.on_bytes, self.streams)
        return Upload(putting, folder, collection, self.own_home)


def _is_under(key: str, tops: set[str]) -> bool:
    return bool(tops) and not tops.isdisjoint(paths.lineage(key))


def _blocked(item: Item) -> Transfer:
    reason = "it is not of the same kind as in the source; --delete would replace it"
    return Transfer(item.name, "failed", item.kind, error=reason, error_code=AlreadyExists.code)
