"""What a client needs in order to make one tree like another."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from gridstore.access import acls
from gridstore.access.model import Identity, Level
from gridstore.batching import isolating
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import FondsError
from gridstore.tree import permissions
from gridstore.tree.model import TrashEntry
from gridstore.tree.trash import Trash


@dataclass
class Mirroring:
    catalog: Catalog
    trash: Trash

    @reads
    def is_all_readable(self, db: Reader, who: Identity, path: str) -> bool:
        """Whether what a listing lacks is really gone. It never says what is hidden."""
        who.require_signed_in("delete what a collection does not hold")
        in_use = permissions.acls_within(db, permissions.find(db, who, path))
        return all(acls.level(db, who, each) >= Level.READ for each in in_use)

    def remove(self, who: Identity, wanted: Sequence[str]) -> list[TrashEntry | FondsError]:
        """Each goes to the trash whole, even where a removal would uncover an earlier version."""
        who.require_signed_in("remove files")
        return isolating(partial(self._remove_together, who), wanted)

    @writes
    def _remove_together(
        self, _tx: Transaction, who: Identity, wanted: Sequence[str]
    ) -> list[TrashEntry]:
        return [self.trash.remove(who, path, recursive=True) for path in wanted]
