"""The grid as a reader of descriptions sees it: with the rights of the package's owner."""

import hashlib
import re
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from sqlalchemy import exists, select

from callbacks import mappings
from callbacks.descriptions.model import File
from callbacks.tables import digests
from gridstore import paths
from gridstore.access.model import Identity, Level
from gridstore.batching import batched, gather
from gridstore.catalog.database import Catalog
from gridstore.catalog.transaction import KEYS, Reader, Transaction
from gridstore.errors import DamagedContent, InvalidInput, TooLarge
from gridstore.resources.content import StoredContent
from gridstore.resources.storage import Storage
from gridstore.tables import contents
from gridstore.tree import lookup, permissions
from gridstore.tree.model import Node

_KNOWN = select(digests).where(digests.c.content_id.in_(KEYS))
_RUNNING_SUMS = {"crc32": zlib.crc32, "adler32": zlib.adler32}
# Checksums are saved after about this much reading, so that a crash wastes little of it.
_SAVE_AFTER_BYTES = 1 << 30


@dataclass
class GridFiles:
    """Remembers what it was asked and what it answered, for the commit to check."""

    storage: Storage
    owner: Identity
    root: str
    litter: re.Pattern[str]
    mets_names: re.Pattern[str]
    largest_description: int
    asked: set[str] = field(default_factory=set)
    seen: dict[str, Node] = field(default_factory=dict)
    # There, but not for the owner to read.
    hidden: dict[str, Node] = field(default_factory=dict)

    def find(self, wanted: Iterable[str]) -> Mapping[str, File]:
        keys = set()
        for path in wanted:
            with suppress(InvalidInput):
                keys.add(paths.key(paths.parse(path, paths.PathLimits(path_bytes=2600))))
        with self.storage.catalog.read() as db:
            self._admit(db, lookup.by_paths(db, keys - self.asked).values())
        self.asked |= keys
        return {key: _file(self.seen[key]) for key in keys if key in self.seen}

    def below(self, folder: str) -> Mapping[str, File]:
        with self.storage.catalog.read() as db:
            top = lookup.by_path(db, folder)
            for batch in lookup.subtree(db, top) if top else ():
                self._admit(db, batch)
        start = f"{paths.key(folder)}/"
        return {key: _file(node) for key, node in self.seen.items() if key.startswith(start)}

    def read(self, file: File) -> bytes:
        if file.size > (limit := self.largest_description):
            raise TooLarge(f"it is larger than {limit} bytes (setting max_description_bytes)")
        content_id = self.seen[paths.key(file.path)].content_id
        return gather(self._stored({content_id: file.path})[content_id].chunks(), limit, file.path)

    def digests(self, wanted: Mapping[File, Collection[str]]) -> Mapping[File, Mapping[str, str]]:
        found: dict[File, Mapping[str, str]] = {}
        for some in batched(wanted):
            ids = {file: self.seen[paths.key(file.path)].content_id for file in some}
            known = self._digests({ids[file]: file for file in some}, wanted, ids)
            found.update((file, {**known[ids[file]], "sha256": file.sha256}) for file in some)
        return found

    def is_litter(self, name: str) -> bool:
        return self.litter.match(name) is not None

    def is_mets(self, name: str) -> bool:
        return self.mets_names.match(name) is not None

    def is_current(self, db: Reader) -> bool:
        """Whether every answer given would be the same now."""
        now = lookup.by_paths(db, {*self.asked, *self.seen})
        files = {key: node for key, node in now.items() if not node.is_collection}
        return all(files.get(key) == node for key, node in self.seen.items()) and all(
            key in self.seen or self.hidden.get(key) == node for key, node in files.items()
        )

    def _admit(self, db: Reader, found: Iterable[Node]) -> None:
        every = mappings.load(db)
        for node in found:
            if node.is_collection:
                continue
            key = paths.key(node.path)
            mapping = mappings.governing(every, key)
            is_ours = mapping is not None and mapping.path == self.root
            is_shown = is_ours and permissions.allows(db, self.owner, node, Level.READ)
            (self.seen if is_shown else self.hidden).setdefault(key, node)

    def _digests(
        self,
        files: Mapping[int, File],
        wanted: Mapping[File, Collection[str]],
        ids: dict[File, int],
    ) -> dict[int, dict[str, str]]:
        known: dict[int, dict[str, str]] = defaultdict(dict)
        with self.storage.catalog.read() as db:
            for content_id, algorithm, value in db.rows_for(_KNOWN, files):
                known[content_id][algorithm] = value
        lacking: dict[int, set[str]] = defaultdict(set)
        for file, content_id in ids.items():
            if algorithms := set(wanted[file]) - {"sha256", *known[content_id]}:
                lacking[content_id] |= algorithms
        rows, unsaved = [], 0
        for content_id, content in self._stored({k: files[k].path for k in lacking}).items():
            try:
                computed = _computed(content, lacking[content_id])
            except DamagedContent:
                known[content_id] |= dict.fromkeys(lacking[content_id], "unreadable")
                continue
            known[content_id] |= computed
            rows += [(content_id, *each) for each in computed.items()]
            if (unsaved := unsaved + content.size) > _SAVE_AFTER_BYTES:
                self._save(rows)
                rows, unsaved = [], 0
        self._save(rows)
        return known

    def _save(self, rows: list[tuple[int, str, str]]) -> None:
        if values := [dict(zip(digests.c.keys(), row, strict=True)) for row in rows]:
            self.storage.catalog.write(
                lambda tx: tx.insert(digests, values, " ON CONFLICT DO NOTHING")
            )

    def _stored(self, names: Mapping[int, str]) -> dict[int, StoredContent]:
        found = self.storage.contents(names)
        # A content that was destroyed meanwhile reads as damaged, and the commit then starts over.
        return {k: found.get(k) or StoredContent(name, 1, "", ()) for k, name in names.items()}


def forget_unused_digests(catalog: Catalog) -> None:
    unused = ~exists().where(contents.c.id == digests.c.content_id)
    for page in catalog.scan(select(digests.c.content_id).where(unused), digests.c.content_id):
        catalog.write(partial(_forget, [row.content_id for row in page]))


def _forget(content_ids: list[int], tx: Transaction) -> None:
    tx.delete(digests.c.content_id, content_ids)


def _file(node: Node) -> File:
    return File(node.path, node.size, node.sha256)


def _computed(content: StoredContent, algorithms: Collection[str]) -> dict[str, str]:
    hashes = {
        name: hashlib.new(name, usedforsecurity=False)
        for name in algorithms
        if name not in _RUNNING_SUMS
    }
    sums = {name: add(b"") for name, add in _RUNNING_SUMS.items() if name in algorithms}
    for chunk in content.chunks():
        for each in hashes.values():
            each.update(chunk)
        sums = {name: _RUNNING_SUMS[name](chunk, value) for name, value in sums.items()}
    spelled = {name: f"{value:08x}" for name, value in sums.items()}
    return spelled | {name: each.hexdigest() for name, each in hashes.items()}
