"""The web console's pages, assembled."""

from collections.abc import Sequence

from fonds.api.routing import Operation
from fonds.site import Site
from fonds.web import sessions
from fonds.web.console import Console
from fonds.web.operators import routes as operators
from gridstore.http.callers import Callers

# With two servers, the first parts of the paths that only one of them can answer.
OF_THE_REPOSITORY = ("objects", "query", "sitemap.xml")
OF_THE_GRID = ("browse", "download", "trash", "packages")


def console(site: Site, callers: Callers, operations: Sequence[Operation]) -> Console:
    made = Console(site, callers)
    sessions.add_pages(made)
    operators.add_pages(made, operations)
    return made
