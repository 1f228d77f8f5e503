"""A zip or tar file that holds a package is unpacked beside itself, and stays as it is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import msgspec
from sqlalchemy import select

from callbacks.packages import membership
from callbacks.packages.model import Format, Names, Report, as_json
from callbacks.packages.recording import ROWS, set_report
from callbacks.tables import packages
from gridstore import paths, timestamps
from gridstore.access import acls, signin
from gridstore.access.model import Audience, Identity
from gridstore.batching import batched
from gridstore.bulk.archives import Archives
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import AlreadyExists, FondsError, InvalidInput, Unavailable
from gridstore.grid import Grid
from gridstore.tables import versions
from gridstore.tree import lookup
from gridstore.tree.model import Node, Outcome, Stored

_SUFFIX = re.compile(r"(?<=.)(\.tar)?\.[^.]+\Z", re.IGNORECASE)


@dataclass
class _Done:
    """The content that was last unpacked, and the files that came out of it."""

    sha256: str = ""
    names: list[str] = field(default_factory=list)


@dataclass
class Unpacking:
    grid: Grid
    archives: Archives
    names: Names
    litter: re.Pattern[str]

    def unpack(self, archive: Node) -> None:
        """With the rights of whoever put this version of it."""
        with self.grid.catalog.read() as db:
            if not (rows := db.rows_for(ROWS, [archive.id])):
                return
            newest = versions.c.node_id == archive.id, versions.c.number == archive.version
            creator_id = db.scalar(select(versions.c.creator_id).where(*newest))
            who = signin.identity_of(db, creator_id or archive.owner_id)
        done, report = msgspec.json.decode(rows[0].description or "{}", type=_Done), None
        if self._may_hold_package(archive):
            try:
                report = self._bring_up_to_date(who, archive, done)
            except Unavailable:
                raise
            except FondsError as error:
                report = Report(faults=[str(error)])

        def record(tx: Transaction) -> None:
            folder = _folder_beside(tx, archive)
            membership.set_watches(tx, archive.id, [paths.key(folder.path)] if folder else [])
            set_report(tx, archive.id, report)

        self.grid.catalog.write(record)

    def _may_hold_package(self, archive: Node) -> bool:
        # Below `data` it may be the payload of a bag whose other files have yet to arrive.
        is_payload = "data" in archive.path.split("/")[3:-1]
        return self.names.format_of(archive.name) == Format.ARCHIVE and not is_payload

    def _bring_up_to_date(self, who: Identity, archive: Node, before: _Done) -> Report | None:
        catalog = self.grid.catalog
        with catalog.read() as db:
            folder = _folder_beside(db, archive)
        if before.sha256 == archive.sha256:
            # Not unasked, or an object that was purged would come back by itself.
            gone = "its folder was moved or removed; `fonds packages --retry` unpacks it again"
            is_gone = folder is None and before.names
            return Report(missing=[f"{_stem(archive)}/"], warnings=[gone]) if is_gone else None
        done = _Done(archive.sha256)
        if (top := self._package_folder(self.archives.names(who, archive.path))) is not None:
            former = before.names if folder else []
            folder = folder or catalog.write(lambda tx: self._new_folder(tx, who, archive))
            done.names = self._unpack(who, archive, top, folder)
            for some in batched(set(former) - set(done.names)):
                self._remove(who, [f"{folder.path}/{name}" for name in some])
        elif folder is not None:
            raise InvalidInput(f"it no longer holds a package, so {folder.path} is left as it was")
        save = packages.update().filter_by(node_id=archive.id).values(description=as_json(done))
        catalog.write(lambda tx: tx.execute(save))
        return None

    def _unpack(self, who: Identity, archive: Node, top: str, folder: Node) -> list[str]:
        """What is new is public if folder and archive both are. The rest keeps its rights."""
        acl_ids, names, started = {archive.acl_id, folder.acl_id}, [], timestamps.now()
        is_public = {*self.grid.browsing.audiences(acl_ids).values()} <= {Audience.ANYONE}
        for steps in batched(self.archives.steps(who, archive.path, folder.path, strip=top)):
            stored = [step.result for step in steps if isinstance(step.result, Stored)]
            if is_public:
                created = [each.node for each in stored if each.outcome == Outcome.CREATED]
                self._publish(who, created, started)
            for step in steps:
                if isinstance(step.result, FondsError):
                    raise step.result
            names += [
                s.node.path[len(folder.path) + 1 :] for s in stored if not s.node.is_collection
            ]
        return names

    def _publish(self, who: Identity, created: list[Node], started: int) -> None:
        """With the folders that were made for them, which an archive need not list."""
        above = {key for node in created for key in paths.lineage(paths.key(node.path))}
        with self.grid.catalog.read() as db:
            found = lookup.collections(db, above).values()
        folders = [each for each in found if each.created >= started and each.owner_id == who.id]
        self.grid.sharing.publish(
            who, folders + [each for each in created if not each.is_collection]
        )

    def _package_folder(self, names: Sequence[str]) -> str | None:
        """The one top folder, or "" for none. None if no description lies at the top."""
        proper = [
            parts
            for parts in (name.split("/") for name in names)
            if parts[0] != "__MACOSX" and not self.litter.match(parts[-1])
        ]
        tops = {parts[0] for parts in proper}
        depth = int(len(tops) == 1 and all(len(parts) > 1 for parts in proper))
        if not self.names.describe_a_package([p[-1] for p in proper if len(p) == depth + 1]):
            return None
        return tops.pop() if depth else ""

    def _new_folder(self, tx: Transaction, who: Identity, archive: Node) -> Node:
        path = paths.join(paths.split(archive.path)[0], _stem(archive))
        if lookup.by_path(tx, path):
            raise AlreadyExists(f"it cannot be unpacked, since {path} exists: rename the archive")
        is_public = acls.is_public(tx, archive.acl_id)
        made = self.grid.uploads.make_collection(who, path, public=is_public)
        tx.execute(packages.update().filter_by(node_id=archive.id), unpacked_id=made.node.id)
        return made.node

    def _remove(self, who: Identity, outdated: Sequence[str]) -> None:
        def remove(tx: Transaction) -> None:
            for node in lookup.by_paths(tx, outdated).values():
                if not node.is_collection:
                    self.grid.trash.remove(who, node.path)

        self.grid.catalog.write(remove)


def _stem(archive: Node) -> str:
    return _SUFFIX.sub("", archive.name)


def _folder_beside(db: Reader, archive: Node) -> Node | None:
    """The one that it was unpacked into, as long as the two lie in one collection."""
    earlier = [row.unpacked_id for row in db.rows_for(ROWS, [archive.id]) if row.unpacked_id]
    found = lookup.by_ids(db, earlier).values()
    return next((each for each in found if each.parent_id == archive.parent_id), None)
