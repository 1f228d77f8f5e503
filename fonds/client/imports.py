"""Taking over the objects of another repository. It is for administrators."""

import os
from collections.abc import Callable

from fonds import messages
from fonds.client.transport import Connection
from fonds.values.imports import Imported
from gridstore.errors import error_for_code


class Imports:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def fedora3(
        self,
        source: str | os.PathLike[str],
        *,
        user: str = "",
        password: str = "",
        public: bool = False,
        dry_run: bool = False,
        on_total: Callable[[int], None] | None = None,
        on_object: Callable[[Imported], None] | None = None,
    ) -> list[Imported]:
        """From a folder of the server, or a Fedora's address. Return those that failed."""
        named = os.fspath(source)
        named = named if "://" in named else os.path.abspath(named)
        asked, failures = messages.Fedora3Import(named, user, password, public, dry_run), []
        for line in self._connection.lines("/imports/fedora3", messages.ImportProgress, asked):
            if line.problem:
                raise error_for_code(line.problem.code, line.problem.message)
            if on_total and line.total is not None:
                on_total(line.total)
            if on_object and line.imported:
                on_object(line.imported)
            if line.imported and line.imported.outcome == "failed":
                failures.append(line.imported)
        return failures
