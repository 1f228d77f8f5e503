"""What a ticket's link leads to: pages for a browser, and bytes and lines for other programs.

The address is a secret, so these requests go past the console's own handling, whose log lines and
error pages repeat the address.
"""

import logging
from itertools import islice

from flask import Response, g, request

from fonds.api.objects import send_zip
from fonds.api.routing import as_json
from fonds.api.tickets import LINK_PREFIX
from fonds.messages import Problem
from fonds.web.addresses import url
from fonds.web.console import Console
from gridstore.access.model import Identity
from gridstore.batching import batched
from gridstore.errors import FondsError, InvalidInput
from gridstore.http import bodies, downloads
from gridstore.http.callers import Callers
from gridstore.http.statuses import as_plain_text, status_of
from gridstore.tree.model import Node

log = logging.getLogger(__name__)

_PAGE = 200
_METHODS = ("GET", "HEAD", "PUT")
_DISCREET = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "X-Robots-Tag": "noindex, nofollow",
}


def add_pages(console: Console, callers: Callers) -> None:
    @console.blueprint.before_app_request
    def follow_link() -> Response | None:
        """Not a route, since Flask would answer an odd method or name by itself."""
        if not request.path.startswith(LINK_PREFIX):
            return None
        secret, _, name = request.path.removeprefix(LINK_PREFIX).partition("/")
        try:
            g.who = callers.identify()
            response = _Visit(console, g.who, secret, name).answer()
        except FondsError as error:
            if status_of(error) >= 500:
                log.error("%s by ticket: %s", request.method, error)
            response = _explain(console, error)
        except Exception:
            log.exception("%s by ticket failed", request.method)
            response = _explain(console, FondsError("fonds failed; its log has the details"))
        response.headers.update(_DISCREET)
        return response


class _Visit:
    def __init__(self, console: Console, who: Identity, secret: str, name: str) -> None:
        self._console, self._tickets = console, console.site.tickets
        self._who, self._secret, self._name = who, secret, name
        self._asked = who, secret, name

    def answer(self) -> Response:
        if request.method not in _METHODS:
            allowed = ", ".join(_METHODS)
            return Response(f"a link takes {allowed}\n", 405, {"Allow": allowed}, "text/plain")
        if request.method == "PUT":
            return self._store()
        if (wanted := request.args.get("format")) not in (None, "zip"):
            raise InvalidInput("the only format is zip")
        if wanted:
            return self._zip()
        # The link itself is a page, so that opening it spends no use.
        if _is_browser() and not self._name:
            return self._page()
        if not self._tickets.reading.find(*self._asked).is_collection:
            return self._file()
        return self._page() if _is_browser() else self._lines()

    def _store(self) -> Response:
        size, sha256 = request.content_length, request.args.get("sha256")
        file = self._tickets.writing.put(*self._asked, bodies.chunks(), size=size, sha256=sha256)
        # The same for a new file and for a new version, of which the bearer may not know.
        return as_json({"outcome": "stored", "size": file.size, "sha256": file.sha256})

    def _file(self) -> Response:
        """Always to be saved: even in a sandbox, a page can tell another site its address."""
        node, read = self._tickets.reading.open(*self._asked)
        file = downloads.Download(
            node.name, node.media_type, node.size, node.sha256, node.modified, read
        )
        return downloads.send(file, as_attachment=True)

    def _zip(self) -> Response:
        folder, chunks = self._tickets.reading.zip(*self._asked)
        return send_zip(folder.name or "files", iter(()) if request.method == "HEAD" else chunks)

    def _lines(self) -> Response:
        lines = (
            "".join(f"{e.name}{'/' * e.is_collection}\n" for e in some).encode()
            for some in batched(self._tickets.reading.children(*self._asked))
        )
        return Response(downloads.started(lines), mimetype="text/plain")

    def _page(self) -> Response:
        ticket = self._tickets.reading.ticket(self._who, self._secret)
        node = self._tickets.reading.find(*self._asked) if self._name else ticket.node
        entries: list[Node] = [node] if ticket.terms.may_read else []
        if entries and node.is_collection:
            children = self._tickets.reading.children(*self._asked, request.args.get("after", ""))
            entries = list(islice(children, _PAGE + 1))
        return self._console.render(
            "links/opened",
            ticket=ticket,
            node=node,
            names=[each for each in self._name.split("/") if each],
            link=lambda names, **query: url(
                LINK_PREFIX + "/".join([self._secret, *names]), **query
            ),
            entries=entries[:_PAGE],
            following=entries[_PAGE - 1].name if len(entries) > _PAGE else None,
        )


def _is_browser() -> bool:
    return "text/html" in request.headers.get("Accept", "")


def _explain(console: Console, error: FondsError) -> Response:
    status = status_of(error)
    if "application/json" in request.headers.get("Accept", ""):
        return as_json(Problem(error.code, str(error)), status)
    if not _is_browser():
        return as_plain_text(error)
    response = console.render("links/refused", error=error)
    # 401 would have the browser show a dialog of its own.
    response.status_code = 403 if status == 401 else status
    return response
