"""The columns of what other services list: tickets, delayed rules and quotas.

Each service decides what a caller may see, and its rows reach the database as one JSON value.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import partial
from itertools import product
from typing import Any

import msgspec
from sqlalchemy import JSON, Text, cast, func, literal, literal_column

from gridstore.catalog.columns import Long
from gridstore.query.columns.model import Column, always_empty, number, text, time, zone
from gridstore.query.sources import Scope, Source

_DECLARED = {
    Source.TICKET: (
        ("TICKET_ID", number, "A ticket's id"),
        ("TICKET_STRING", text, "Its secret if an iRODS client chose that, else its id"),
        ("TICKET_TYPE", text, "read or write"),
        ("TICKET_USER_ID", number, "Its maker's id"),
        ("TICKET_OWNER_NAME", text, "Their name"),
        ("TICKET_OBJECT_ID", number, "The id of what it opens"),
        ("TICKET_OBJECT_TYPE", text, "data or collection"),
        ("TICKET_DATA_NAME", text, "The name of the file that it opens"),
        ("TICKET_DATA_COLL_NAME", text, "That file's collection"),
        ("TICKET_COLL_NAME", text, "The collection that it opens"),
        ("TICKET_USES_LIMIT", number, "How often it may be used, or 0"),
        ("TICKET_USES_COUNT", number, "How often it was"),
        ("TICKET_WRITE_FILE_LIMIT", number, "How many files it takes, or 0"),
        ("TICKET_WRITE_FILE_COUNT", number, "How many it took"),
        ("TICKET_WRITE_BYTE_LIMIT", number, "How many bytes it takes, or 0"),
        ("TICKET_WRITE_BYTE_COUNT", number, "How many it took"),
        ("TICKET_EXPIRY_TS", time, "When it expires"),
        ("TICKET_CREATE_TIME", time, "When it was made"),
        ("TICKET_MODIFY_TIME", time, "When its terms last changed"),
        ("TICKET_ALLOWED_HOST", text, "An address or network that it is limited to"),
        ("TICKET_ALLOWED_USER_NAME", text, "A user that it is limited to"),
        ("TICKET_ALLOWED_GROUP_NAME", text, "A group that it is limited to"),
        *(
            (f"TICKET_ALLOWED_{e}_TICKET_ID", number, "The ticket's id")
            for e in ("HOST", "USER", "GROUP")
        ),
    ),
    Source.DELAYED_RULE: (
        ("RULE_EXEC_ID", number, "A delayed rule's id"),
        ("RULE_EXEC_NAME", text, "Its text if a user sent it, else its name"),
        ("RULE_EXEC_USER_NAME", text, "Whose rights it runs with"),
        ("RULE_EXEC_TIME", time, "When it is due"),
        ("RULE_EXEC_FREQUENCY", text, "How often it repeats, such as 5m"),
        ("RULE_EXEC_STATUS", text, "Why its last run failed"),
    ),
    Source.QUOTA: (
        ("QUOTA_USER_ID", number, "The id of a user or group that has a quota"),
        ("QUOTA_USER_NAME", text, "Their name"),
        ("QUOTA_USER_TYPE", text, "rodsuser or rodsgroup"),
        ("QUOTA_LIMIT", number, "The bytes that they may use"),
        ("QUOTA_USAGE", number, "The bytes that they use"),
        ("QUOTA_OVER", number, "The second less the first"),
        ("QUOTA_USAGE_USER_ID", number, "Their id"),
        *((f"QUOTA_{e}RESC_ID", number, "Always 0, for all resources") for e in ("", "USAGE_")),
        *(
            (f"QUOTA_{e}MODIFY_TIME", time, "When the bytes were counted: now")
            for e in ("", "USAGE_")
        ),
    ),
}
SOURCES = frozenset(_DECLARED)
# By which each joins the columns of accounts.
USERS = {
    Source.TICKET: "TICKET_OWNER_NAME",
    Source.DELAYED_RULE: "RULE_EXEC_USER_NAME",
    Source.QUOTA: "QUOTA_USER_NAME",
}
_GIVEN = {name for declared in _DECLARED.values() for name, _, _ in declared}


def columns() -> Iterator[Column]:
    for source, declared in _DECLARED.items():
        for name, declare, meaning in declared:
            yield declare(
                name, source, partial(_value, name, Text if declare is text else Long), meaning
            )
    yield text("TICKET_OWNER_ZONE", Source.TICKET, zone, "The zone")
    yield text("QUOTA_USER_ZONE", Source.QUOTA, zone, "The zone")
    yield from always_empty(Source.QUOTA, "QUOTA_RESC_NAME")
    yield from always_empty(
        Source.DELAYED_RULE,
        "RULE_EXEC_REI_FILE_PATH RULE_EXEC_ADDRESS RULE_EXEC_PRIORITY RULE_EXEC_ESTIMATED_EXE_TIME"
        " RULE_EXEC_NOTIFICATION_ADDR RULE_EXEC_LAST_EXE_TIME RULE_EXEC_CONTEXT",
    )


def relation(scope: Scope, listing: Iterable[Mapping[str, object]], names: Collection[str]) -> Any:
    """A value that is a list gives a row for each item, and so none if it is empty."""
    wanted = [each for each in names if each in _GIVEN]
    rows = [
        dict(zip(wanted, values, strict=True))
        for row in listing
        for values in product(*(_items(row[name]) for name in wanted))
    ]
    given = cast(literal(msgspec.json.encode(rows).decode()), Text)
    each = func.json_each(given) if scope.is_sqlite else func.json_array_elements(cast(given, JSON))
    return each.table_valued("value", name="listed")


def _value(name: str, kind: Any, scope: Scope) -> Any:
    row: Any = literal_column("listed.value")
    if scope.is_sqlite:
        return cast(func.json_extract(row, f"$.{name}"), kind)
    return cast(func.json_extract_path_text(row, name), kind)


def _items(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]
