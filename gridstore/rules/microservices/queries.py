"""GenQuery. An answer holds all its rows, so a rule that asks for more is told there are none."""

import re
from dataclasses import dataclass, replace
from functools import partial

from gridstore import timestamps
from gridstore.errors import Conflict, InvalidInput, NotFound, PermissionDenied
from gridstore.query import parsing
from gridstore.query.columns import EXPIRY
from gridstore.query.services import Queries
from gridstore.rules.microservices.arguments import given, path_of, seconds
from gridstore.rules.registry import microservice
from gridstore.rules.run import Run
from gridstore.rules.values import Out, Rows, Value, text

FAMILY = "Queries"

_PATH = "DATA_NAME, COLL_NAME"
_COLUMNS_FOR = {
    **dict.fromkeys(("replicate", "repl", "trim", "chksum", "copy", "remove"), _PATH),
    "chksumRescLoc": f"{_PATH}, RESC_LOC",
    "list": f"{_PATH}, DATA_RESC_NAME, DATA_REPL_NUM, DATA_SIZE",
}


@dataclass(frozen=True)
class _Draft:
    columns: tuple[str, ...] = ()
    conditions: tuple[str, ...] = ()

    def __str__(self) -> str:
        conditions = " AND ".join(filter(None, self.conditions))
        return f"SELECT {', '.join(self.columns)}" + (conditions and f" WHERE {conditions}")


@microservice(FAMILY)
def msiMakeQuery(run: Run, columns: str, conditions: str, query: Out) -> None:
    """Gives the text of a query."""
    query.value = str(_Draft((columns,), (given(conditions),)))


@microservice(FAMILY)
def msiMakeGenQuery(run: Run, columns: str, conditions: str, query: Out) -> None:
    """Gives a query that can be added to."""
    query.value = _Draft((columns,), (given(conditions),))


@microservice(FAMILY)
def msiAddSelectFieldToGenQuery(run: Run, column: str, function: str, query: Out) -> None:
    """Adds a column, within a function such as `COUNT` unless that is null."""
    draft = _draft(query)
    added = f"{given(function)}({column})" if given(function) else column
    query.value = _within_size(run, replace(draft, columns=(*draft.columns, added)))


@microservice(FAMILY)
def msiAddConditionToGenQuery(run: Run, column: str, operator: str, value: str, query: Out) -> None:
    """Adds a condition. The value is quoted for you, so any name is safe in it."""
    draft, quoted = _draft(query), value.replace("'", "''")
    added = f"{column} {operator.strip()} '{quoted}'"
    query.value = _within_size(run, replace(draft, conditions=(*draft.conditions, added)))


@microservice(FAMILY)
def msiExecStrCondQuery(run: Run, query: str, rows: Out) -> None:
    """Gives the rows that the caller may see."""
    rows.value = _ask(run, query)


@microservice(FAMILY)
def msiExecGenQuery(run: Run, query: str, rows: Out) -> None:
    """The same, for what `msiMakeGenQuery` gave."""
    rows.value = _ask(run, query)


@microservice(FAMILY)
def msiGetContInxFromGenQueryOut(run: Run, rows: Value, continuation: Out) -> None:
    """Gives 0, since a loop over an answer reaches all its rows."""
    continuation.value = 0


@microservice(FAMILY)
def msiGetMoreRows(run: Run, query: Value, rows: Out, continuation: Out) -> None:
    """Gives no rows and 0, for the same reason."""
    rows.value, continuation.value = Rows(lambda: iter(())), 0


@microservice(FAMILY)
def msiCloseGenQuery(run: Run, query: Value, rows: Out) -> None:
    """Empties the answer."""
    rows.value = Rows(lambda: iter(()))


@microservice(FAMILY)
def acGetIcatResults(run: Run, action: str, conditions: str, rows: Out) -> None:
    """Gives `DATA_NAME` and `COLL_NAME` of the files that meet the conditions. For the action
    `list` it adds each replica's resource, number and size."""
    if (columns := _COLUMNS_FOR.get(action.strip())) is None:
        raise InvalidInput(f"'{action}' is not one of: {', '.join(_COLUMNS_FOR)}")
    rows.value = _ask(run, str(_Draft((columns,), (given(conditions),))))


@microservice(FAMILY, acts=True)
def acPurgeFiles(run: Run, conditions: str) -> None:
    """Moves the files that meet the conditions and have expired to the trash. It writes a line to
    stdout for each, and for each that it may not remove."""
    now = seconds(timestamps.now())
    due = (f"{EXPIRY} < '{now}'", given(conditions))
    for row in _ask(run, str(_Draft((_PATH,), due))):
        run.step()
        try:
            details = run.grid.browsing.details(run.who, path := path_of(row))
            # Anyone may have written the AVU, and it may have been put off since the query.
            dates = [each.value for each in details.avus if each.attribute == EXPIRY]
            if dates and all(_is_past(each, now) for each in dates):
                run.grid.trash.remove(run.who, path, revision=details.node.revision)
                run.write("stdout", f"Purged File {path} at {now}\n")
        except (PermissionDenied, Conflict, NotFound) as error:
            run.write("stdout", f"Kept File {path_of(row)}: {error}\n")


def _is_past(expiry: str, now: str) -> bool:
    """Fewer digits are a year or a day, such as 20991231."""
    return bool(re.fullmatch("[0-9]{9,11}", expiry)) and seconds(0) < expiry.zfill(11) < now


def _ask(run: Run, query: str) -> Rows:
    parsing.parse(query)  # a fault in the text shows here, and not at some later loop
    return Rows(partial(run.service(Queries).rows, run.who, query))


def _draft(query: Out) -> _Draft:
    if isinstance(query.value, _Draft):
        return query.value
    if given(query.value):
        raise InvalidInput(f"'{text(query.value)[:40]}' is not from msiMakeGenQuery")
    return _Draft()


def _within_size(run: Run, draft: _Draft) -> _Draft:
    run.require_size(len(str(draft)))
    return draft
