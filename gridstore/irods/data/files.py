"""Opening, reading, writing and closing, and the put and get of a whole file."""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

import msgspec

from gridstore import timestamps
from gridstore.access.model import Identity
from gridstore.checksums import as_sha2
from gridstore.errors import AlreadyExists, FondsError, IncompleteUpload, InvalidInput
from gridstore.irods import tickets
from gridstore.irods.data import arguments, replicas
from gridstore.irods.data.arguments import checksum_among, path_of
from gridstore.irods.data.transfers import Transfers
from gridstore.irods.routing import Call, Calls, Fault, Reply, coded, json_failure, json_reply
from gridstore.irods.services import Services
from gridstore.tree.open_files import Cursor, Mode, NoSuchCollection, OpenFile
from gridstore.tree.permissions import IsCollection

# Far more than a disk holds, and far less than a position can count.
FURTHEST = 1 << 50

_REPLACING = Mode(writes=True, creates=True, truncates=True)
# So much is read before a reply begins, after which a failure could only end the connection.
_READ_FIRST = 8 << 20
# The C client gives the reply to a get a buffer of 32 MB at most.
_WITHIN_REPLY_UP_TO = 4 << 20
_EINVAL = 22


class _Closing(msgspec.Struct):
    fd: int
    update_status: bool = True


def add_calls(calls: Calls, services: Services, transfers: Transfers) -> None:
    grid = services.grid

    def opened(call: Call, mode: Mode) -> OpenFile:
        path = path_of(grid, call.body["objPath"], "SYS_INVALID_FILE_PATH")
        size = max(call.body["dataSize"], arguments.whole_number(call.keywords, "dataSize") or 0)
        options: dict[str, Any] = {
            "resource": arguments.destination(grid, call.keywords) if mode.writes else "",
            "size": size if size > 0 and "noChkCopyLen" not in call.keywords else None,
            "makes_parents": "recursiveOpr" in call.keywords,
        }
        own = partial(grid.open_files.open, call.who, path, mode, **options)
        lent = partial(services.tickets.by_path.open, call.who, mode=mode, **options)
        with (
            coded(AlreadyExists, "OVERWRITE_WITHOUT_FORCE_FLAG"),
            coded(IsCollection, "CAT_NAME_EXISTS_AS_COLLECTION"),
            coded(NoSuchCollection, "CAT_UNKNOWN_COLLECTION"),
        ):
            return tickets.or_by_ticket(call, services, path, own, lent)

    def begin(call: Call, mode: Mode) -> int:
        descriptor = transfers.free_descriptor(call)
        if token := call.keywords.get("replicaToken"):
            transfers.join(call, descriptor, token, path_of(grid, call.body["objPath"]))
            call.session.ticket_was_good = True
        else:
            transfers.begin(call, descriptor, opened(call, mode), timestamps.now())
        return descriptor

    def root_for(who: Identity, path: str, wish: str) -> str:
        return grid.storage.placement_for(who, wish).root_for(path).name

    def cursor_of(call: Call) -> Cursor:
        return transfers.stream(call, call.body["l1descInx"]).cursor

    def finish(call: Call, descriptor: int, keywords: dict[str, str], is_final: bool) -> Reply:
        transfer = transfers.stream(call, descriptor).transfer
        checksum = checksum_among(keywords) or checksum_among(transfer.keywords)
        with coded(IncompleteUpload, "SYS_COPY_LEN_ERR"):
            stored = transfers.close(call, descriptor, checksum, is_final=is_final)
        if not (stored and transfer.file.mode.writes and "all" in transfer.keywords):
            return Reply()
        follow = partial(grid.numbered_replicas.follow_earlier_versions, call.who, stored.path)
        return Reply(errors=replicas.after_storing(stored.path, follow))

    @calls.on(602, "DataObjInp")
    def open_file(call: Call) -> Reply:
        return Reply(number=begin(call, Mode.of_flags(call.body["openFlags"])))

    @calls.on(601, "DataObjInp")
    def create(call: Call) -> Reply:
        must_be_new = Mode.of_flags(call.body["openFlags"]).must_be_new
        return Reply(number=begin(call, _REPLACING._replace(must_be_new=must_be_new)))

    @calls.on(675, "OpenedDataObjInp")
    def read(call: Call) -> Reply:
        count, pieces = cursor_of(call).read(call.body["len"])
        return Reply(number=count, raw=_begun(pieces), raw_size=count)

    # Nothing is stored before the close, which asks again.
    @calls.on(676, "OpenedDataObjInp", reads_rights=False)
    def write(call: Call) -> Reply:
        cursor = cursor_of(call)
        for piece in call.raw:
            cursor.write(piece)
        return Reply(number=call.raw_size)

    @calls.on(674, "OpenedDataObjInp", reads_rights=False)
    def seek(call: Call) -> Reply:
        cursor = cursor_of(call)
        origins = {0: 0, 1: cursor.position, 2: cursor.file.size}
        if (origin := origins.get(call.body["whence"])) is None:
            raise InvalidInput(f"whence is 0, 1 or 2, not {call.body['whence']}")
        if not 0 <= (position := origin + call.body["offset"]) <= FURTHEST:
            raise invalid_offset("UNIX_FILE_LSEEK_ERR", f"a file has no position {position:,}")
        cursor.seek(position)
        return Reply("fileLseekOut", {"offset": position})

    @calls.on(673, "OpenedDataObjInp")
    def close(call: Call) -> Reply:
        return finish(call, call.body["l1descInx"], call.keywords, True)

    @calls.on(20004, "BinBytesBuf")
    def close_replica(call: Call) -> Reply:
        closing = call.json(_Closing)
        return finish(call, closing.fd, {}, closing.update_status)

    @calls.on(20000, "BinBytesBuf")
    def describe(call: Call) -> Reply:
        return description(call, call.json(_Closing).fd)

    @calls.on(20003, "DataObjInp")
    def open_and_describe(call: Call) -> Reply:
        descriptor = begin(call, Mode.of_flags(call.body["openFlags"]))
        try:
            return description(call, descriptor)._replace(number=descriptor)
        except FondsError:
            transfers.drop(call, descriptor)
            raise

    def description(call: Call, descriptor: int) -> Reply:
        transfer = transfers.stream(call, descriptor).transfer
        file = transfer.file
        root = root_for(file.who, file.path, file.resource)
        replica = {
            "object_path": file.path,
            "resource_name": root,
            "resource_hierarchy": root,
            "replica_number": 0,
            "data_size": file.size,
            "data_id": file.found.id if file.found else 0,
        }
        about = {"in_use": True, "replica_token": transfer.token, "data_object_info": replica}
        return json_reply(about)

    @calls.on(10220, "DataObjInp")
    def where_to_connect(call: Call) -> Reply:
        """With no host, the client stays where it is."""
        path, wish = path_of(grid, call.body["objPath"]), arguments.destination(grid, call.keywords)
        return json_reply({"host": "", "resource_hierarchy": root_for(call.who, path, wish)}, "STR")

    @calls.on(686, "DataObjInp")
    @calls.on(694, "DataObjInp")
    def host_for_transfer(_call: Call) -> Reply:
        return Reply("STR", {"myStr": "thisAddress"})

    @calls.on(606, "DataObjInp")
    def put(call: Call) -> Reply:
        """With no threads in the reply, the client writes to the descriptor."""
        descriptor = begin(call, _REPLACING._replace(must_be_new="forceFlag" not in call.keywords))
        if "dataIncluded" not in call.keywords:
            return Reply("PortalOprOut", {"l1descInx": descriptor}, descriptor)
        cursor = transfers.stream(call, descriptor).cursor
        try:
            for piece in call.raw:
                cursor.write(piece)
        except FondsError:
            transfers.drop(call, descriptor)
            raise
        return finish(call, descriptor, {}, True)

    @calls.on(608, "DataObjInp")
    def get(call: Call) -> Reply:
        descriptor = begin(call, Mode())
        cursor = transfers.stream(call, descriptor).cursor
        found = cursor.file.found
        about = {"chksum": as_sha2(found.sha256 if found else "")}
        if cursor.file.size > _WITHIN_REPLY_UP_TO:
            return Reply("PortalOprOut", about | {"l1descInx": descriptor}, descriptor)
        try:
            count, pieces = cursor.read(cursor.file.size)
            return Reply("PortalOprOut", about, raw=list(pieces), raw_size=count)
        finally:
            transfers.drop(call, descriptor)

    @calls.on(652, "DataObjInp")
    def truncate(call: Call) -> None:
        resized(call)

    @calls.on(802, "DataObjInp")
    def truncate_replica(call: Call) -> Reply:
        try:
            [first, *_] = grid.numbered_replicas.named(call.who, resized(call))
        except FondsError as error:
            return json_failure(error, {"message": str(error)}, "STR")
        hierarchy = arguments.hierarchy_of(arguments.resource_named(grid, first.resource))
        about = {"resource_hierarchy": hierarchy, "replica_number": first.number, "message": ""}
        return json_reply(about, "STR")

    def resized(call: Call) -> str:
        path, size = path_of(grid, call.body["objPath"]), call.body["dataSize"]
        if not 0 <= size <= FURTHEST:
            raise invalid_offset("UNIX_FILE_TRUNCATE_ERR", f"a file cannot have {size:,} bytes")
        if not (
            held := grid.numbered_replicas.named(
                call.who, path, *arguments.source(grid, call.keywords)
            )
        ):
            raise Fault("SYS_REPLICA_INACCESSIBLE", f"{path} has no replica there")
        ours = {each.name: each.root.name for each in grid.storage.forest().leaves}
        return grid.open_files.truncate(call.who, path, size, ours.get(held[0].resource, "")).path

    @calls.on(626, "INT")
    def complete(call: Call) -> Reply | None:
        """It takes a descriptor, or the status of a transfer that had none."""
        return finish(call, call.body["myInt"], {}, True) if call.body["myInt"] > 2 else None


def invalid_offset(name: str, message: str) -> Fault:
    """Such codes end in an errno."""
    fault = Fault(name, message)
    fault.number -= _EINVAL
    return fault


def _begun(pieces: Iterator[bytes]) -> Iterator[bytes]:
    first, size = [], 0
    while size < _READ_FIRST and (piece := next(pieces, b"")):
        first.append(piece)
        size += len(piece)
    return chain(first, pieces)
