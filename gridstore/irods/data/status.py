"""What is recorded about a file or a collection: reading it, and setting times and notes."""

import re

import msgspec

from gridstore import paths
from gridstore.checksums import as_sha2
from gridstore.errors import InvalidInput, NotFound
from gridstore.irods import tickets
from gridstore.irods.data import trash
from gridstore.irods.data.arguments import path_of, spelled_time
from gridstore.irods.data.transfers import Transfers
from gridstore.irods.routing import Call, Calls, Fault, Reply, coded
from gridstore.irods.services import Services
from gridstore.query.columns import COMMENTS, EXPIRY
from gridstore.tree.model import Avu
from gridstore.tree.open_files import Mode, NoSuchCollection
from gridstore.tree.permissions import require_file

_FILE, _COLLECTION = 1, 2
_KEPT_AS_AVUS = {"dataComments": COMMENTS, "dataExpiry": EXPIRY}
_WITHOUT_EFFECT = {"all", "irodsAdmin"}


class _TouchOptions(msgspec.Struct):
    no_create: bool = False
    seconds_since_epoch: int | None = None
    reference: str = ""


class _Touch(msgspec.Struct):
    logical_path: str
    options: _TouchOptions = msgspec.field(default_factory=_TouchOptions)


def add_calls(calls: Calls, services: Services, transfers: Transfers) -> None:
    grid = services.grid

    def status(kind: int, owner: str, created: int, modified: int, **more: object) -> Reply:
        about = {"objType": kind, "ownerName": owner, "ownerZone": grid.zone.name, **more}
        times = {"createTime": spelled_time(created), "modifyTime": spelled_time(modified)}
        return Reply("RodsObjStat", about | times, kind)

    @calls.on(633, "DataObjInp")
    def stat(call: Call) -> Reply:
        path = path_of(grid, call.body["objPath"], "USER_FILE_DOES_NOT_EXIST")
        # The i-commands look before they move or remove.
        if not call.who.is_anonymous and trash.covers(grid, call.who, path):
            with coded(NotFound, "USER_FILE_DOES_NOT_EXIST"):
                entry = trash.find(grid, call.who, path)
            kind = _COLLECTION if entry.is_collection else _FILE
            return status(kind, entry.remover, entry.removed, entry.removed)
        try:
            node = tickets.find(call, services, path)
        except NotFound as error:
            # Clients that stand in for a file system look at a file that they have just opened.
            for each in transfers.unborn(call):
                if paths.key(each.file.path) == paths.key(path):
                    return status(
                        _FILE, call.who.name, each.began, each.began, objSize=each.file.size
                    )
            raise Fault("USER_FILE_DOES_NOT_EXIST", str(error)) from None
        kind = _COLLECTION if node.is_collection else _FILE
        about = {
            "objSize": node.size,
            "dataId": str(node.id),
            "chksum": as_sha2(node.sha256),
        }
        return status(kind, grid.browsing.owner_of(node), node.created, node.modified, **about)

    @calls.on(20007, "BinBytesBuf")
    def touch(call: Call) -> None:
        who, asked = call.who, call.json(_Touch)
        path, options = path_of(grid, asked.logical_path), asked.options
        time = None if options.seconds_since_epoch is None else options.seconds_since_epoch * 1000
        if options.reference:
            if time is not None:
                raise Fault("USER_INCOMPATIBLE_PARAMS", "give a time or a reference, not both")
            time = grid.browsing.find(who, path_of(grid, options.reference)).modified
        if not grid.browsing.find_many(who, [path]):
            if options.no_create:
                return
            with coded(NoSuchCollection, "CAT_UNKNOWN_COLLECTION"):
                grid.open_files.open(who, path, Mode(writes=True, creates=True)).close()
            if time is None:
                return
        grid.touching.touch(who, path, time)

    @calls.on(622, "ModDataObjMeta")
    def edit_record(call: Call) -> None:
        """Whichever replica is named, these belong to the file."""
        who, changes = call.who, call.keywords
        named = (call.body["replica"] or {}).get("objPath", "")
        path = require_file(grid.browsing.find(who, path_of(grid, named))).path
        if others := changes.keys() - {"dataModify", *_KEPT_AS_AVUS, *_WITHOUT_EFFECT}:
            message = (
                f"{min(others)[:40]} cannot be set; dataComments, dataExpiry and dataModify can"
            )
            raise Fault("SYS_NOT_SUPPORTED", message)
        if not re.fullmatch("[0-9]{1,12}", changes.get("dataModify", "0")):
            raise InvalidInput("dataModify is a time in seconds")
        if notes := {name: changes[key] for key, name in _KEPT_AS_AVUS.items() if key in changes}:
            added = [Avu(name, text) for name, text in notes.items() if text]
            grid.avus.change(who, path, clear=[*notes], add=added)
        if "dataModify" in changes:
            grid.touching.touch(who, path, int(changes["dataModify"]) * 1000)
