"""Thousands of short-lived sites would each compile the same SQL. Here they share that work."""

from sqlalchemy.dialects.postgresql.base import PGDialect
from sqlalchemy.dialects.sqlite.base import SQLiteDialect
from sqlalchemy.util import LRUCache

from gridstore.catalog.backends.model import ENGINE_OPTIONS


def share():
    """The cache's keys hold an engine's dialect, so equal ones have to compare so."""
    for kind in (SQLiteDialect, PGDialect):
        kind.__eq__ = lambda one, other: _identity(one) == _identity(other)
        kind.__hash__ = lambda one: hash(_identity(one))
    ENGINE_OPTIONS["execution_options"] = {"compiled_cache": LRUCache(3000)}


def _identity(dialect):
    return type(dialect), getattr(dialect, "paramstyle", None)
