"""Adding resources, arranging them in trees, and saying what each collection asks of them."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from sqlalchemy import Update, exists, select

from gridstore import audit, paths, points
from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import (
    AlreadyExists,
    Conflict,
    FondsError,
    InvalidInput,
    PermissionDenied,
    StillHoldsFiles,
)
from gridstore.journal import guarding, writing
from gridstore.points import Points
from gridstore.replicas import caching, concealing, disposal, upkeep
from gridstore.resources import durability, options, placement
from gridstore.resources.composition import (
    ARCHIVE,
    CACHE,
    COMPOUND,
    COORDINATING,
    DOWN,
    PASSTHRU,
    UP,
    Resource,
    vault_for,
)
from gridstore.resources.storage import FIRST_RESOURCE, Storage, new_token, resource_row
from gridstore.resources.stores import kinds
from gridstore.resources.vault import JOURNAL, LOST_AND_FOUND, Vault
from gridstore.tables import doomed_files, replicas, resources, storage_rules, versions
from gridstore.tree import permissions

_DEEPEST = 16
_MOST_COPIES = 99


@dataclass(frozen=True)
class Definition:
    location: str = ""
    options: Mapping[str, str] | None = None
    # Whoever has the server's home in hand. Nobody else may name a program for it to run.
    is_operator: bool = False
    # What the caller calls this server.
    host: str = "localhost"


@dataclass
class ResourceAdministration:
    catalog: Catalog
    storage: Storage
    journal: writing.Journal
    points: Points

    def add(self, who: Identity, name: str, kind: str, given: Definition) -> None:
        who.require_admin("add a resource")
        kind, resource_id = options.parse_kind(kind), self.catalog.write(Transaction.new_id)
        blank = Resource(resource_id, options.check_name(name), kind, "", {}, UP, "", False)
        self._require_free(name)
        facts = {"rescName": name, "rescType": kind}
        self.points.before(who, points.ADD_RESOURCE, [facts])
        new, token, vault = self._defined(blank, given), "", None
        if kind not in COORDINATING:
            vault = self._prepared(new, token := new_token())

        def insert(tx: Transaction) -> None:
            self._require_free(name)
            stored = json.dumps(new.options)
            row = resource_row(new.id, name, kind, new.location, token, stored)
            tx.insert(resources, [{**row, "host": given.host, "created": tx.now}])
            self.points.after(who, points.ADD_RESOURCE, [facts])
            self._note(tx, who, "add-resource", new, f"{kind} {new.location}")

        try:
            self.catalog.write(insert)
        except AlreadyExists:
            if vault:
                vault.store.delete([vault.mark])
            raise

    def change(
        self,
        who: Identity,
        name: str,
        status: str | None,
        given: Definition,
        *,
        is_blank: bool = False,
    ) -> None:
        """With `is_blank`, an empty disk has replaced a lost one, and is to be filled."""
        who.require_admin("change a resource")
        old = self.storage.forest().named(name)
        facts = {"rescName": name, "option": status or "definition"}
        self.points.before(who, points.CHANGE_RESOURCE, [facts])
        new = self._defined(old, given) if given.location or given.options else old
        if is_blank and not old.own_vault:
            raise InvalidInput(f"{name} holds no files itself")
        if old.own_vault:
            token = old.vault.mark.rpartition("/")[2]
            if is_blank:
                self._prepared(new, token)
            elif new is not old:
                self._vault(new, token).require_present()

        if status and status != DOWN and old.status == DOWN:
            with self.catalog.read() as db:
                guarding.require_no_later_history(db, old)

        def update(tx: Transaction) -> None:
            values = {"location": new.location, "options": json.dumps(new.options)}
            tx.execute(_change(old), **values, status=status or (UP if is_blank else old.status))
            if is_blank:
                writing.forget_copy(tx, old.id)
                upkeep.write_off(tx, old.id)
            self.points.after(who, points.CHANGE_RESOURCE, [facts])
            shown = concealing.options(given.options or {})
            said = [status, given.location, *map("=".join, shown.items())]
            self._note(
                tx,
                who,
                "set-resource",
                old,
                " ".join(filter(None, [*said, "blank" if is_blank else None])),
            )

        self.catalog.write(update)

    def replace_options(self, who: Identity, name: str, given: Mapping[str, str]) -> None:
        """One that is given as it is shown, with its secret hidden, stays as it is."""
        who.require_admin("change a resource")
        old, given = self.storage.forest().named(name).options, options.spelled(given)
        shown = concealing.options(old)
        changed = {key: given.get(key, "") for key in {**old, **given}}
        changed = {key: value for key, value in changed.items() if value != shown.get(key)}
        self.change(who, name, None, Definition(options=changed))

    @writes
    def describe(
        self,
        tx: Transaction,
        who: Identity,
        name: str,
        field: Literal["name", "host", "comment", "info"],
        text: str,
    ) -> None:
        who.require_admin("change a resource")
        found = self.storage.forest().named(name)
        paths.check_text(text, f"the {field}")
        if field == "name":
            self._require_free(options.check_name(text))
            if name == self.storage.default_name:
                raise Conflict(f"{name} is the default, and the setting default_resource names it")
        self.points.around(who, points.CHANGE_RESOURCE, {"rescName": name, "option": field})
        tx.execute(_change(found).values({field: text, "modified": tx.now}))
        audit.record(tx, who, "set-resource", [(found.id, name)], f"{field} {text}")

    @writes
    def link(self, tx: Transaction, who: Identity, parent: str, child: str, role: str = "") -> None:
        who.require_admin("link resources")
        forest = self.storage.forest()
        above, below = forest.named(parent), forest.named(child)
        if above.own_vault:
            raise InvalidInput(f"{parent} holds files itself, and so can have no children")
        if below.parent:
            raise Conflict(f"{child} is a child of {below.parent.name}: unlink it first")
        if below in above.lineage:
            raise InvalidInput(f"{child} cannot lie below itself")
        if len(above.lineage) + max(len(e.lineage) for e in forest.in_order([below])) > _DEEPEST:
            raise InvalidInput(f"a tree of resources has at most {_DEEPEST} levels")
        if above.kind == PASSTHRU and above.children:
            raise Conflict(f"{parent} is a passthru, which has one child")
        self.points.around(who, points.CHANGE_RESOURCE, {"rescName": child, "option": "link"})
        tx.execute(_change(below), parent_id=above.id, role=_role(above, below, role))
        self._note(tx, who, "link-resource", below, f"to {parent}")

    @writes
    def unlink(self, tx: Transaction, who: Identity, parent: str, child: str) -> None:
        who.require_admin("unlink resources")
        below = self.storage.forest().named(child)
        if below.parent is None or below.parent.name != parent:
            raise Conflict(f"{child} is no child of {parent}")
        self.points.around(who, points.CHANGE_RESOURCE, {"rescName": child, "option": "unlink"})
        tx.execute(_change(below), parent_id=None, role="")
        self._note(tx, who, "unlink-resource", below, f"from {parent}")

    @writes
    def rebalance(self, tx: Transaction, who: Identity, name: str | None = None) -> None:
        who.require_admin("rebalance")
        if name is not None:
            self.storage.forest().named(name)
        upkeep.rebalance(tx)

    @reads
    def require_removable(self, db: Reader, who: Identity, name: str) -> None:
        who.require_admin("remove a resource")
        self._require_unused(db, self.storage.forest().named(name))

    def remove(self, who: Identity, name: str) -> None:
        """Only one that holds no replica. Its journal and its mark go, and nothing else."""
        who.require_admin("remove a resource")

        def forget(tx: Transaction) -> tuple[Resource, list[str]]:
            found = self.storage.forest().named(name)
            self._require_unused(tx, found)
            self.points.around(who, points.REMOVE_RESOURCE, {"rescName": name})
            # Destroyed files, whose bytes the worker has not come to yet.
            left = tx.rows(select(replicas.c.content_id).filter_by(resource_id=found.id))
            reclaiming = disposal.Disposal(self.catalog, self.storage, self.journal)
            reclaiming.reclaim([row.content_id for row in left])
            its_own = doomed_files.c.resource_id == found.id
            doomed = tx.rows(select(doomed_files.c.path).where(its_own, ~doomed_files.c.is_kept))
            tx.execute(doomed_files.delete().where(its_own))
            tx.execute(
                storage_rules.update().filter_by(resource_id=found.id).values(resource_id=None)
            )
            writing.forget_copy(tx, found.id)
            tx.delete(resources.c.id, [found.id])
            audit.record(tx, who, "remove-resource", [(found.id, name)])
            return found, [row.path for row in doomed]

        removed, doomed = self.catalog.write(forget)
        if vault := removed.own_vault:
            with suppress(OSError, FondsError):  # its disk may be lost
                self.journal.catch_up()
                vault.require_present(afresh=True)
                vault.store.delete([*doomed, *vault.store.walk(JOURNAL), vault.mark])
                if vault.directory:
                    _remove_empty_folders(vault.directory)

    @writes
    def set_rule(
        self, tx: Transaction, who: Identity, path: str, resource: str | None, copies: int | None
    ) -> None:
        """None keeps what the collection has. With "" or 0 it follows the one above."""
        who.require_admin("set storage rules")
        if not 0 <= (copies or 0) <= _MOST_COPIES:
            raise InvalidInput(f"a rule asks for at most {_MOST_COPIES} copies")
        if not (node := permissions.find(tx, who, path)).is_collection:
            raise InvalidInput(f"{node.path} is a file: rules are for collections")
        old = tx.row(select(storage_rules).filter_by(node_id=node.id))
        resource_id, number = (old.resource_id, old.copies) if old else (None, None)
        if resource is not None:
            resource_id = self.storage.forest().named(resource).id if resource else None
        number = number if copies is None else copies or None
        tx.delete(storage_rules.c.node_id, [node.id])
        if resource_id or number:
            tx.insert(
                storage_rules, [{"node_id": node.id, "resource_id": resource_id, "copies": number}]
            )
        detail = f"resource {resource or '-'}, copies {copies or '-'}"
        audit.record(tx, who, "set-storage-rule", [(node.id, node.path)], detail)
        upkeep.rebalance(tx)

    def _note(self, tx: Transaction, who: Identity, action: str, on: Resource, detail: str) -> None:
        """Any change of the resources may make something possible or necessary."""
        tx.execute(_change(on), modified=tx.now)
        audit.record(tx, who, action, [(on.id, on.name)], concealing.text(detail.strip()))
        upkeep.rebalance(tx)
        disposal.queue_doomed(tx)
        caching.call_for_eviction(tx, [on])

    def _defined(self, old: Resource, given: Definition) -> Resource:
        if old.kind == kinds.SCRIPT and not given.is_operator:
            raise PermissionDenied(
                "a script is set up only on the server's home, without a password or token"
            )
        location = given.location or old.location
        if (old.kind in COORDINATING) == bool(location):
            needs = "holds no files, so it takes no path" if location else "needs a path"
            raise InvalidInput(f"a resource of the type {old.kind} {needs}")
        if given.location and old.kind == kinds.FILESYSTEM:
            location = options.directory(
                location, self.storage.home, self.storage.forest(), old.name
            )
        merged = options.parse(old.kind, {**old.options, **options.spelled(given.options or {})})
        options.require_apart(
            new := replace(old, location=location, options=merged), self.storage.forest()
        )
        if given.location:
            self.storage.require_reachable_by_all(new)
        return new

    def _vault(self, resource: Resource, token: str) -> Vault:
        vault = vault_for(resource, token, self.storage.home, self.storage.layout)
        vault.try_options()
        return vault

    def _prepared(self, resource: Resource, token: str) -> Vault:
        """The sweep would take whatever else is there for strays, so it has to be empty."""
        vault = self._vault(resource, token)
        try:
            if vault.directory and not vault.directory.exists():
                vault.directory.mkdir(mode=0o700, parents=True)
                durability.sync_path(vault.directory.parent)
            for each in vault.store.walk():
                if not each.startswith(f"{LOST_AND_FOUND}/"):
                    raise Conflict(f"{vault.locate('')} is not empty: it holds {each}")
        except OSError as error:
            raise vault.explain(error, "used") from error
        vault.leave_mark()
        return vault

    def _require_free(self, name: str) -> None:
        with self.catalog.read() as db:
            if db.row(select(resources.c.id).filter_by(name=name)):
                raise AlreadyExists(f"there is a resource {name} already")

    def _require_unused(self, db: Reader, resource: Resource) -> None:
        name = resource.name
        if resource.children:
            raise Conflict(f"{name} has children: unlink them first")
        if self.storage.forest().leaves == [resource]:
            raise Conflict(f"{name} is the only resource that can hold files")
        if name == self.storage.default_name != FIRST_RESOURCE:
            raise Conflict(f"{name} is the default: name another in the setting default_resource")
        for rule in placement.rules(db):
            if rule.resource_id == resource.id and rule.path.startswith("/"):
                raise Conflict(f"{name} is the resource of {rule.path}: give that another first")
        held = select(replicas.c.path).filter_by(resource_id=resource.id)
        if db.row(
            held.where(exists().where(versions.c.content_id == replicas.c.content_id)).limit(1)
        ):
            raise StillHoldsFiles(f"{name} still holds replicas: drain it first")


def _remove_empty_folders(top: Path) -> None:
    """The folder of marks above all, by which it would still pass for a vault."""
    for folder, inner, _ in os.walk(top, topdown=False):
        for name in set(inner) - {LOST_AND_FOUND}:
            with suppress(OSError):
                os.rmdir(os.path.join(folder, name))


def _change(resource: Resource) -> Update:
    return resources.update().where(resources.c.id == resource.id)


def _role(parent: Resource, child: Resource, given: str) -> str:
    if parent.kind != COMPOUND:
        if given:
            raise InvalidInput("only the children of a compound resource have a role")
        return ""
    given = given or (ARCHIVE if child.kind == kinds.SCRIPT or parent.child_as(CACHE) else CACHE)
    if given not in (CACHE, ARCHIVE) or not child.own_vault:
        raise InvalidInput("a compound resource takes two that hold files: as cache and as archive")
    if taken := parent.child_as(given):
        raise Conflict(f"{taken.name} is the {given} of {parent.name} already")
    return given
