"""Taking over the objects of another repository."""

import os
from collections.abc import Callable
from pathlib import Path

from fonds import messages
from fonds.client.ocfl_putting import OcflPutting
from fonds.client.transport import Connection
from fonds.values.imports import Imported
from gridstore import paths
from gridstore.errors import NotFound, error_for_code
from gridstore.ocfl import layout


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
        """For administrators: from a folder of the server, or an address. Return the failures."""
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

    def ocfl(
        self,
        source: str | os.PathLike[str],
        to: str,
        *,
        public: bool = False,
        dry_run: bool = False,
        on_total: Callable[[int], None] | None = None,
        on_object: Callable[[Imported], None] | None = None,
    ) -> list[Imported]:
        """Make a collection inside `to` of each OCFL object in a folder of this machine.

        Return those that failed. It needs only the right to write there.
        """
        if not (top := Path(source).absolute()).is_dir():
            raise NotFound(f"{paths.printable(str(top))} is no folder")
        if not (folders := [*layout.objects_in(top)]):
            raise NotFound(f"{paths.printable(str(top))} holds no OCFL objects")
        if on_total:
            on_total(len(folders))
        putting, failures = OcflPutting(self._connection, paths.parse(to), public, dry_run), []
        for each in putting.send(top, folders):
            if on_object:
                on_object(each)
            failures += [each] if each.outcome == "failed" else []
        return failures
