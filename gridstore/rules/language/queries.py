"""The queries that the language itself makes, and what a loop can go through."""

from collections.abc import Iterable, Iterator

from gridstore.rules.language.failures import failed, wrong_type
from gridstore.rules.language.frames import Machine
from gridstore.rules.values import Out, Rows, Value, text

ASKS = "msiExecStrCondQuery"


def quoted(value: Value) -> str:
    if isinstance(value, list | tuple):
        return f"({', '.join(quoted(text(each)) for each in value)})"
    return "'" + text(value).replace("'", "''") + "'"


def ask(machine: Machine, query: str) -> Rows:
    if ASKS not in machine.registry:
        raise failed("NO_RULE_OR_MSI_FUNCTION_FOUND_ERR", f"there is no microservice {ASKS}")
    machine.registry[ASKS](machine.run, query, answer := Out())
    assert isinstance(answer.value, Rows)
    return answer.value


def items(machine: Machine, value: Value, takes_collection: bool) -> Iterable[Value]:
    match value:
        case list() | tuple() | Rows():
            return value
        case dict():
            return list(value)
        case str() if takes_collection and value.startswith("/"):
            return _objects_under(machine, value.rstrip("/"))
        case str() | int() | float():
            return text(value).split(",") if value != "" else []
    raise wrong_type("a list, a query or a collection", text(value))


def _objects_under(machine: Machine, path: str) -> Iterator[dict[str, str]]:
    select = "SELECT COLL_NAME, DATA_NAME WHERE COLL_NAME"
    if path:
        yield from ask(machine, f"{select} = {quoted(path)}")
    # A name may hold wildcards, so the pattern can match too much.
    pattern = path.replace("\\", "_") + "/%"
    for row in ask(machine, f"{select} like {quoted(pattern)}"):
        machine.run.step()
        if row["COLL_NAME"].startswith(f"{path}/"):
            yield row
