"""A new file that is still being written, as its own writer's query finds it.

The catalog learns of it only on closing, but python-irodsclient looks it up before it sends a
large one. So a query for just that file is answered here, with a replica that is "intermediate".
"""

from gridstore import paths
from gridstore.errors import NotFound
from gridstore.grid import Grid
from gridstore.irods.data.arguments import spelled_time
from gridstore.irods.data.transfers import Transfer
from gridstore.query.model import Comparison, Condition, Operator, Query

_INTERMEDIATE = "2"


def row_for(grid: Grid, query: Query, writing: list[Transfer]) -> list[str] | None:
    names = [each.column for each in query.selections]
    if any(each.aggregate or not each.column.startswith("DATA_") for each in query.selections):
        return None
    if not any(each.column == "DATA_NAME" for each in query.conditions):
        return None
    for transfer in writing:
        known = _columns(grid, transfer)
        if all(_holds(each, known) for each in query.conditions):
            return [known.get(name, "") for name in names]
    return None


def _columns(grid: Grid, transfer: Transfer) -> dict[str, str]:
    file = transfer.file
    folder, name = paths.split(file.path)
    try:
        folder_id = str(grid.browsing.find(file.who, folder).id)
    except NotFound:
        return {}
    return {
        **dict.fromkeys(("DATA_ID", "DATA_REPL_NUM", "DATA_VERSION"), "0"),
        **dict.fromkeys(("DATA_COLL_ID", "COLL_ID"), folder_id),
        **dict.fromkeys(("DATA_CREATE_TIME", "DATA_MODIFY_TIME"), spelled_time(transfer.began)),
        "COLL_NAME": folder,
        "DATA_NAME": name,
        "DATA_SIZE": str(file.size),
        "DATA_OWNER_NAME": file.who.name,
        "DATA_OWNER_ZONE": grid.zone.name,
        "DATA_REPL_STATUS": _INTERMEDIATE,
    }


def _holds(condition: Condition, known: dict[str, str]) -> bool:
    match condition.alternatives:
        case ((Comparison(Operator.EQUAL, (value,), is_negated, _),),) if condition.column in known:
            return (paths.key(known[condition.column]) == paths.key(value)) != is_negated
    return False
