"""A file that is purged for good must not live on as a picture."""

from dataclasses import dataclass

from sqlalchemy import exists, select

from gridstore.catalog.database import Catalog
from gridstore.tables import contents, versions
from repo.previews.cache import Cache

_HELD = select(contents.c.id, contents.c.sha256).where(
    exists().where(versions.c.content_id == contents.c.id)
)


@dataclass
class Sweeping:
    catalog: Catalog
    cache: Cache

    def run(self) -> None:
        """One pass over the contents, since no index leads from a checksum to them."""
        if gone := self.cache.hashes():
            with self.catalog.read() as db:
                for page in db.pages(_HELD, contents.c.id):
                    gone.difference_update(row.sha256 for row in page)
        self.cache.sweep(gone)
