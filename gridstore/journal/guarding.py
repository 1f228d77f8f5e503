"""Refusing to go on from a catalog that knows less than a vault's journal does."""

from contextlib import suppress

from sqlalchemy import select

from gridstore import timestamps
from gridstore.catalog.database import Catalog
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import Conflict, Unavailable
from gridstore.journal import segments
from gridstore.journal.segments import Header
from gridstore.resources.composition import DOWN, Forest, Resource
from gridstore.resources.stores.kinds import FILESYSTEM, S3
from gridstore.resources.vault import JOURNAL
from gridstore.tables import counters, journal_copies, journal_segments

_REBUILT_AS_OF = "rebuilt as of"


def later_than(leaf: Resource, time: int) -> Header | None:
    """The newest sound segment there, if it is later. A vault out of reach has none."""
    with suppress(OSError, Unavailable):
        leaf.vault.require_present()
        for path in sorted(leaf.vault.store.walk(JOURNAL), reverse=True):
            place = segments.place_of(path.removeprefix(f"{JOURNAL}/"))
            if place and place[0] <= time:
                break
            with suppress(OSError), leaf.vault.open(path) as file:
                return segments.verified_header(file)
    return None


def require_current(catalog: Catalog, forest: Forest) -> None:
    """An old copy of the catalog would hide the newer files, and fork the journal."""
    with catalog.read() as db:
        in_order = select(journal_segments.c.name).order_by(journal_segments.c.sequence.desc())
        known = segments.place_of(db.scalar(in_order.limit(1)) or "") or (0, 0)
    keepers = [leaf for leaf in forest.leaves if not leaf.under(DOWN)]
    # Buckets are slow to ask, and a directory's journal tells as much.
    on_disk = [leaf for leaf in keepers if leaf.kind == FILESYSTEM]
    in_buckets = (
        [] if any(e.keeps_journal for e in on_disk) else [e for e in keepers if e.kind == S3]
    )
    for leaf in (*on_disk, *in_buckets):
        if found := later_than(leaf, known[0]):
            # A segment that is written but not yet recorded has no id that the catalog lacks.
            with catalog.read() as db:
                if found.next_id > _counter(db, "id"):
                    raise Conflict(
                        f"the catalog is older than the journal of resource {leaf.name}: move the "
                        "catalog away and run 'fonds admin rebuild'; or, to go on without what "
                        f"came later, move {leaf.vault.locate(JOURNAL)} away"
                    )


def note_rebuild(tx: Transaction, as_of: int) -> None:
    tx.insert(counters, [{"name": _REBUILT_AS_OF, "value": as_of}])


def require_no_later_history(db: Reader, resource: Resource) -> None:
    """For a resource that was missing from a rebuild, and is about to be used again."""
    if not (as_of := _counter(db, _REBUILT_AS_OF)):
        return
    for leaf in resource.leaves:
        has_ours = db.row(select(journal_copies).filter_by(resource_id=leaf.id))
        if not has_ours and (found := later_than(leaf, as_of)):
            raise Conflict(
                f"the journal of {leaf.name} goes on to {timestamps.to_iso(found.time)}, "
                "later than what this site was rebuilt from: rebuild from that vault; or, to go "
                f"on without what came later, move {leaf.vault.locate(JOURNAL)} away"
            )


def _counter(db: Reader, name: str) -> int:
    return int(db.scalar(select(counters.c.value).filter_by(name=name)) or 0)
