"""Copying, moving, removing and looking at files and collections."""

from gridstore import paths
from gridstore.access import accounts
from gridstore.bulk.archives import Archives
from gridstore.errors import FondsError, InvalidInput, NotFound
from gridstore.rules.microservices import replicas
from gridstore.rules.microservices.arguments import (
    given,
    is_set,
    options,
    path_of,
    path_with,
    seconds,
)
from gridstore.rules.registry import microservice
from gridstore.rules.run import Run
from gridstore.rules.values import Out, Value
from gridstore.tree.model import Node
from gridstore.tree.permissions import require_file

FILES, COLLECTIONS = "Data objects", "Collections"


@microservice(FILES, acts=True)
def msiDataObjCopy(run: Run, source: Value, target: Value, settings: Value, status: Out) -> None:
    """Copies a file with its AVUs. Options: `destRescName`, and `forceFlag` to add a version to a
    file that exists."""
    chosen = options(settings, ("destRescName", "forceFlag", "verifyChksum"), "destRescName")
    if "verifyChksum" in chosen:
        replicas.verify(run, path_of(source))
    _copy(run, source, target, chosen.get("destRescName", ""), replace="forceFlag" in chosen)
    status.value = 0


@microservice(FILES, acts=True)
def msiDataObjRsync(
    run: Run, source: Value, mode: str, resource: str, target: Value, status: Out
) -> None:
    """Makes the target the same as the source. The mode is `IRODS_TO_IRODS`."""
    if given(mode) not in ("", "IRODS_TO_IRODS"):
        raise InvalidInput(f"a rule has no local files: the mode is IRODS_TO_IRODS, not {mode}")
    _copy(run, source, target, given(resource), replace=True)
    status.value = 0


@microservice(FILES, acts=True)
def msiDataObjRename(run: Run, source: Value, target: Value, kind: Value, status: Out) -> None:
    """Moves a file or a collection, whatever `kind` says."""
    run.grid.moves.move(run.who, path_of(source), path_of(target))
    status.value = 0


@microservice(FILES, acts=True)
def msiDataObjUnlink(run: Run, path: Value, status: Out) -> None:
    """Moves a file to the trash, even with `forceFlag`. With `replNum`, trims that replica."""
    target, chosen = path_with(path, ("forceFlag", "replNum"))
    require_file(run.grid.browsing.find(run.who, target))
    if chosen.get("replNum"):
        replicas.trim(run, target, "", chosen["replNum"], keep=0)
    else:
        run.grid.history.remove(run.who, target)
    status.value = 0


@microservice(FILES)
def msiObjStat(run: Run, path: Value, stat: Out) -> None:
    """Gives the pairs `objType` (1 for a file, 2 for a collection), `objSize`, `dataId`, `chksum`,
    `ownerName`, `ownerZone`, `createTime` and `modifyTime`."""
    details = run.grid.browsing.details(run.who, path_of(path))
    node = details.node
    stat.value = {
        "objType": "2" if node.is_collection else "1",
        "objSize": str(node.size),
        "dataId": str(node.id),
        "chksum": node.sha256,
        "ownerName": details.owner,
        "ownerZone": run.grid.zone.name,
        "createTime": seconds(node.created),
        "modifyTime": seconds(node.modified),
    }


@microservice(FILES)
def msiGetObjType(run: Run, name: str, kind: Out) -> None:
    """Gives `-d` for a file, `-c` for a collection, `-r` for a resource or `-u` for a user."""
    if name.startswith("/"):
        kind.value = "-c" if run.grid.browsing.find(run.who, name).is_collection else "-d"
        return
    run.who.require_signed_in("look up users and resources")
    if any(each.name == name for each in run.grid.storage.forest().by_id.values()):
        kind.value = "-r"
        return
    with run.grid.catalog.read() as db:
        accounts.principal_id(db, name)
    kind.value = "-u"


@microservice(COLLECTIONS, acts=True)
def msiCollCreate(run: Run, path: Value, with_parents: Value, status: Out) -> None:
    """Makes a collection if it is missing, and with `1` its parents too."""
    target = path_of(path)
    if not is_set(with_parents):
        try:
            run.grid.browsing.find(run.who, paths.split(target)[0])
        except NotFound as error:
            raise NotFound(f"{error}: give 1 to make the parents too") from None
    run.grid.uploads.make_collection(run.who, target)
    status.value = 0


@microservice(COLLECTIONS, acts=True)
def msiRmColl(run: Run, path: Value, settings: Value, status: Out) -> None:
    """Moves a collection to the trash with all that is in it, even with `forceFlag`."""
    options(settings, ("forceFlag",))
    run.grid.history.remove(run.who, _collection(run, path).path, recursive=True)
    status.value = 0


@microservice(COLLECTIONS, acts=True)
def msiRecursiveCollCopy(run: Run, target: Value, source: Value, status: Out) -> None:
    """Copies a collection with its AVUs to a path that is free."""
    run.grid.moves.copy(run.who, _collection(run, source).path, path_of(target))
    status.value = 0


@microservice(COLLECTIONS, acts=True)
def msiTarFileExtract(run: Run, archive: Value, target: Value, resource: str, status: Out) -> None:
    """Unpacks a tar or zip file into a collection."""
    if resource := given(resource):
        run.grid.storage.forest().named(resource)
    steps = run.service(Archives).steps(run.who, path_of(archive), path_of(target))
    failures = []
    for step in steps:
        run.step()
        if isinstance(step.result, FondsError):
            failures.append(step.result)
    if failures:
        raise failures[0]
    if resource:
        replicas.replicate(run, path_of(target), resource)
    status.value = 0


def _copy(run: Run, source: Value, target: Value, resource: str, *, replace: bool) -> None:
    original = require_file(run.grid.browsing.find(run.who, path_of(source)))
    if resource:
        run.grid.storage.forest().named(resource)
    copy = run.grid.moves.copy(run.who, original.path, path_of(target), replace=replace)
    if resource:
        replicas.replicate(run, copy.path, resource)


def _collection(run: Run, path: Value) -> Node:
    node = run.grid.browsing.find(run.who, path_of(path))
    if not node.is_collection:
        raise InvalidInput(f"{node.path} is a file, not a collection")
    return node
