"""Routes that take over the objects of another repository."""

from collections.abc import Iterator

from flask import Response

from fonds import messages
from fonds.api import lines
from fonds.api.routing import Api
from fonds.site import Site
from fonds.values.imports import Imported
from gridstore.access.model import Identity
from gridstore.errors import FondsError
from gridstore.http.callers import Callers
from gridstore.paths import printable
from repo.importing import model
from repo.importing.importing import Request


def add_routes(api: Api, site: Site, callers: Callers) -> None:
    @api.route("POST", "/imports/fedora3", gives=lines.MEDIA_TYPE)
    def import_fedora3(who: Identity, body: messages.Fedora3Import) -> Response:
        """Import the objects of a Fedora 3 from its data directory, its exports or its REST API

        The first line of the answer has the `total`. Each further one has what was `imported`, or
        the `problem` that stopped the work. The last line is `null`.
        """
        asked = Request(body.source, body.user, body.password, body.public, body.dry_run)
        importing = site.repository.importing
        total, outcomes = importing.fedora3(who, asked, is_operator=callers.is_operator())

        def steps() -> Iterator[messages.ImportProgress]:
            yield messages.ImportProgress(total)
            try:
                yield from (messages.ImportProgress(imported=_value(each)) for each in outcomes)
            except FondsError as error:
                yield messages.ImportProgress(problem=messages.Problem(error.code, str(error)))

        return lines.response(steps())


def _value(found: model.Imported) -> Imported:
    name, outcome, pid, versions, size, error, notes = found
    said, code = (printable(str(error)), error.code) if error else (None, None)
    return Imported(printable(name), outcome.value, pid, versions, size, said, code, (*notes,))
