"""Replicas and checksums."""

from collections.abc import Iterable

from gridstore.access.model import Level
from gridstore.errors import DamagedContent, InvalidInput, NotFound, Unavailable
from gridstore.findings import Checked
from gridstore.replicas import holdings
from gridstore.replicas.fixity import Scope
from gridstore.replicas.requests import Done
from gridstore.resources.model import GOOD, Replica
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
    target = path_of(path)
    held = _named(run, target, given(source), given(number))
    if not held:
        raise NotFound(f"{target} has no replica on {source}")
    if len(held) > 1 and not given(source):
        raise InvalidInput(f"{target} has {len(held)} replicas: say which one is to move")
    leaving = held[0].resource if len(held) == 1 else given(source)
    if leaving != (to := given(to) or _usual_resource(run, target)):
        _finish(run, run.grid.replicas.requests.move(run.who, target, leaving, to))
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
    to = resource or _usual_resource(run, path)
    _finish(run, run.grid.replicas.requests.replicate(run.who, path, to))


def trim(run: Run, path: str, resource: str, number: str, *, keep: int) -> bool:
    """Whatever `keep` is, the service refuses to take the last good replica."""
    spare = sum(each.status == GOOD for each in _named(run, path, "", "")) - keep
    is_trimmed, newest_first = False, _named(run, path, resource, number)[::-1]
    for each in sorted(newest_first, key=lambda replica: replica.status == GOOD):
        if spare >= (cost := each.status == GOOD):
            _finish(run, run.grid.replicas.requests.trim(run.who, path, each.resource))
            spare, is_trimmed = spare - cost, True
    return is_trimmed


def verify(run: Run, path: str) -> None:
    """Someone who may only read the file has the replica verified that a download would use."""
    checked = 0
    if run.grid.browsing.details(run.who, path).level >= Level.WRITE:
        for each in [*run.grid.replicas.fixity.verify(run.who, Scope(path=path))]:
            if isinstance(each, Checked):
                checked += each.count
            elif each.subject.startswith("/"):
                raise DamagedContent(f"{each.subject} is damaged: {each.message}")
            elif any(replica.resource == each.subject for replica in _replicas(run, path)):
                raise Unavailable(f"{path} on {each.subject} {each.message}")
    if not checked:
        for _ in run.grid.browsing.open(run.who, path)[1].chunks():
            run.step()


def _replicas(run: Run, path: str) -> list[Replica]:
    return [*run.grid.browsing.details(run.who, path).replicas]


def _named(run: Run, path: str, resource: str, number: str) -> list[Replica]:
    details, storage = run.grid.browsing.details(run.who, path), run.grid.storage
    require_file(details.node)
    if details.level < Level.OWN and not run.who.is_admin:
        raise run.who.refusal(f"look after the replicas of {path}")
    with run.grid.catalog.read() as db:
        ids = {each.resource: min(storage.leaf_ids(each.resource)) for each in details.replicas}
        rows = holdings.load(db, [details.node.content_id])[details.node.content_id].replicas
    # Numbered by age, as DATA_REPL_NUM has them.
    ages = {name: (rows[each].created, each) for name, each in ids.items() if each in rows}
    held = sorted(
        (e for e in details.replicas if e.resource in ages), key=lambda e: ages[e.resource]
    )
    if number:
        index = _number(number, "the replica's number")
        if not (held := held[index : index + 1]):
            raise NotFound(f"{path} has no replica {number}")
    among = storage.leaf_ids(resource) if resource else ids.values()
    return [each for each in held if ids[each.resource] in among]


def _number(said: str, what: str) -> int:
    if not (said.isdecimal() and len(said) < 10):
        raise InvalidInput(f"{what} is not a whole number: {said[:40]!r}")
    return int(said)


def _usual_resource(run: Run, path: str) -> str:
    return run.grid.storage.placement().root_for(path).name


def _finish(run: Run, results: Iterable[Done]) -> None:
    """One file that fails does not keep the others from their turn."""
    first, count = None, 0
    for each in results:
        run.step()
        if each.error:
            first, count = first or each, count + 1
    if first and first.error:
        more = f" (and {count - 1} more)" if count > 1 else ""
        raise type(first.error)(f"{first.path}: {first.error}{more}")
