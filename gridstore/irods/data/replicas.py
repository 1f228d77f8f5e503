"""Replicating, trimming, moving and verifying replicas, and registering files where they lie."""

from collections.abc import Callable

from gridstore.checksums import as_sha2
from gridstore.errors import DamagedContent, FondsError, NotFound, PermissionDenied, Refused
from gridstore.irods import tickets
from gridstore.irods.data import arguments
from gridstore.irods.data.arguments import checksum_among, destination, path_of
from gridstore.irods.routing import Call, Calls, Fault, Reply, coded
from gridstore.irods.services import Services
from gridstore.replicas.by_number import NoSuchReplica
from gridstore.tree.permissions import require_file

_READS_AGAIN = {"verifyChksum", "forceChksum"}
_KEPT_UNLESS_TOLD = 2


def add_calls(calls: Calls, services: Services) -> None:
    grid, replicas = services.grid, services.grid.numbered_replicas

    def file_of(call: Call) -> str:
        return require_file(grid.browsing.find(call.who, path_of(grid, call.body["objPath"]))).path

    @calls.on(695, "DataObjInp")
    def replicate(call: Call) -> Reply:
        """The source is always a good replica, whichever is named."""
        path, to = file_of(call), destination(grid, call.keywords, or_source=False)
        to = call.keywords.get("backupRescName") or to
        if updates := call.keywords.keys() & {"all", "updateRepl"}:
            replicas.follow_earlier_versions(call.who, path)
        if not updates or call.keywords.get("destRescName"):
            replicas.replicate(call.who, path, to)
        return Reply("TransferStat")

    @calls.on(697, "DataObjInp")
    def move_replica(call: Call) -> Reply:
        to = destination(grid, call.keywords, or_source=False)
        with coded(NoSuchReplica, "SYS_REPLICA_DOES_NOT_EXIST"):
            replicas.move(call.who, file_of(call), *arguments.source(grid, call.keywords), to)
        return Reply("TransferStat")

    @calls.on(632, "DataObjInp")
    def trim(call: Call) -> Reply:
        keep = arguments.whole_number(call.keywords, "copies") or _KEPT_UNLESS_TOLD
        return Reply(number=trimmed(call, services, max(keep, 1)))

    @calls.on(629, "DataObjInp")
    def checksum(call: Call) -> Reply:
        """A checksum is never replaced by that of damaged bytes, so forcing one verifies it."""
        path = path_of(grid, call.body["objPath"])
        node = require_file(tickets.find(call, services, path))
        if call.keywords.keys() & _READS_AGAIN and "no_compute" not in call.keywords:
            with coded(DamagedContent, "USER_CHKSUM_MISMATCH"):
                replicas.verify(call.who, node.path)
        return Reply("STR", {"myStr": as_sha2(node.sha256)})

    @calls.on(630, "DataObjInp")
    def register(call: Call) -> None:
        path, keywords = path_of(grid, call.body["objPath"]), call.keywords
        if keywords.keys() & {"regRepl", "collectionType"} or checksum_among(keywords):
            raise Fault(
                "SYS_NOT_SUPPORTED",
                "a file or a directory is registered as new, and its checksum is computed",
            )
        is_collection = "collection" in keywords
        if not (is_collection or "forceFlag" in keywords) and grid.browsing.find_many(
            call.who, [path]
        ):
            raise Fault("OVERWRITE_WITHOUT_FORCE_FLAG", f"{path} already exists")
        with coded(NotFound, "USER_FILE_DOES_NOT_EXIST"):
            services.bulk.in_place.register_as(
                call.who, keywords.get("filePath", ""), path, is_collection=is_collection
            )


def trimmed(call: Call, services: Services, keep: int) -> bool:
    """That a replica which is named stays is an error."""
    grid = services.grid
    path, (resource, number) = (
        path_of(grid, call.body["objPath"]),
        arguments.source(grid, call.keywords),
    )
    if "dryrun" in call.keywords or "age" in call.keywords:
        raise Fault("SYS_NOT_SUPPORTED", "replicas are not trimmed on trial, or by age")
    with coded(NoSuchReplica, "SYS_REPLICA_DOES_NOT_EXIST"):
        if grid.numbered_replicas.trim(call.who, path, resource, number, keep=keep):
            return True
    if (resource or number is not None) and grid.numbered_replicas.named(
        call.who, path, resource, number
    ):
        raise Fault(
            "USER_INCOMPATIBLE_PARAMS", f"{path} would have fewer good replicas than {keep}"
        )
    return False


def after_storing(path: str, replicate: Callable[[], None]) -> list[tuple[int, str]]:
    """The file is stored already. A writer who may not replicate it gets a notice, not an error."""
    try:
        replicate()
    except FondsError as error:
        if isinstance(error, NotFound | PermissionDenied) and not isinstance(error, Refused):
            return [(0, f"{path} is stored, but only its owner can replicate it")]
        error.args = (f"{path} is stored, but not replicated: {error}",)
        raise
    return []
