"""Making, removing, moving and copying."""

from functools import partial

from gridstore import paths
from gridstore.errors import AlreadyExists, NotFound, PermissionDenied
from gridstore.irods import tickets
from gridstore.irods.data import replicas, trash
from gridstore.irods.data.arguments import destination, path_of
from gridstore.irods.routing import Call, Calls, Fault, Reply, coded
from gridstore.irods.services import Services
from gridstore.tree.model import Outcome, Stored
from gridstore.tree.permissions import require_file
from gridstore.tree.trash import NotEmpty

_UNREGISTER = 26


def add_calls(calls: Calls, services: Services) -> None:
    grid = services.grid

    def remove(call: Call, path: str, *, is_collection: bool) -> Reply | None:
        who, recursive = call.who, is_collection and "recursiveOpr" in call.keywords
        if trash.covers(grid, who, path):
            trash.purge(grid, who, path, recursive=recursive)
            return None
        with coded(
            NotFound, "CAT_UNKNOWN_COLLECTION" if is_collection else "OBJ_PATH_DOES_NOT_EXIST"
        ):
            node = grid.browsing.find(who, path)
        if not is_collection:
            require_file(node)
        elif not node.is_collection:
            raise Fault("CAT_NAME_EXISTS_AS_DATAOBJ", f"{node.path} is a file, not a collection")
        with coded(NotEmpty, "CAT_COLLECTION_NOT_EMPTY"):
            if call.body["oprType"] == _UNREGISTER or "unreg" in call.keywords:
                services.bulk.in_place.unregister(who, path, recursive=recursive)
                return None
            entry = grid.history.remove(who, path, recursive=recursive)
        if "forceFlag" in call.keywords:
            try:
                grid.trash.purge(who, entry.id)
            except PermissionDenied as error:
                return Reply(errors=[(0, f"{node.path} stays in the trash: {error}")])
        return None

    def require_parent(call: Call, path: str) -> None:
        """The services would make it, where a client counts on a refusal."""
        with coded(NotFound, "CAT_UNKNOWN_COLLECTION"):
            tickets.find(call, services, paths.split(path)[0])

    def ends(call: Call) -> tuple[str, str]:
        source, target = (path_of(grid, call.body[end]["objPath"]) for end in ("source", "target"))
        # A file may be shared without its collection.
        if not grid.browsing.find_many(call.who, [target]):
            require_parent(call, target)
        return source, target

    @calls.on(681, "CollInpNew")
    def make_collection(call: Call) -> None:
        path, with_parents = path_of(grid, call.body["collName"]), "recursiveOpr" in call.keywords

        def own() -> Stored:
            return grid.uploads.make_collection(call.who, path)

        if not with_parents:
            require_parent(call, path)
        lent = partial(services.tickets.writing.make_collection, call.who)
        with coded(AlreadyExists, "CAT_NAME_EXISTS_AS_DATAOBJ"):
            made = tickets.or_by_ticket(call, services, path, own, lent)
        if made.outcome != Outcome.CREATED and not with_parents:
            raise AlreadyExists(f"{path} already exists")

    @calls.on(679, "CollInpNew")
    def remove_collection(call: Call) -> Reply | None:
        return remove(call, path_of(grid, call.body["collName"]), is_collection=True)

    @calls.on(615, "DataObjInp")
    def delete(call: Call) -> Reply | None:
        if call.keywords.get("replNum"):
            replicas.trimmed(call, services, 1)
            return None
        return remove(call, path_of(grid, call.body["objPath"]), is_collection=False)

    @calls.on(627, "DataObjCopyInp")
    def move(call: Call) -> None:
        source, target = ends(call)
        with coded(AlreadyExists, "CAT_NAME_EXISTS_AS_DATAOBJ"):
            if trash.covers(grid, call.who, source):
                grid.trash.restore(call.who, trash.find(grid, call.who, source).id, target)
            else:
                grid.moves.move(call.who, source, target)

    @calls.on(696, "DataObjCopyInp")
    def copy(call: Call) -> Reply:
        (source, target), keywords = ends(call), call.body["target"]["keywords"]
        require_file(grid.browsing.find(call.who, source))
        resource = (
            destination(grid, keywords, or_source=False) if keywords.get("destRescName") else ""
        )
        with coded(AlreadyExists, "OVERWRITE_WITHOUT_FORCE_FLAG"):
            node = grid.moves.copy(call.who, source, target, replace="forceFlag" in keywords)
        # A copy shares the replicas that there are.
        replicate = partial(grid.numbered_replicas.replicate, call.who, node.path, resource)
        notices = replicas.after_storing(node.path, replicate) if resource else []
        return Reply("TransferStat", {"bytesWritten": node.size}, errors=notices)
