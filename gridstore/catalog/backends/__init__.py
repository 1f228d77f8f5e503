"""The little that differs between SQLite and PostgreSQL."""

import os

from sqlalchemy import make_url
from sqlalchemy.exc import ArgumentError

from gridstore.catalog.backends.model import Backend
from gridstore.catalog.backends.postgresql import PostgreSQL
from gridstore.catalog.backends.sqlite import SQLite
from gridstore.errors import FondsError, InvalidInput, StorageFull, Unavailable


def open_backend(database_url: str) -> Backend:
    try:
        url = make_url(database_url)
        if "@" in (url.host or ""):
            raise InvalidInput("in the database URL, write an @ in the password as %40")
        match url.get_backend_name():
            case "sqlite":
                return SQLite(url)
            case "postgresql" | "postgres":
                return PostgreSQL(url)
            case other:
                raise InvalidInput(f"the catalog can be sqlite or postgresql, not {other}")
    except (ArgumentError, ValueError) as error:
        raise InvalidInput("the database URL is malformed") from error


def is_missing_file(database_url: str) -> bool:
    """Opening it would make it."""
    scheme, _, path = database_url.partition(":///")
    return scheme == "sqlite" and not os.path.exists(path)


def explain_failure(error: Exception) -> FondsError:
    """Turn a failure of the database itself into the project's own error."""
    cause = getattr(error, "orig", error)
    is_full = (
        getattr(cause, "sqlite_errorname", None) == "SQLITE_FULL"
        or getattr(cause, "sqlstate", None) == "53100"
    )
    if is_full:
        return StorageFull("the disk that holds the catalog is full")
    hint = "; is its disk full?" if "IOERR" in getattr(cause, "sqlite_errorname", "") else ""
    return Unavailable(f"the catalog is unavailable: {str(cause).splitlines()[0]}{hint}")
