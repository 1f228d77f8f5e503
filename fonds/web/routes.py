"""The web console's pages, assembled."""

from collections.abc import Sequence

from fonds.api.routing import Operation
from fonds.site import Site
from fonds.web import links, sessions
from fonds.web.console import Console
from fonds.web.curators import (
    account,
    browsing,
    describing,
    history,
    moving,
    packages,
    publishing,
    sharing,
    tickets,
    trash,
    versions,
)
from fonds.web.operators import routes as operators
from fonds.web.readers import file_pages, handles, home, landing, search, sitemap
from gridstore.http.callers import Callers

# With two servers, the first parts of the paths that only one of them can answer.
OF_THE_REPOSITORY = ("objects", "query", "sitemap.xml")
OF_THE_GRID = ("browse", "download", "trash", "packages", "move", "rename", "avus", "links", "t")

_READERS = (home, search, landing, file_pages, sitemap, handles)
_CURATORS = (browsing, moving, trash, describing, sharing, versions, history, packages, account)


def console(site: Site, callers: Callers, operations: Sequence[Operation]) -> Console:
    made = Console(site, callers)
    for pages in (sessions, *_READERS, *_CURATORS, tickets, publishing):
        pages.add_pages(made)
    if not site.settings.grid_url:
        links.add_pages(made, callers)
    operators.add_pages(made, operations)
    return made
