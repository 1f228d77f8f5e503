"""Closing a collection, which makes a snapshot of it, and reopening it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import count

from sqlalchemy import select

from gridstore import audit, paths
from gridstore.access import accounts, acls
from gridstore.access.accounts import principal_row
from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import Conflict, DamagedContent, InvalidInput, PermissionDenied, TooLarge
from gridstore.grid import Grid
from gridstore.replicas import holdings
from gridstore.tables import avus, nodes, principals
from gridstore.tree import avu_rows, freezing, permissions
from gridstore.tree import lookup as tree
from gridstore.tree.model import Avu, Node
from repo import identifiers
from repo.handles.keeping import Keeping
from repo.metadata import dublin_core
from repo.objects import pids
from repo.objects.edits import Edits
from repo.objects.model import ACTIVE, LONGEST_LABEL, DigitalObject, check_prose
from repo.publishing import access, describing, roles
from repo.publishing.access import Access
from repo.publishing.model import SHELF, Snapshot, Standing, Terms
from repo.publishing.snapshots import shown_to
from repo.publishing.tables import snapshots

_LONGEST_LICENCE = 2000
_LONGEST_AGREEMENT = 100_000
_LONGEST_STEM = 80


@dataclass
class Closing:
    catalog: Catalog
    grid: Grid
    keeping: Keeping
    access: Access
    namespace: str
    required: Sequence[str]
    is_on_one_server: bool
    # Each can refuse a collection, by raising.
    checks: list[Callable[[Identity, str], None]] = field(default_factory=list)

    @reads
    def standing(self, db: Reader, who: Identity, path: str) -> Standing:
        top = roles.find_collection(db, who, path, Level.READ)
        is_insider = permissions.allows(db, who, top, Level.WRITE)
        return Standing(
            top.path,
            next((row.path_key for row in freezing.covering(db, [top.path])), None),
            roles.members(db, top) if is_insider else [],
            describing.missing(
                describing.of_collection(db, top), self.required if is_insider else ()
            ),
            shown_to(db, who, access.of_collections(db, [top.id])),
        )

    @reads
    def applies_to(self, db: Reader, who: Identity, path: str) -> bool:
        return self.is_on_one_server and not _is_of_the_layout(permissions.find(db, who, path))

    @reads
    def is_frozen(self, db: Reader, path: str) -> bool:
        """For something that the caller has been found to be allowed to read."""
        return bool(freezing.covering(db, [path]))

    @writes
    def close(self, tx: Transaction, who: Identity, path: str, terms: Terms) -> Snapshot:
        """An embargo or an agreement is a way to publish, so either makes the snapshot public."""
        top, terms = self._closable(tx, who, path), _checked(terms)
        said = describing.of_collection(tx, top)
        if lacking := describing.missing(said, self.required):
            raise InvalidInput(
                f"{top.path} cannot be closed without: {', '.join(lacking)}. "
                "Give each in its description, or as an AVU of that name"
            )
        self.access.vet(tx, who, top, terms)
        files, size = self._survey(tx, who, top)
        number = len(access.of_collections(tx, [top.id])) + 1
        object_id, handle = tx.new_id(), self.keeping.new_name()
        name = _free_name(tx, top, number)
        row = {
            "name_key": paths.key(name),
            **terms._asdict(),
            "object_id": object_id,
            "collection_id": top.id,
            "number": number,
            "handle": handle,
            "closer_id": who.id,
            "created": tx.now,
            "files": files,
            "size": size,
            "team_acl_id": access.first_team(tx, top),
            "group_id": _new_group(tx, object_id) if terms.agreement else None,
        }
        tx.insert(snapshots, [row])
        described, readers = access.acls_for(tx, access.of_object(tx, object_id))
        copy = self.grid.cloning.clone(tx, top, self._shelf(tx), name, readers)
        tx.execute(snapshots.update().filter_by(object_id=object_id), node_id=copy.id)
        noted = [Avu("snapshot.handle", handle), Avu("snapshot.licence", terms.licence)]
        rows = [avu_rows.new(tx, copy.id, each) for each in noted if each.value]
        tx.insert(avus, rows, avu_rows.KEEP_EXISTING)

        [pid] = pids.mint(tx, self.namespace, 1)
        record = describing.record(pid, said, number, handle, terms.licence, tx.now)
        label = record[0].value[:LONGEST_LABEL]
        obj = DigitalObject(object_id, pid, label, who.name, ACTIVE, tx.now, tx.now, described)
        edits = Edits(tx, who)
        edits.add_object(obj)
        edits.add_inline(obj.id, identifiers.DC, dublin_core.first_version(record, tx.now))
        edits.set_triples(obj.id, identifiers.DC, record)
        edits.audit(obj.id, "ingest", why="Closed in the grid")
        edits.save()
        self.keeping.for_object(tx, who, obj, handle)

        freezing.freeze(tx, top, "is closed: a manager can reopen it")
        audit.record(tx, who, "close", [(top.id, top.path)], f"version {number}, {handle}")
        return shown_to(tx, who, [access.of_object(tx, object_id)])[0]

    @writes
    def reopen(self, tx: Transaction, who: Identity, path: str) -> None:
        top = roles.find_collection(tx, who, path, Level.OWN)
        was_closed = freezing.thaw(tx, top)
        freezing.require_thawed(tx, top.path)
        if not was_closed:
            raise Conflict(f"{top.path} is not closed")
        audit.record(tx, who, "reopen", [(top.id, top.path)])

    def _closable(self, db: Reader, who: Identity, path: str) -> Node:
        if not self.is_on_one_server:
            raise InvalidInput(
                "collections can be closed only where grid and repository are one site"
            )
        top = roles.find_collection(db, who, path, Level.OWN)
        if _is_of_the_layout(top):
            raise InvalidInput(f"{top.path} is part of the site's layout: close a collection in it")
        freezing.require_thawed(db, top.path)
        is_foreign = ~acls.allows(who, nodes.c.acl_id, Level.OWN)
        if other := access.first_within(db, top, is_foreign):
            owner = accounts.names_of(db, [other.owner_id])[other.owner_id]
            raise PermissionDenied(
                f"{top.path} holds something of {owner}'s that {who.name} does not own: "
                f"an administrator can run 'fonds collection role manager {who.name}' on it"
            )
        for check in self.checks:
            check(who, top.path)
        return top

    def _survey(self, tx: Transaction, who: Identity, top: Node) -> tuple[int, int]:
        """Count files and bytes. A snapshot promises them, so each must be sound and in a vault."""
        number = size = 0
        for batch in tree.subtree(tx, top):
            files = [each for each in batch if not each.is_collection]
            self.grid.browsing.pass_reading(who, files)
            held = holdings.load(tx, {each.content_id for each in files})
            for file in files:
                if not (good := {each.resource_id for each in held[file.content_id].good}):
                    raise DamagedContent(f"{file.path} has no good replica: mend it first")
                if good <= self.grid.storage.foreign.keys():
                    raise Conflict(
                        f"{file.path} is registered in place, where others can change it: "
                        "replicate it to a vault first"
                    )
            number, size = number + len(files), size + sum(each.size for each in files)
        if not number:
            raise Conflict(f"{top.path} holds no files")
        return number, size

    def _shelf(self, tx: Transaction) -> Node:
        path = f"{self.grid.zone.path}/{SHELF}"
        is_new = tree.by_path(tx, path) is None
        shelf = tree.by_path(tx, self.grid.zone.add_listable(tx, SHELF) if is_new else path)
        if shelf is None or not shelf.is_pinned:
            raise Conflict(f"{path} is needed for snapshots: an administrator must move it away")
        if is_new:
            freezing.freeze(tx, shelf, "holds snapshots, which never change", with_access=True)
        return shelf


def _is_of_the_layout(top: Node) -> bool:
    return top.is_pinned or top.acl_id == acls.SEALED_ACL_ID


def _checked(terms: Terms) -> Terms:
    licence, agreement = describing.licence_of(terms.licence), terms.agreement.strip()
    paths.check_text(licence, "the licence")
    check_prose(agreement, "agreement")
    if len(licence.encode()) > _LONGEST_LICENCE:
        raise TooLarge(f"a licence has at most {_LONGEST_LICENCE:,} bytes: give its address")
    if len(agreement) > _LONGEST_AGREEMENT:
        raise TooLarge(f"an agreement has at most {_LONGEST_AGREEMENT:,} characters")
    if terms.agreement and not agreement:
        raise InvalidInput("the agreement is empty")
    return Terms(terms.is_public or terms.restricts, terms.embargo, licence, agreement)


def _new_group(tx: Transaction, object_id: int) -> int:
    """No account can have such a name, so only an acceptance leads into it."""
    group = principal_row(group_id := tx.new_id(), f"agreement:{object_id}", group=True)
    tx.insert(principals, [group | {"is_placeholder": True}])
    return group_id


def _free_name(db: Reader, top: Node, number: int) -> str:
    stem = top.name[:_LONGEST_STEM]
    names = (f"{stem}{f'-{twin}' if twin > 1 else ''}-v{number}" for twin in count(1))
    return next(
        each for each in names if not db.row(select(snapshots).filter_by(name_key=paths.key(each)))
    )
