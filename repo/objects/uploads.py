"""Content that is sent ahead of the call that uses it, and named uploaded://N meanwhile."""

from collections.abc import Iterable
from dataclasses import dataclass

from sqlalchemy import select

from gridstore import timestamps
from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import InvalidInput
from gridstore.resources.content import StoredContent
from gridstore.tables import nodes
from gridstore.tree import lookup, media_types
from gridstore.tree.uploads import Arrival
from repo.objects.stores import Stores
from repo.policy.guard import Guard

SCHEME = "uploaded://"


@dataclass
class Uploads:
    catalog: Catalog
    stores: Stores
    guard: Guard
    lifetime_ms: int

    def add(self, who: Identity, chunks: Iterable[bytes]) -> str:
        who.require_signed_in("upload")
        with self.catalog.read() as db:
            self.guard.require(db, who, "upload")
        with self.stores.grid.storage.staging(who) as stage:
            staged = stage.add(self._path(who, "upload"), chunks)

            def commit(tx: Transaction) -> str:
                number = str(tx.new_id())
                [file] = self.stores.keep(
                    [Arrival(self._path(who, number), staged, media_types.UNKNOWN)], who
                )
                expired = select(nodes.c.id).where(
                    nodes.c.parent_id == file.parent_id, nodes.c.created < tx.now - self.lifetime_ms
                )
                self.stores.discard(tx, [row.id for row in tx.rows(expired)])
                return SCHEME + number

            return stage.commit(commit)

    @reads
    def find(self, db: Reader, who: Identity, location: str) -> tuple[int, StoredContent]:
        """Only the one who sent an upload can use it."""
        number = location.removeprefix(SCHEME)
        file = lookup.by_path(db, self._path(who, number)) if number.isdigit() else None
        if file is None or file.created < timestamps.now() - self.lifetime_ms:
            raise InvalidInput(f"{location} is not an upload of {who.name}, or it has expired")
        return file.id, self.stores.grid.storage.content_of(db, file.id, file.version, location)

    def _path(self, who: Identity, number: str) -> str:
        return f"{self.stores.grid.zone.path}/repository/uploads/{who.id}-{number}"
