"""Making, removing, moving and copying."""

from gridstore import paths
from gridstore.errors import AlreadyExists, FondsError, NotFound, PermissionDenied
from gridstore.irods.data.arguments import coded, path_of
from gridstore.irods.routing import Call, Calls, Fault, Reply
from gridstore.irods.services import Services
from gridstore.tree.model import Node, Outcome
from gridstore.tree.permissions import require_file
from gridstore.tree.trash import NotEmpty


def add_calls(calls: Calls, services: Services) -> None:
    grid = services.grid

    def remove(call: Call, node: Node) -> Reply:
        with coded({NotEmpty: "CAT_COLLECTION_NOT_EMPTY"}):
            entry = grid.history.remove(
                call.who, node.path, recursive="recursiveOpr" in call.keywords
            )
        if "forceFlag" in call.keywords:
            try:
                grid.trash.purge(call.who, entry.id)
            except PermissionDenied as error:
                return Reply(errors=[(0, f"{node.path} stays in the trash: {error}")])
        return Reply()

    @calls.on(681, "CollInpNew")
    def make_collection(call: Call) -> None:
        path = path_of(grid, call.body["collName"])
        with_parents = "recursiveOpr" in call.keywords
        if not with_parents:
            with coded({NotFound: "CAT_UNKNOWN_COLLECTION"}):
                grid.browsing.find(call.who, paths.split(path)[0])
        with coded({AlreadyExists: "CAT_NAME_EXISTS_AS_DATAOBJ"}):
            [result] = grid.uploads.make_collections(call.who, [path])
            if isinstance(result, FondsError):
                raise result
        if result.outcome != Outcome.CREATED and not with_parents:
            raise AlreadyExists(f"{path} already exists")

    @calls.on(679, "CollInpNew")
    def remove_collection(call: Call) -> Reply:
        with coded({NotFound: "CAT_UNKNOWN_COLLECTION"}):
            node = grid.browsing.find(call.who, path_of(grid, call.body["collName"]))
        if not node.is_collection:
            raise Fault("CAT_NAME_EXISTS_AS_DATAOBJ", f"{node.path} is a file, not a collection")
        return remove(call, node)

    @calls.on(615, "DataObjInp")
    def delete(call: Call) -> Reply:
        path = path_of(grid, call.body["objPath"])
        return remove(call, require_file(grid.browsing.find(call.who, path)))

    @calls.on(627, "DataObjCopyInp")
    def move(call: Call) -> None:
        source, target = (path_of(grid, call.body[end]["objPath"]) for end in ("source", "target"))
        grid.moves.move(call.who, source, target)

    @calls.on(696, "DataObjCopyInp")
    def copy(call: Call) -> Reply:
        source, target = (path_of(grid, call.body[end]["objPath"]) for end in ("source", "target"))
        replace = "forceFlag" in call.body["target"]["keywords"]
        node = grid.moves.copy(call.who, source, target, replace=replace)
        return Reply("TransferStat", {"bytesWritten": node.size})
