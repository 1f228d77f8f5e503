"""Fetching by PID, or by PID/DSID."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from fonds import messages
from fonds.client.getting import Getting, Remote, grid_file, read_verified
from fonds.client.sources import failure
from fonds.client.transport import Connection
from fonds.values import ObjectFile, Transfer
from gridstore import paths
from gridstore.errors import AlreadyExists, InvalidInput

_URI_PREFIX = "info:fedora/"


def is_pid(text: str) -> bool:
    return ":" in text.partition("/")[0]


def files(connection: Connection, target: str) -> Iterator[ObjectFile]:
    pid, dsid = _parse(target)
    return connection.pages("/object-files", messages.Page[ObjectFile], pid=pid, dsid=dsid)


def fetch(getting: Getting, target: str, folder: Path) -> Iterator[Transfer]:
    pid, _ = _parse(target)
    names_used: set[str] = set()
    for file in files(getting.connection, target):
        remote = _remote(pid, file)
        if file.url is not None:
            yield Transfer(remote.name, "skipped", note=f"it is a reference to {file.url}")
            continue
        try:
            # Parsed, so that a server cannot name a place outside the folder.
            local = folder / paths.parse(f"/{file.name}")[1:]
            if (key := paths.key(file.name)) in names_used:
                raise AlreadyExists(f"another file of {pid} is named {file.name} too")
            names_used.add(key)
            local.parent.mkdir(parents=True, exist_ok=True)
        except (OSError, AlreadyExists) as error:
            yield failure(remote.name, error)
        else:
            yield getting.save(remote, local)


def read(connection: Connection, target: str, version: int | None) -> Iterator[bytes]:
    found = list(islice(files(connection, target), 4))
    if not found:
        raise InvalidInput(f"{target} has no file")
    if len(found) > 1:
        examples = ", ".join(each.dsid for each in found[:3] if each.dsid)
        raise InvalidInput(f"{target} has several files: add /DSID, such as one of {examples}")
    remote = _remote(_parse(target)[0], found[0])
    if version is None:
        yield from read_verified(connection, remote)
    elif found[0].path is None:
        raise InvalidInput(f"{remote.name} is not a file of the grid, so it has no version numbers")
    else:
        with connection.stream("GET", remote.route, version=version) as chunks:
            yield from chunks


def _parse(target: str) -> tuple[str, str | None]:
    pid, _, dsid = target.removeprefix(_URI_PREFIX).partition("/")
    if not pid.partition(":")[2]:
        raise InvalidInput(
            f"'{paths.printable(target)}' is neither a PID, such as fonds:12, nor a path, such as "
            "/fonds/items"
        )
    return pid, dsid or None


def _remote(pid: str, file: ObjectFile) -> Remote:
    if file.path is not None:
        return grid_file(file.path, file.size, file.sha256)
    query = {"pid": pid, "dsid": file.dsid, "as_of": round(file.modified.timestamp() * 1000)}
    return Remote(f"{pid}/{file.dsid}", file.size or 0, file.sha256 or "", "/datastream", query)
