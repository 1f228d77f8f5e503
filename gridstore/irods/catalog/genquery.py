"""GenQuery, with columns by number and a condition as text for each, and GenQuery2."""

from dataclasses import replace

from gridstore.errors import TooLarge
from gridstore.irods import tickets
from gridstore.irods.admin.commands import require_zone
from gridstore.irods.catalog import conditions, numbers, unborn
from gridstore.irods.catalog.cursors import Cursors
from gridstore.irods.data.transfers import Transfers
from gridstore.irods.routing import Call, Calls, Fault, Reply, json_reply
from gridstore.irods.services import Services
from gridstore.query import genquery2
from gridstore.query.answers import Answer
from gridstore.query.columns import COLUMNS, Kind
from gridstore.query.model import Aggregate, Order, Query, Selection

_AGGREGATES = dict(enumerate(map(Aggregate, ("min", "max", "sum", "avg", "count")), 2))
_UP, _DOWN = 0x400, 0x800
_COUNTS, _KEEPS_DUPLICATES, _OF_QUOTAS, _ONE_PAGE, _UPPER_CASED = 0x20, 0x40, 0x80, 0x100, 0x200
# Clients count on it to find the replicas of a file side by side.
_USUAL_ORDER = "COLL_NAME", "DATA_NAME", "DATA_ID", "DATA_REPL_NUM"

# GenQuery2 has no cursor: its whole answer is one message.
MOST_ROWS_AT_ONCE = 100_000


def add_calls(calls: Calls, services: Services, transfers: Transfers) -> None:
    cursors = Cursors()

    @calls.on(702, "GenQueryInp")
    def query(call: Call) -> Reply:
        selected, where, options = (call.body[e] for e in ("selected", "conditions", "options"))
        if options & _OF_QUOTAS:
            raise Fault("SYS_NOT_SUPPORTED", "ask for the columns QUOTA_LIMIT and QUOTA_OVER")
        is_last, counts = bool(options & _ONE_PAGE), bool(options & _COUNTS)
        skipped = max(call.body["partialStartIndex"], 0)
        asked = Query(
            tuple(map(_selection, selected["inx"], selected["ivalue"])),
            tuple(map(conditions.parse, map(numbers.name_of, where["inx"]), where["svalue"])),
            is_distinct=not options & _KEEPS_DUPLICATES,
            is_upper_cased=bool(options & _UPPER_CASED),
            usual_order=_USUAL_ORDER,
            limit=max(call.body["maxRows"], 0) + skipped if is_last and not counts else None,
        )

        def ask() -> Answer:
            found, grid = answer(call, services, asked), services.grid
            writing = [] if found.total else transfers.unborn(call)
            if not (writing and (row := unborn.row_for(grid, asked, writing))):
                return found
            return Answer(found.labels, [Kind.TEXT] * len(row), [[row]], grid.storage.home)

        question = asked.selections, asked.conditions
        return cursors.page(
            call, question, ask, selected["inx"], skipped, counts=counts, is_last=is_last
        )

    @calls.on(10221, "Genquery2Input")
    def query2(call: Call) -> Reply:
        require_zone(services.grid.zone.name, call.body["zone"])
        if call.body["column_mappings"]:
            every = {name: name for name in COLUMNS} | genquery2.ALIASES
            return json_reply(
                {name: {"meaning": COLUMNS[ours].meaning} for name, ours in every.items()}, "STR"
            )
        asked, hidden = genquery2.parse(call.body["query_string"])
        if call.body["sql_only"]:
            return Reply("STR", {"myStr": services.queries.as_sql(call.who, asked)})
        limit = (
            MOST_ROWS_AT_ONCE + 1
            if asked.limit is None
            else min(asked.limit, MOST_ROWS_AT_ONCE + 1)
        )
        with answer(call, services, replace(asked, limit=limit)) as found:
            if found.total > MOST_ROWS_AT_ONCE:
                raise TooLarge(f"there are over {MOST_ROWS_AT_ONCE:,} rows: use limit and offset")
            return json_reply([row[hidden:] for row in found], "STR")


def answer(call: Call, services: Services, query: Query) -> Answer:
    return services.queries.answer(call.who, query, window=tickets.window(call, services))


def _selection(number: int, code: int) -> Selection:
    function = code & ~(_UP | _DOWN)
    if function not in (0, 1, *_AGGREGATES):
        raise Fault("CAT_INVALID_ARGUMENT", f"{code} is no way to select a column")
    order = Order.DOWN if code & _DOWN else Order.UP if code & _UP else None
    return Selection(numbers.name_of(number), _AGGREGATES.get(function), order)
