"""Replicas and checksums."""

from gridstore.errors import InvalidInput
from gridstore.rules.microservices.arguments import given, options, own_path, path_of
from gridstore.rules.registry import microservice
from gridstore.rules.run import Run
from gridstore.rules.values import Out, Value
from gridstore.tree.permissions import require_file

REPLICAS, CHECKSUMS = "Replicas", "Checksums"

# A new replica is always verified, comes from a good one, and is made only if it is missing.
_IMPLIED = ("backupMode", "verifyChksum", "all", "updateRepl", "rescName", "replNum")
_RECOMPUTING = ("verifyChksum", "forceChksum")


@microservice(REPLICAS, acts=True)
def msiDataObjRepl(run: Run, path: Value, settings: Value, status: Out) -> None:
    """Replicates a file, unless the resource has it. Give the resource, `destRescName` or
    `backupRescName`."""
    chosen = options(settings, ("destRescName", "backupRescName", *_IMPLIED), "destRescName")
    replicate(run, path_of(path), chosen.get("destRescName") or chosen.get("backupRescName", ""))
    status.value = 0


@microservice(REPLICAS, acts=True)
def msiCollRepl(run: Run, collection: Value, settings: Value, status: Out) -> None:
    """As `msiDataObjRepl`, for all files within a collection."""
    msiDataObjRepl.function(run, collection, settings, status)


@microservice(REPLICAS, acts=True)
def msiReplColl(run: Run, collection: Value, resource: str, mode: Value, status: Out) -> None:
    """The older form of `msiCollRepl`. Every mode is `backupMode`."""
    replicate(run, path_of(collection), given(resource))
    status.value = 0


@microservice(REPLICAS, acts=True)
def msiSysReplDataObj(run: Run, resource: str, flag: Value = None) -> None:
    """Replicates `$objPath`."""
    replicate(run, own_path(run), given(resource))


@microservice(REPLICAS, acts=True)
def msiDataObjTrim(
    run: Run, path: Value, resource: str, number: str, keep: str, admin: Value, trimmed: Out
) -> None:
    """Takes away replicas, those named or any, while `keep` good ones stay (2 if null). Gives 1 if
    it took one, else 0."""
    least = max(_number(given(keep) or "2", "the number of copies to keep"), 1)
    trimmed.value = int(trim(run, path_of(path), given(resource), given(number), keep=least))


@microservice(REPLICAS, acts=True)
def msiDataObjPhymv(
    run: Run, path: Value, to: str, source: str, number: str, admin: Value, status: Out
) -> None:
    """Moves a replica to another resource. If there are several, name its resource or number."""
    which = given(source), _which(given(number))
    run.grid.numbered_replicas.move(run.who, path_of(path), *which, given(to))
    status.value = 0


@microservice(CHECKSUMS, acts=True)
def msiDataObjChksum(run: Run, path: Value, settings: Value, result: Out) -> None:
    """Gives the recorded SHA-256, in hex. With `verifyChksum` or `forceChksum` it
    first reads the replicas, and fails if one differs."""
    node = require_file(run.grid.browsing.find(run.who, path_of(path)))
    if options(settings, (*_RECOMPUTING, "ChksumAll", "replNum")).keys() & _RECOMPUTING:
        verify(run, node.path)
    result.value = node.sha256


@microservice(CHECKSUMS)
def msiSysChksumDataObj(run: Run) -> str:
    """Returns the checksum of `$objPath`, which was recorded as its bytes came in."""
    return require_file(run.grid.browsing.find(run.who, own_path(run))).sha256


def replicate(run: Run, path: str, resource: str) -> None:
    run.grid.numbered_replicas.replicate(run.who, path, resource, run.step)


def trim(run: Run, path: str, resource: str, number: str, *, keep: int) -> bool:
    return run.grid.numbered_replicas.trim(run.who, path, resource, _which(number), keep=keep)


def verify(run: Run, path: str) -> None:
    run.grid.numbered_replicas.verify(run.who, path, run.step)


def _which(said: str) -> int | None:
    return _number(said, "the replica's number") if said else None


def _number(said: str, what: str) -> int:
    if not (said.isdecimal() and len(said) < 10):
        raise InvalidInput(f"{what} is not a whole number: {said[:40]!r}")
    return int(said)
