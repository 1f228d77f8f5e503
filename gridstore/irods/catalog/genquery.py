"""GenQuery: columns by number, and a condition as text for each."""

from gridstore.irods.catalog import conditions, numbers
from gridstore.irods.catalog.cursors import Cursors
from gridstore.irods.routing import Call, Calls, Fault, Reply
from gridstore.irods.services import Services
from gridstore.query.model import Aggregate, Order, Query, Selection

_AGGREGATES = dict(enumerate(map(Aggregate, ("min", "max", "sum", "avg", "count")), 2))
_UP, _DOWN = 0x400, 0x800
_COUNTS, _KEEPS_DUPLICATES, _ONE_PAGE, _UPPER_CASED = 0x20, 0x40, 0x100, 0x200


def add_calls(calls: Calls, services: Services) -> None:
    cursors = Cursors()

    @calls.on(702, "GenQueryInp")
    def query(call: Call) -> Reply:
        selected, where, options = (call.body[e] for e in ("selected", "conditions", "options"))
        asked = Query(
            tuple(map(_selection, selected["inx"], selected["ivalue"])),
            tuple(map(conditions.parse, map(numbers.name_of, where["inx"]), where["svalue"])),
            is_distinct=not options & _KEEPS_DUPLICATES,
            is_upper_cased=bool(options & _UPPER_CASED),
        )
        return cursors.page(
            call,
            (asked.selections, asked.conditions),
            lambda: services.queries.answer(call.who, asked),
            selected["inx"],
            counts=bool(options & _COUNTS),
            is_last=bool(options & _ONE_PAGE),
        )


def _selection(number: int, code: int) -> Selection:
    function = code & ~(_UP | _DOWN)
    if function not in (0, 1, *_AGGREGATES):
        raise Fault("CAT_INVALID_ARGUMENT", f"{code} is no way to select a column")
    order = Order.DOWN if code & _DOWN else Order.UP if code & _UP else None
    return Selection(numbers.name_of(number), _AGGREGATES.get(function), order)
