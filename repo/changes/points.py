"""Enforcement points for Fedora's management calls, whether a client or the grid has made them."""

from itertools import groupby

from gridstore.catalog.transaction import Transaction
from gridstore.points import Points, declare
from repo.changes.log import Made
from repo.objects import lookup

OPERATIONS = {
    name: declare(name, "", "", f"fedora_{name}")
    for name in (
        *("ingest", "modifyObject", "purgeObject", "addRelationship", "purgeRelationship"),
        *("addDatastream", "modifyDatastreamByValue", "modifyDatastreamByReference"),
        *("purgeDatastream", "setDatastreamState", "setDatastreamVersionable"),
    )
}


def pass_calls(points: Points, tx: Transaction, news: object) -> None:
    if not isinstance(news, Made):
        return
    for name, run in groupby(news.calls, lambda call: call.operation):
        if (operation := OPERATIONS.get(name)) and points.watch(operation):
            calls = [(each.object_id, each.dsid) for each in run if each.object_id]
            objects = lookup.by_ids(tx, {object_id for object_id, _ in calls})
            cases = ({"pid": objects[k].pid, "dsid": dsid or ""} for k, dsid in calls)
            points.around(news.who, operation, *cases)
