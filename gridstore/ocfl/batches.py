"""Changing the objects of a storage root, so that after a crash each change is whole or absent.

A batch is built aside and synced. One rename then makes it ready, and whoever finds it so moves it
into place: this run or the next.
"""

import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from gridstore.ocfl import inventory, layout
from gridstore.resources import durability
from gridstore.resources.stores.filesystem import FilesystemStore

_WORK = f"{layout.EXTENSIONS}/fonds-unfinished"
_OPEN, _READY, SCRATCH = (f"{_WORK}/{name}" for name in ("open", "ready", "scratch"))


class Batches:
    """Paths are relative to the root."""

    def __init__(self, root: Path) -> None:
        self._root, self._store = root, FilesystemStore(str(root))
        self._unsynced: set[str] = set()
        self.close()
        (root / SCRATCH).mkdir(parents=True)

    def __len__(self) -> int:
        return len(self._unsynced)

    def folder_for(self, place: str) -> str:
        """What is put there will be added to the object at `place`."""
        return f"{_OPEN}/{place.replace('/', '+')}"

    def write(self, path: str, chunks: Iterable[bytes]) -> None:
        self._store.write(path, chunks)
        if path.startswith(_OPEN):
            self._unsynced.add(path)

    def take(self, scratch_path: str, path: str) -> bool:
        """False if the name is in use, as it can be on a filesystem without case."""
        if os.path.lexists(self._store.locate(path)):
            return False
        try:
            self._store.rename(scratch_path, path)
        except (FileExistsError, NotADirectoryError):
            return False
        self._unsynced.add(path)
        return True

    def commit(self) -> None:
        if self._unsynced:
            self._store.sync([*self._unsynced])
            self._unsynced.clear()
            self._store.move(_OPEN, _READY)
            self._put_in_place()

    def close(self) -> None:
        """What is not committed is given up."""
        self._put_in_place()
        with suppress(FileNotFoundError):
            shutil.rmtree(self._root / _WORK)

    def _put_in_place(self) -> None:
        if not (ready := self._root / _READY).exists():
            return
        places = {name: name.replace("+", "/") for name in os.listdir(ready)}
        for name, place in places.items():
            if not (self._root / place).exists():
                self._store.rename(f"{_READY}/{name}", place)
                continue
            # The versions first, so that the inventory never names one that is not there.
            for each in sorted(
                os.listdir(ready / name), key=lambda e: e.startswith(inventory.FILE)
            ):
                self._store.rename(f"{_READY}/{name}/{each}", f"{place}/{each}")
        self._store.sync([f"{place}/{inventory.FILE}" for place in places.values()])
        shutil.rmtree(ready)
        durability.sync_path(ready.parent)
