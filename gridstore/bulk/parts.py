"""Uploads in parts. One is known by its user, path and size, and waits in a vault."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from gridstore import paths
from gridstore.access.model import Identity
from gridstore.bulk import part_places, rights
from gridstore.bulk.part_places import InFile, InStore, Place
from gridstore.errors import FondsError, StorageFull, Unavailable
from gridstore.grid import Grid
from gridstore.resources import draft
from gridstore.resources.composition import DOWN
from gridstore.resources.stores.kinds import FILESYSTEM
from gridstore.resources.vault import NO_ROOM, PARTS
from gridstore.tree import media_types
from gridstore.tree.model import Stored
from gridstore.tree.uploads import Arrival


@dataclass
class PartialUploads:
    grid: Grid
    resume_seconds: float

    def received(self, who: Identity, path: str, size: int) -> list[str | None]:
        """The CRC-32 of each part, or None for one that is still to be sent."""
        with self._place(who, path, size) as place:
            self._require_room(who, path, place, size)
            return place.parts()

    def add(self, who: Identity, path: str, size: int, number: int, chunks: Iterable[bytes]) -> str:
        """Keep one part, in place of any that was there, and return its CRC-32."""
        with self._place(who, path, size) as place:
            self._require_room(who, path, place, size)
            return place.write(number, chunks)

    def finish(
        self,
        who: Identity,
        path: str,
        size: int,
        sha256: str,
        *,
        public: bool = False,
        revision: int | None = None,
    ) -> Stored:
        """Verify the whole and commit it. Parts that add up to another SHA-256 are discarded."""
        with (
            self._place(who, path, size) as place,
            self.grid.storage.staging() as stage,
            place.staged(stage, path := paths.parse(path), sha256) as content,
        ):
            arrival = Arrival(path, content, media_types.detect(path, content.head), revision)
            [result] = stage.commit(
                lambda _: self.grid.uploads.commit(who, [arrival], public=public)
            )
        if isinstance(result, FondsError):
            raise result
        return result

    def expire(self) -> None:
        """Delete the uploads to which nothing has been added for too long, and orphaned drafts."""
        storage = self.grid.storage
        part_places.expire_in_folder(storage.home / PARTS, self.resume_seconds)
        for leaf in storage.forest().leaves:
            if leaf.kind == FILESYSTEM:
                folder = storage.home / leaf.location / PARTS
                part_places.expire_in_folder(folder, self.resume_seconds)
            elif storage.premises.are_shared and not leaf.under(DOWN):
                with suppress(OSError, Unavailable):  # an outage is reported elsewhere
                    if not leaf.vault.store.is_offline:
                        part_places.expire_in_store(leaf.vault.store, self.resume_seconds)

    @contextmanager
    def _place(self, who: Identity, path: str, size: int) -> Iterator[Place]:
        path = rights.require_place(self.grid, who, path, is_collection=False)
        name = hashlib.sha256(f"{who.id} {size} {paths.key(path)}".encode()).hexdigest()
        storage = self.grid.storage
        folder = draft.folder_for(placement := storage.placement(), path, storage.home)
        place: Place = InFile(folder / PARTS / name, size)
        if folder == storage.home and storage.premises.are_shared:
            stores = (each.vault.store for each in draft.able_leaves(placement, path))
            if (store := next((each for each in stores if not each.is_offline), None)) is None:
                raise Unavailable(f"{path} goes to no resource on which its parts could wait")
            place = InStore(store, f"{PARTS}/{name}", size, self.grid.leases)
        try:
            yield place
        except OSError as error:
            if error.errno in NO_ROOM:
                with suppress(OSError):
                    place.discard()  # or the parts would keep it full for days
                raise StorageFull(f"the vault is full: {error.strerror}") from error
            raise Unavailable(f"the parts cannot be written: {error.strerror}") from error

    def _require_room(self, who: Identity, path: str, place: Place, size: int) -> None:
        # Only at the start: some filesystems are late to count the blocks that a file holds.
        if not place.is_begun():
            self.grid.quotas.require_room(who, path, size)
            place.require_room()
