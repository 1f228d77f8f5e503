"""Bringing one OCFL object up to date. What it holds is never changed: it gains versions."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path
from urllib.parse import quote

from gridstore import timestamps
from gridstore.errors import DamagedContent, Unavailable
from gridstore.findings import Checked, Finding, Observation
from gridstore.ocfl import inventory, layout, steps
from gridstore.ocfl.batches import SCRATCH, Batches
from gridstore.ocfl.inventory import Inventory, User, Version
from gridstore.ocfl.model import Revision, Subject

_PROGRAM = "fonds"
# An inventory in every version would be cubic in size. OCFL only recommends them.
_INVENTORIES_AT_ONCE = 100
_LONGEST_NAME, _LONGEST_PATH = 255, 600


class ObjectWriter:
    def __init__(self, root: Path, batches: Batches, object_id: str) -> None:
        place = layout.place_of(object_id)
        self._batches, self._folder = batches, batches.folder_for(place)
        if (root / place).exists():
            self._inventory = inventory.read(root / place)
        else:
            self._inventory = Inventory(object_id, inventory.TYPE, "sha512", "", {}, {})
        self._fixity = self._inventory.fixity.setdefault("sha256", {})
        stored = inventory.by_path(self._inventory.manifest)
        # The SHA-512 for each SHA-256 that is in the object or on its way there.
        self._digests = {sha256: stored[paths[0]] for sha256, paths in self._fixity.items()}
        self._head = self._inventory.versions.get(self._inventory.head)

    def has(self, sha256: str) -> bool:
        """In its last version."""
        return self._head is not None and self._digests.get(sha256) in self._head.state

    def update(
        self, subject: Subject, read: Callable[[int, str], Iterable[bytes]]
    ) -> Iterator[Observation]:
        """A content that cannot be read is left out, and a later run adds it."""
        descriptions = [
            Revision(path, hashlib.sha256(data).hexdigest(), subject.changed, _PROGRAM, data)
            for path, data in subject.descriptions.items()
        ]
        exported = _time_of(self._head) if self._head else 0
        new, state = [], {}
        for each in subject.revisions:
            if each.sha256 in self._digests and each.time <= exported:
                state[each.path] = self._digests[each.sha256]
            else:
                new.append(each)
        for each in (*new, *descriptions):
            if each.sha256 not in self._digests:
                try:
                    source = each.content
                    self._receive(
                        each.sha256,
                        read(source, each.path) if isinstance(source, int) else [source],
                    )
                    yield Checked("copied", 1)
                except (DamagedContent, Unavailable) as error:
                    yield Finding(subject.name, f"is exported in part: {error}")
        current = {each.path: each for each in (*subject.revisions, *descriptions)}
        planned = steps.plan([each for each in new if each.sha256 in self._digests])
        if added := self._add_versions(subject, state, planned, [*current.values()]):
            yield Checked("versions", added)

    def _receive(self, sha256: str, chunks: Iterable[bytes]) -> None:
        digest = hashlib.sha512()

        def hashed() -> Iterator[bytes]:
            for chunk in chunks:
                digest.update(chunk)
                yield chunk

        self._batches.write(f"{SCRATCH}/{sha256}", hashed())
        self._digests[sha256] = digest.hexdigest()

    def _add_versions(
        self,
        subject: Subject,
        state: dict[str, str],
        planned: Sequence[Sequence[Revision]],
        current: Sequence[Revision],
    ) -> int:
        """From the state that was exported, but with the files and names of today."""
        before = inventory.by_path(self._head.state) if self._head else {}
        current = [each for each in current if each.sha256 in self._digests]
        wanted = {each.path: self._digests[each.sha256] for each in current}
        if self._head and not planned and wanted == before:
            return 0
        *earlier, last = planned or [[]]
        for position, step in enumerate(earlier):
            state |= {each.path: self._digests[each.sha256] for each in step}
            self._add_version(state, step, max(each.time for each in step), step)
            if len(earlier) - position < _INVENTORIES_AT_ONCE:
                self._write(self._inventory.files(), f"{self._inventory.head}/")
        changed = max([subject.changed, *(each.time for each in subject.revisions)])
        self._add_version(wanted, last, changed, [*current, *last])
        self._write(files := self._inventory.files(), f"{self._inventory.head}/")
        self._write(files if self._head else files | layout.OBJECT_DECLARATION)
        return len(earlier) + 1

    def _add_version(
        self, state: dict[str, str], step: Sequence[Revision], time: int, held: Sequence[Revision]
    ) -> None:
        found = self._inventory
        if last := found.versions.get(found.head):
            time = max(time, _time_of(last))
        found.head = f"v{len(found.versions) + 1}"
        for each in held:
            if each.sha256 not in self._fixity:
                path = self._store(each)
                found.manifest[self._digests[each.sha256]] = self._fixity[each.sha256] = [path]
        name = max(step, key=lambda each: each.time).user if step else _PROGRAM
        found.versions[found.head] = Version(
            timestamps.to_iso(time),
            inventory.by_digest(state),
            _message(step, state),
            User(name, f"info:fonds/users/{quote(name, safe='')}"),
        )

    def _store(self, revision: Revision) -> str:
        """Under its own name, if any filesystem can hold that."""
        names, head = revision.path.encode().split(b"/"), self._inventory.head
        fits = max(map(len, names)) <= _LONGEST_NAME and sum(map(len, names)) <= _LONGEST_PATH
        for name in (*[revision.path] * fits, f"by-sha256/{revision.sha256}"):
            path = f"{head}/content/{name}"
            if self._batches.take(f"{SCRATCH}/{revision.sha256}", f"{self._folder}/{path}"):
                return path
        raise Unavailable(f"the export has no free name for {revision.path}")

    def _write(self, files: dict[str, bytes], folder: str = "") -> None:
        for name, data in files.items():
            self._batches.write(f"{self._folder}/{folder}{name}", [data])


def _message(step: Sequence[Revision], state: dict[str, str]) -> str:
    if not step:
        return "Changed the description or the list of files" if state else "No longer in the site"
    return f"Wrote {step[0].path}" + (f" and {len(step) - 1:,} more" if len(step) > 1 else "")


def _time_of(version: Version) -> int:
    return timestamps.from_datetime(datetime.fromisoformat(version.created))
