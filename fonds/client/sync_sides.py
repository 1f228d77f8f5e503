"""The two directions of a sync: how each lists, compares, copies and removes."""

import os
import shutil
import stat
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from fonds import messages
from fonds.client import sources
from fonds.client.getting import Getting, grid_file, is_same, make_folder
from fonds.client.putting import Putting
from fonds.client.sources import Source, failure
from fonds.client.transport import Connection
from fonds.values import Entry, Info, Transfer
from gridstore import paths
from gridstore.batching import batched
from gridstore.errors import InvalidInput, PermissionDenied
from gridstore.resources import unfollowed


class Item(NamedTuple):
    # From the top of the tree, which is "/".
    relative: str
    # A logical path or a local one.
    name: str
    # None for a folder.
    size: int | None
    sha256: str | None = None

    @property
    def kind(self) -> Literal["file", "collection"]:
        return "collection" if self.size is None else "file"

    def clashes(self, other: "Item") -> bool:
        return self.kind != other.kind


# By the key of the relative path, each folder before its contents.
Tree = dict[str, Item]
Listed = tuple[Tree, list[Transfer]]


@dataclass
class Upload:
    putting: Putting
    folder: str
    collection: str
    own_home: Path | None

    def source(self) -> Listed:
        if not stat.S_ISDIR(os.stat(self.folder).st_mode):
            raise InvalidInput(f"{self.folder} is not a folder: use `fonds put` for a file")
        tree, failures = {}, []
        for each in sources.walk_as(self.folder, self.collection, self.own_home):
            if isinstance(each, Transfer):
                failures.append(each)
            else:
                relative = each.path.removeprefix(self.collection) or paths.ROOT
                tree[paths.key(relative)] = Item(relative, each.local, each.size)
        return tree, failures

    def target(self) -> Listed:
        connection, request = self.putting.connection, messages.Lookup([self.collection])
        [top] = connection.call("POST", "/lookups", list[Entry | None], request)
        return _grid_tree(connection, self.collection) if top else {}, []

    def compare(self, items: Sequence[Item], present: Tree) -> Iterator[Transfer]:
        for item in items:
            source, there = self._source(item), present.get(paths.key(item.relative))
            try:
                sha256 = None if item.size is None else sources.sha256_of(source)
            except (OSError, InvalidInput) as error:
                yield failure(item.name, error)
            else:
                yield _foreseen(source.path, item, there, bool(there and there.sha256 == sha256))

    def copy(self, items: Sequence[Item], _present: Tree) -> Iterator[Transfer]:
        return self.putting.send(map(self._source, items))

    def doubts(self, held: Sequence[Item]) -> list[Transfer]:
        """Reasons to delete nothing, besides the failures of copying."""
        return [each for each in self.compare(held, {}) if each.outcome == "failed"]

    def spare(self, surplus: Tree, _wanted: Tree) -> Tree:
        return surplus

    def remove(self, items: Sequence[Item]) -> Iterator[Transfer]:
        for some in batched((item.name for item in items), 200):
            yield from self.putting.connection.call(
                "POST", "/removals", list[Transfer], messages.Lookup(some)
            )

    def _source(self, item: Item) -> Source:
        return Source(item.name, self.collection + item.relative.removesuffix("/"), item.size)


class Download:
    def __init__(
        self, getting: Getting, collection: str, folder: str, own_home: Path | None
    ) -> None:
        self._getting = getting
        self._collection = collection
        self._top = Path(os.path.realpath(folder))
        home = own_home and own_home.resolve()
        if home and (home.is_relative_to(self._top) or self._top.is_relative_to(home)):
            raise InvalidInput(f"{folder} holds this site's own home, or lies within it")

    def source(self) -> Listed:
        return _grid_tree(self._getting.connection, self._collection), []

    def target(self) -> Listed:
        """A link counts as a file, and is never followed."""
        if not self._top.exists():
            return {}, []
        if not self._top.is_dir():
            raise InvalidInput(f"{self._top} is not a folder")
        pending = [Item(paths.ROOT, str(self._top), None)]
        tree: Tree = {}
        failures = []
        while pending:
            item = pending.pop()
            if tree.setdefault(paths.key(item.relative), item) is not item:
                twice = InvalidInput("another file has the same name, in Unicode NFC")
                failures.append(failure(item.name, twice))
            elif item.size is None:
                try:
                    with os.scandir(item.name) as entries:
                        pending += [_local_item(item, entry) for entry in entries]
                except OSError as error:
                    failures.append(failure(item.name, error))
        return tree, failures

    def compare(self, items: Sequence[Item], present: Tree) -> Iterator[Transfer]:
        for item in items:
            there = present.get(paths.key(item.relative))
            remote = grid_file(item.name, item.size, item.sha256)
            try:
                is_equal = item.size is None or bool(there and is_same(remote, Path(there.name)))
            except OSError as error:
                yield failure(item.name, error)
            else:
                yield _foreseen(item.name, item, there, is_equal)

    def copy(self, items: Sequence[Item], present: Tree) -> Iterator[Transfer]:
        self._top.parent.mkdir(parents=True, exist_ok=True)
        for item in items:
            local = self._local(item.relative, present)
            if item.size is None:
                yield make_folder(item.name, local)
            else:
                yield self._getting.save(grid_file(item.name, item.size, item.sha256), local)

    def doubts(self, _held: Sequence[Item]) -> list[Transfer]:
        answer: messages.Readability = self._getting.connection.call(
            "GET", "/readability", messages.Readability, path=self._collection
        )
        hidden = PermissionDenied("some of what is in it may not be read")
        return [] if answer.complete else [failure(self._collection, hidden)]

    def spare(self, surplus: Tree, wanted: Tree) -> Tree:
        """Where case is ignored, a wanted file may have been written under a surplus name."""
        twins = {key.casefold(): item for key, item in wanted.items() if key not in surplus}

        def is_surplus(key: str, item: Item) -> bool:
            twin = twins.get(key.casefold())
            try:
                status = os.lstat(item.name)
                return twin is None or not os.path.samestat(
                    status, self._local(twin.relative, {}).lstat()
                )
            except OSError:  # such as a partial download that has been finished
                return os.path.lexists(item.name)

        return {key: item for key, item in surplus.items() if is_surplus(key, item)}

    def remove(self, items: Sequence[Item]) -> Iterator[Transfer]:
        for item in items:
            try:
                with unfollowed.folder_of(item.name) as (folder, name):
                    if item.size is None:
                        shutil.rmtree(name, dir_fd=folder)
                    else:
                        os.unlink(name, dir_fd=folder)
            except OSError as error:
                yield failure(item.name, error)
            else:
                yield Transfer(paths.printable(item.name), "removed", item.kind)

    def _local(self, relative: str, present: Tree) -> Path:
        """Under the spelling that the folder has already."""
        if there := present.get(paths.key(relative)):
            return Path(there.name)
        if relative == paths.ROOT:
            return self._top
        parent, name = paths.split(relative)
        return self._local(parent, present) / name


def _local_item(folder: Item, entry: os.DirEntry[str]) -> Item:
    size = None if entry.is_dir(follow_symlinks=False) else 0
    return Item(paths.join(folder.relative, entry.name), entry.path, size)


def _grid_tree(connection: Connection, collection: str) -> Tree:
    if connection.call("GET", "/info", Info, target=collection).kind != "collection":
        raise InvalidInput(f"{collection} is a file, not a collection")
    tree = {paths.ROOT: Item(paths.ROOT, collection, None)}
    pending = [tree[paths.ROOT]]
    while pending:
        folder = pending.pop()
        for entry in connection.pages("/entries", messages.Page[Entry], path=folder.name):
            # Parsed, so that a server cannot name a place outside the folder.
            relative = paths.join(folder.relative, paths.split(paths.parse(entry.path))[1])
            tree[paths.key(relative)] = item = Item(relative, entry.path, entry.size, entry.sha256)
            if item.size is None:
                pending.append(item)
    return tree


def _foreseen(path: str, item: Item, there: Item | None, is_equal: bool) -> Transfer:
    if there is None:
        return Transfer(path, "created", item.kind, item.size or 0)
    return Transfer(path, "unchanged" if is_equal else "updated", item.kind, item.size or 0)
