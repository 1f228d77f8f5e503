"""The background job that reads a package's description, and verifies its files."""

from collections.abc import Sequence
from dataclasses import dataclass

from callbacks import mappings
from callbacks.descriptions.model import Examination
from callbacks.mappings import ObjectType
from callbacks.packages.grid_files import GridFiles
from callbacks.packages.model import EXAMINE_JOB, Format, Names
from callbacks.packages.recording import ROWS, Examined, Recording
from callbacks.packages.unpacking import Unpacking
from callbacks.roles import Roles
from gridstore import paths
from gridstore.access import signin
from gridstore.jobs.worker import Handler
from gridstore.resources.storage import Storage
from gridstore.tree import lookup
from gridstore.tree.model import Node


@dataclass
class Examining:
    storage: Storage
    roles: Roles
    names: Names
    recording: Recording
    unpacking: Unpacking
    largest_description: int

    @property
    def job_handler(self) -> Handler:
        return Handler(EXAMINE_JOB, self._examine, batch_size=100)

    def _examine(self, ids: Sequence[int]) -> None:
        """What may hold other packages goes first, so that those never become objects."""
        subjects = self._subjects(ids)
        for node, form, files in subjects:
            if form == Format.BAGIT and not self._is_part(node):
                self.recording.record(Examined(node, form, files, self._of_bag(node, files)))
        described = [
            Examined(node, form, files, self._of_description(node, form, files))
            for node, form, files in subjects
            if form in (Format.METS, Format.ORE) and not self._is_part(node)
        ]
        for each in sorted(described, key=_outermost_first):
            self.recording.record(each)
        for node, form, _ in subjects:
            if form == Format.ARCHIVE and not self._is_part(node):
                self.unpacking.unpack(node)

    def _subjects(self, ids: Sequence[int]) -> list[tuple[Node, Format, GridFiles]]:
        subjects, elsewhere = [], []
        with self.storage.catalog.read() as db:
            every, found = mappings.load(db), lookup.by_ids(db, ids)
            for row in db.rows_for(ROWS, found):
                node = found[row.node_id]
                mapping = self.roles.mapping_of(every, node.path)
                if mapping is None or mapping.type != ObjectType.MULTI:
                    elsewhere.append(node.id)
                    continue
                files = GridFiles(
                    self.storage,
                    signin.identity_of(db, node.owner_id),
                    mapping.path,
                    self.roles.litter,
                    self.names.mets,
                    self.largest_description,
                )
                subjects.append((node, Format(row.format), files))
        for node_id in elsewhere:
            self.recording.set_aside(node_id)
        return sorted(subjects, key=lambda subject: (subject[0].path.count("/"), subject[0].id))

    def _is_part(self, node: Node) -> bool:
        with self.storage.catalog.read() as db:
            return any(row.part_of is not None for row in db.rows_for(ROWS, [node.id]))

    def _of_bag(self, node: Node, files: GridFiles) -> Examination | None:
        from callbacks.descriptions import bagit

        if not node.is_collection:
            fault = "a bag needs a folder of its own, and this one lies loose in the collection"
            is_declaration = self.names.format_of(node.name) == Format.BAGIT
            return (
                Examination(paths.split(node.path)[0], faults=[fault]) if is_declaration else None
            )
        found = bagit.examine(files, node.path)
        own_names = [each.name for each in files.seen.values() if each.parent_id == node.id]
        return found if Format.BAGIT in map(self.names.format_of, own_names) else None

    def _of_description(self, node: Node, form: Format, files: GridFiles) -> Examination | None:
        from callbacks.descriptions import mets, ore

        if self.names.format_of(node.name) != form or not files.find([node.path]):
            return None
        return (mets.examine if form == Format.METS else ore.examine)(files, node.path)


def _outermost_first(examined: Examined) -> tuple[int, int]:
    found = examined.found
    return (found.folder.count("/"), -len(found.files)) if found else (0, 0)
