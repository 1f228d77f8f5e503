"""A zip or tar file that holds a package is unpacked beside itself, and stays as it is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import msgspec

from callbacks.packages.model import Format, Names, Report, as_json
from callbacks.packages.recording import ROWS, set_report
from callbacks.tables import packages
from gridstore import paths
from gridstore.access import acls
from gridstore.access.model import Identity
from gridstore.batching import batched
from gridstore.bulk.archives import Archives
from gridstore.catalog.transaction import Transaction
from gridstore.errors import AlreadyExists, FondsError, Unavailable
from gridstore.grid import Grid
from gridstore.tree import lookup
from gridstore.tree.model import Node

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

    def unpack(self, owner: Identity, archive: Node) -> None:
        with self.grid.catalog.read() as db:
            rows = db.rows_for(ROWS, [archive.id])
            is_public = acls.is_public(db, archive.acl_id)
        done = msgspec.json.decode(rows[0].description or "{}", type=_Done) if rows else None
        report = None
        if done and done.sha256 != archive.sha256 and self._may_hold_package(archive):
            try:
                self._unpack(owner, archive, done, is_public)
            except Unavailable:
                raise
            except FondsError as error:
                report = Report(faults=[str(error)])
        self.grid.catalog.write(lambda tx: set_report(tx, archive.id, report))

    def _may_hold_package(self, archive: Node) -> bool:
        # Below `data` it may be the payload of a bag whose other files have yet to arrive.
        is_payload = "data" in archive.path.split("/")[3:-1]
        return self.names.format_of(archive.name) == Format.ARCHIVE and not is_payload

    def _unpack(self, owner: Identity, archive: Node, before: _Done, is_public: bool) -> None:
        catalog = self.grid.catalog
        names = self.archives.names(owner, archive.path)
        top = self._package_folder(names)
        done = _Done(archive.sha256, before.names)
        if top is not None:
            folder = catalog.write(lambda tx: self._folder(tx, owner, archive, is_public))
            made = self.archives.unpack(owner, archive.path, folder, strip=top, public=is_public)
            for error in made.failed.values():
                raise error
            done.names = [path[len(folder) + 1 :] for path in made.paths]
            for some in batched(set(before.names) - set(done.names)):
                self._remove(owner, [f"{folder}/{name}" for name in some])
        save = packages.update().filter_by(node_id=archive.id).values(description=as_json(done))
        catalog.write(lambda tx: tx.execute(save))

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

    def _folder(self, tx: Transaction, owner: Identity, archive: Node, is_public: bool) -> str:
        earlier = [row.unpacked_id for row in tx.rows_for(ROWS, [archive.id]) if row.unpacked_id]
        for folder in lookup.by_ids(tx, earlier).values():
            if not folder.is_in_trash:
                return folder.path
        path = paths.join(paths.split(archive.path)[0], _SUFFIX.sub("", archive.name))
        if lookup.by_path(tx, path):
            raise AlreadyExists(f"it cannot be unpacked, since {path} exists: rename the archive")
        [made] = self.grid.uploads.make_collections(owner, [path], public=is_public)
        if isinstance(made, FondsError):
            raise made
        tx.execute(packages.update().filter_by(node_id=archive.id), unpacked_id=made.node.id)
        return path

    def _remove(self, owner: Identity, outdated: Sequence[str]) -> None:
        def remove(tx: Transaction) -> None:
            for node in lookup.by_paths(tx, outdated).values():
                if not node.is_collection:
                    self.grid.trash.remove(owner, node.path)

        self.grid.catalog.write(remove)
