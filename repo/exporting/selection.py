"""Which of the catalog's rows an export holds. All ids come from one counter, so one set tells."""

from collections.abc import Iterable, Iterator
from typing import cast

from gridstore.journal.segments import Block

# They describe this site's storage, which another has no use for.
_LEFT_OUT = {"resources", "replicas", "doomed_files", "storage_rules", "resource_avus"}
_OF_FILES = {"nodes", "versions", "contents", "avus"}
# What even a part needs whole. Of any other table it has only the rows about what it holds.
_FRAME = {"principals", "memberships", "acls", "acl_entries", "mappings", "pid_counters"}
_KNOWN_BY_ID = {"nodes", "contents", "objects", "datastreams"}
_REFERENCES = {
    *("node_id", "content_id", "object_id", "datastream_id"),
    *("package_id", "subject_id", "destination_id", "handle_id", "policy_id"),
}
# Its rows are chosen by their subjects, and come before the rows that refer to them.
_FOLLOWING = "handles"


class IdSet:
    """A bit for each id that there can be."""

    def __init__(self, next_id: int) -> None:
        self._bits = bytearray(next_id // 8 + 1)

    def __contains__(self, given: object) -> bool:
        return isinstance(given, int) and bool(self._bits[given >> 3] & 1 << (given & 7))

    def update(self, ids: Iterable[int]) -> None:
        for each in ids:
            self._bits[each >> 3] |= 1 << (each & 7)


def narrowed(blocks: Iterable[Block], chosen: IdSet, *, is_whole: bool) -> Iterator[Block]:
    for block in blocks:
        if block.table in _LEFT_OUT:
            continue
        if block.table in _FRAME or (is_whole and block.table not in _OF_FILES):
            yield block
            continue
        names = _REFERENCES | ({"id"} if block.table in _KNOWN_BY_ID else set())
        places = [place for place, name in enumerate(block.columns or ()) if name in names]
        rows = [row for row in block.rows if _are_chosen([row[e] for e in places], chosen)]
        if block.table == _FOLLOWING:
            chosen.update(cast(int, row[0]) for row in rows)
        if rows:
            yield block._replace(rows=rows)


def _are_chosen(ids: list[object], chosen: IdSet) -> bool:
    given = [each for each in ids if each is not None]
    return bool(given) and all(each in chosen for each in given)
