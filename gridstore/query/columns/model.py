"""What a column is, and short ways to declare one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from sqlalchemy import Text, case, cast, literal, null

from gridstore.access.model import Role
from gridstore.query import sources as s
from gridstore.query.sources import Scope, Source


class Kind(StrEnum):
    TEXT = "text"
    NUMBER = "number"
    # Seconds since 1970, shown as 11 digits.
    TIME = "time"


@dataclass(frozen=True)
class Column:
    name: str
    source: Source
    kind: Kind
    meaning: str
    sql: Callable[[Scope], Any]
    # For a name or a path: the form in which it is compared.
    key: Any = None


def _column(name: str, source: Source, kind: Kind, sql: Any, meaning: str, key: Any) -> Column:
    return Column(name, source, kind, meaning, sql if callable(sql) else lambda _scope: sql, key)


def text(name: str, source: Source, sql: Any, meaning: str, key: Any = None) -> Column:
    return _column(name, source, Kind.TEXT, sql, meaning, key)


def number(name: str, source: Source, sql: Any, meaning: str) -> Column:
    return _column(name, source, Kind.NUMBER, sql, meaning, None)


def time(name: str, source: Source, milliseconds: Any, meaning: str) -> Column:
    def seconds(scope: Scope) -> Any:
        return (milliseconds(scope) if callable(milliseconds) else milliseconds) // 1000

    return _column(name, source, Kind.TIME, seconds, meaning, None)


def always_empty(source: Source, names: str) -> list[Column]:
    """Clients ask for these along with the rest."""
    return [text(each, source, cast(null(), Text), "Always empty") for each in names.split()]


def constant(value: str) -> Any:
    return cast(literal(value), Text)


def zone(scope: Scope) -> Any:
    return constant(scope.zone)


def by_resource(values: Mapping[int, Any]) -> Any:
    return cast(case(values, value=s.resource.c.id) if values else null(), Text)


def type_of_account(account: Any) -> Callable[[Scope], Any]:
    """Who else is an administrator is for administrators to know."""

    def sql(scope: Scope) -> Any:
        is_shown = (account.c.id == scope.who.id) | scope.who.is_admin
        return case(
            (account.c.is_group, "rodsgroup"),
            (is_shown & account.c.is_admin, Role.ADMIN.value),
            (is_shown & account.c.is_group_admin, Role.GROUP_ADMIN.value),
            else_=Role.USER.value,
        )

    return sql
