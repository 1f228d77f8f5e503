"""Knowing a desktop's save for what it is: one new version of the same document.

Each request does at once what it says, as far as names and bytes go. What is decided here is only
which node has which name, and so where the history, the metadata and the rights stay.
"""

import re
from dataclasses import dataclass

from sqlalchemy import literal, select

from gridstore import audit
from gridstore.access.model import SYSTEM, Identity, Level
from gridstore.catalog.transaction import Row, Transaction
from gridstore.dav import locks, properties
from gridstore.dav.steps import Step, Steps
from gridstore.grid import Grid
from gridstore.resources import staging
from gridstore.tables import nodes, trash, versions
from gridstore.tree import avus, lookup, media_types, permissions
from gridstore.tree.additions import Additions, Content
from gridstore.tree.model import Node
from gridstore.tree.trash import reclaim
from gridstore.tree.uploads import Arrival

# Paths that programs choose, and people do not.
_TEMPORARY = re.compile(
    r"""
    ~$ | \.(tmp|temp|part|partial)$   # vim, emacs, Office, LibreOffice, rclone, KDE
    | ___jb_(tmp|old)___$             # JetBrains
    | /\.goutputstream-\w+$           # GNOME
    | \.sb-[\w-]+(/|$) | /\.TemporaryItems/  # macOS
    """,
    re.VERBOSE | re.IGNORECASE,
)


def _is_temporary(path: str) -> bool:
    return _TEMPORARY.search(path) is not None


@dataclass
class Saves:
    """The caller has checked the rights and locks that the request itself needs."""

    grid: Grid
    steps: Steps

    def put(self, tx: Transaction, who: Identity, arrival: Arrival, began: int) -> Node:
        file = lookup.by_path(tx, arrival.path)
        if file is None and (left := self._who_left(tx, who, arrival.path, began)):
            document, _ = left
            if not document.is_in_trash and _is_temporary(document.path):
                file = self._bring_back(tx, who, document, arrival.path)
        is_new = file is None or self._is_new(tx, who, file, began)
        staged = arrival.content
        if file and staged.size and self._holds_place(tx, who, file, began):
            [content_id] = staging.record(tx, [staged])
            content = Content(content_id, staged.size, staged.sha256, arrival.media_type)
            file = self._replace_version(tx, who, file, content)
        else:
            [result] = self.grid.uploads.commit(who, [arrival])
            if isinstance(result, Exception):
                raise result
            is_changed = file is None or file.version != result.node.version
            file = result.node
            if is_changed and not file.size:
                self.steps.note(tx, who, Step.EMPTIED, file)
        if is_new:
            self.steps.note(tx, who, Step.MADE, file)
        return file

    def is_half_removed(self, tx: Transaction, who: Identity, file: Node) -> bool:
        """Whether the caller takes it for gone, having removed it just now."""
        return bool(self.steps.of(tx, who, Step.UNCOVERED, file, tx.now))

    def complete_by_move(
        self, tx: Transaction, who: Identity, source: Node, target: str, occupant: Node | None
    ) -> bool:
        """If this move ends a save, carry it out as one."""
        if not self._is_new(tx, who, source, tx.now) or _is_backup(source.path, target):
            return False
        document = occupant or self._recall(tx, who, source, target)
        if document is None or document.is_collection:
            return False
        document = self._recover_version(tx, who, document)
        self._save(tx, who, document, source)
        self._discard(tx, who, source, document.id)
        return True

    def note_move(self, tx: Transaction, who: Identity, before: Node, after: Node) -> None:
        if before.is_collection:
            return
        self.steps.note(tx, who, Step.LEFT, after, path=before.path)
        # A first save: the temporary name said nothing of the type.
        named = media_types.detect(after.name, b"")
        if (
            named not in (media_types.UNKNOWN, after.media_type)
            and _is_temporary(before.path)
            and self._is_new(tx, who, after, tx.now)
        ):
            self._replace_version(tx, who, after, _content(after, named))

    def remove(self, tx: Transaction, who: Identity, node: Node) -> None:
        """Removing the old file, when a new one has just taken its name, also ends a save."""
        if self.discard_stand_in(tx, who, node):
            return
        if successor := self._successor(tx, who, node):
            self._succeed(tx, who, node, successor)
            return
        entry = self.grid.history.remove(who, node.path, recursive=True)
        if entry.versions:
            uncovered = lookup.by_ids(tx, [node.id])[node.id]
            self.steps.note(tx, who, Step.UNCOVERED, uncovered, other_id=entry.id)
        elif not node.is_collection:
            self.steps.note(tx, who, Step.LEFT, node, path=node.path)

    def discard_stand_in(self, tx: Transaction, who: Identity, node: Node) -> bool:
        found = self.steps.of(tx, who, Step.STOOD_IN, node, tx.now)
        if found:
            self._discard(tx, who, node, found[0].other_id)
        return bool(found)

    def _is_new(self, tx: Transaction, who: Identity, file: Node, at: int) -> bool:
        return bool(self.steps.of(tx, who, Step.MADE, file, at)) and _may_take(tx, who, file)

    def _holds_place(self, tx: Transaction, who: Identity, file: Node, began: int) -> bool:
        if file.size:
            return False
        if file.version == 0:  # a client that locked it may take its time
            held = [lock for lock in locks.covering(tx, file.path) if lock.user_id == who.id]
            began = min([began, *(lock.taken for lock in held if lock.node_id == file.id)])
        return bool(self.steps.of(tx, who, Step.EMPTIED, file, began))

    def _who_left(
        self, tx: Transaction, who: Identity, path: str, at: int
    ) -> tuple[Node, Row] | None:
        step = self.steps.leaving(tx, who, path, at)
        if step is None:
            return None
        file = lookup.by_ids(tx, [step.node_id])[step.node_id]
        return (file, step) if file.version == step.version and _may_take(tx, who, file) else None

    def _recall(self, tx: Transaction, who: Identity, source: Node, target: str) -> Node | None:
        """Put back the document that was got out of the way for this file, if one was."""
        left = self._who_left(tx, who, target, tx.now)
        if left is None or left[0].id == source.id:
            return None
        document, step = left
        signs = (source.created <= step.time, _is_temporary(source.path))
        if document.is_in_trash:
            assert document.parent_id is not None
            return self.grid.trash.restore(who, document.parent_id, target) if any(signs) else None
        if all(signs) or _is_temporary(document.path):
            return self._bring_back(tx, who, document, target)
        return None

    def _bring_back(self, tx: Transaction, who: Identity, document: Node, path: str) -> Node:
        """The backup's name goes to a copy, which nobody can read who could not before."""
        with locks.kept_at(tx, document.path):
            returned = self.grid.moves.move(who, document.path, path)
            additions = Additions(tx, who, self.grid.events)
            stand_in = additions.twin(document)
            additions.save(f"backup of {path}")
        self.steps.forget(tx, document)
        self.steps.note(tx, who, Step.STOOD_IN, stand_in, other_id=document.id)
        return returned

    def _successor(self, tx: Transaction, who: Identity, document: Node) -> Node | None:
        """The caller's new file at the name that the document has just left."""
        for step in self.steps.of(tx, who, Step.LEFT, document, tx.now):
            file = None if _is_temporary(step.path_key) else lookup.by_path(tx, step.path_key)
            if (
                file
                and file.id != document.id
                and self._is_new(tx, who, file, tx.now)
                and all(lock.user_id == who.id for lock in locks.covering(tx, file.path))
            ):
                return file
        return None

    def _succeed(self, tx: Transaction, who: Identity, document: Node, successor: Node) -> None:
        with locks.kept_at(tx, successor.path):
            self.grid.trash.remove(who, successor.path)
            document = self.grid.moves.move(who, document.path, successor.path)
        self._save(tx, who, document, successor)

    def _save(self, tx: Transaction, who: Identity, document: Node, draft: Node) -> None:
        known = document.size and document.media_type != media_types.UNKNOWN
        named = document.media_type if known else media_types.detect(document.name, b"")
        content = _content(draft, draft.media_type if named == media_types.UNKNOWN else named)
        holds_place = self._holds_place(tx, who, document, draft.created)
        self.steps.forget(tx, document)
        if draft.sha256 != document.sha256:
            if holds_place:
                document = self._replace_version(tx, who, document, content)
            else:
                additions = Additions(tx, who, self.grid.events)
                document = additions.version(document, content)
                additions.save(f"saved as {draft.path}")
            if not document.size:
                self.steps.note(tx, who, Step.EMPTIED, document)
        properties.copy(tx, draft, document)

    def _replace_version(
        self, tx: Transaction, who: Identity, file: Node, content: Content
    ) -> Node:
        tx.execute(versions.delete().filter_by(node_id=file.id, number=file.version))
        reclaim(tx, [file])
        additions = Additions(tx, who, self.grid.events)
        file = additions.version(file._replace(version=file.version - 1), content)
        additions.save(f"completed version {file.version}")
        return file

    def _recover_version(self, tx: Transaction, who: Identity, document: Node) -> Node:
        """Undo a removal that took only the current version, since it was to make room."""
        for step in self.steps.of(tx, who, Step.UNCOVERED, document, tx.now):
            removed = select(literal(document.id), *list(versions.c)[1:]).join(nodes)
            removed = removed.where(nodes.c.parent_id == step.other_id)
            if row := tx.row(removed):  # unless the entry was purged or restored meanwhile
                tx.insert(versions, [dict(zip(versions.c.keys(), row, strict=True))])
                self.grid.trash.purge(SYSTEM, step.other_id)
                # No bytes of its own, so that the save adds a version and announces both.
                return document._replace(version=row.number, sha256="")
        return document

    def _discard(self, tx: Transaction, who: Identity, file: Node, document_id: int) -> None:
        """To the trash, unless there is nothing to it that the document's history lacks."""
        histories = lookup.versions_of(tx, [file.id, document_id])
        kept = {version.sha256 for version in histories[document_id]}
        if avus.of_nodes(tx, [file.id]) or any(v.sha256 not in kept for v in histories[file.id]):
            self.grid.trash.remove(who, file.path)
        else:
            self.grid.trash.destroy_own(tx, [file.id])
            audit.record(tx, who, "discard", [(file.id, file.path)], "kept as a version")


def _is_backup(source: str, target: str) -> bool:
    """Whether a move gets a document out of the way, and so cannot be bringing its new text."""
    return target.startswith(source) or (_is_temporary(target) and not _is_temporary(source))


def _may_take(tx: Transaction, who: Identity, file: Node) -> bool:
    """Rights may have changed since the step, and the file may have gone with its collection."""
    if not permissions.allows(tx, who, file, Level.WRITE):
        return False
    assert file.parent_id is not None
    parent = lookup.by_ids(tx, [file.parent_id])[file.parent_id]
    if file.is_in_trash:
        return parent.parent_id is None and _removed_by(tx, who, parent)
    return permissions.allows(tx, who, parent, Level.WRITE)


def _removed_by(tx: Transaction, who: Identity, entry: Node) -> bool:
    return bool(tx.row(select(trash.c.id).filter_by(id=entry.id, remover_id=who.id)))


def _content(file: Node, media_type: str) -> Content:
    return Content(file.content_id, file.size, file.sha256, media_type)
