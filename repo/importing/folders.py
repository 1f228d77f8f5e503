"""A Fedora 3 data directory in Akubra's layout or the legacy one, or a folder of exports.

Only the names of files count. Their directories follow a pattern of the site's, or the clock.
"""

import os
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from urllib.parse import unquote

from gridstore import paths
from gridstore.errors import InvalidInput, NotFound
from gridstore.resources.model import CHUNK_SIZE
from repo import namespaces
from repo.formats.draft import DraftVersion
from repo.importing.inventory import Inventory
from repo.importing.model import Imported, Outcome

# The folder of objects, with that of their managed content.
_STORES = {"objectStore": "datastreamStore", "objects": "datastreams"}
_POLICIES = "fedora-xacml-policies"


class Folder:
    def __init__(self, given: Path) -> None:
        if not given.exists():
            raise NotFound(f"{paths.printable(str(given))} does not exist")
        self._top = given if given.is_dir() else given.parent
        self._objects, self._contents = Inventory(), Inventory()
        self._stores = _stores_in(given)
        for objects, contents in self._stores:
            for store, inventory in ((objects, self._objects), (contents, self._contents)):
                for file in _files(store):
                    inventory.add(_id_of(file.name), str(file.relative_to(self._top)))
        for file in () if self._stores else _files(given) if given.is_dir() else [given]:
            self._objects.add(str(file), str(file.relative_to(self._top)))
        self.total = len(self._objects)
        if not self.total:
            raise NotFound(f"{paths.printable(str(given))} holds no objects")

    def names(self) -> Iterator[str]:
        return self._objects.left()

    def pid_of(self, name: str) -> str | None:
        return _id_of(os.path.basename(name)) if self._stores else None

    def document(self, name: str) -> Iterable[bytes]:
        try:
            with (self._top / name).open("rb", buffering=0) as file:
                yield from iter(partial(file.read, CHUNK_SIZE), b"")
        except OSError as error:
            raise _unreadable(name, error) from error

    def attach(self, pid: str, dsid: str, version: DraftVersion) -> None:
        internal_id = f"{pid}+{dsid}+{version.given_id}"
        if not self._stores:
            raise NotFound(
                f"the content of {internal_id} is not in the document: export with the context "
                "'archive', or name the folder that holds both stores"
            )
        name = self._contents.take(version.location or "") or self._contents.take(internal_id)
        if name is None:
            raise NotFound(f"the datastream store has no file for {internal_id}")
        try:
            version.size = (self._top / name).stat().st_size
        except OSError as error:
            raise _unreadable(name, error) from error
        version.content = partial(self.document, name)

    def leftovers(self) -> Iterator[Imported]:
        for name in self._contents.left():
            yield Imported(name, Outcome.SKIPPED, notes=["no object that was read refers to it"])
        for objects, _ in self._stores:
            if (policies := objects.with_name(_POLICIES)).is_dir():
                note = "add the repository's own policies with `fonds admin policy add`"
                yield Imported(str(policies.relative_to(self._top)), Outcome.SKIPPED, notes=[note])

    def close(self) -> None:
        self._objects.close()
        self._contents.close()


def _stores_in(given: Path) -> list[tuple[Path, Path]]:
    """A folder of exports may have one named `objects` too, but no `datastreams` beside it."""
    return [
        (data / objects, data / contents)
        for data in (given, given / "data")
        for objects, contents in _STORES.items()
        if (data / objects).is_dir() and (objects == "objectStore" or (data / contents).is_dir())
    ]


def _files(top: Path) -> Iterator[Path]:
    """In order, so that of two in dated directories the later counts. Stores may be linked in."""
    seen = set()

    def refuse(error: OSError) -> None:
        raise _unreadable(str(error.filename), error) from error

    for folder, inner, names in (
        os.walk(top, onerror=refuse, followlinks=True) if top.exists() else ()
    ):
        if os.path.islink(folder):
            if (real := os.path.realpath(folder)) in seen:
                inner.clear()
                continue
            seen.add(real)
        inner[:] = sorted(each for each in inner if not each.startswith("."))
        for name in sorted(names):
            if not name.startswith(".") and not (file := Path(folder, name)).is_fifo():
                yield file


def _id_of(file_name: str) -> str:
    """A PID, or the internal id PID+DSID+VERSION."""
    if (uri := unquote(file_name)).startswith(namespaces.FEDORA_URI):
        pid, *rest = uri.removeprefix(namespaces.FEDORA_URI).split("/")
        return "+".join([pid, *map(unquote, rest)])
    pid, plus, ids = file_name.partition("+")
    return pid.replace("_", ":", 1).removesuffix("%") + "." * pid.endswith("%") + plus + ids


def _unreadable(name: str, error: OSError) -> InvalidInput:
    return InvalidInput(f"{paths.printable(name)} cannot be read: {error.strerror}")
