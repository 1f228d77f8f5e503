"""What search engines are told: robots.txt, and a sitemap of the public landing pages."""

from collections.abc import Iterable

from flask import Response

from fonds.web import forms
from fonds.web.addresses import absolute, url
from fonds.web.console import Console
from gridstore.access.model import Identity
from oai.formats.publisher import datestamp
from schemas import xml

PAGES_IN_ONE = 20_000

_NAMESPACE = "http://www.sitemaps.org/schemas/sitemap/0.9"
# Endless, or costly to make.
_NOT_FOR_ROBOTS = ("search", "query", "sign-in", "versions", "download/", "objects/*.zip")


def add_pages(console: Console) -> None:
    public = console.site.repository.public_pages

    @console.page("/sitemap.xml")
    def sitemap(_who: Identity) -> Response:
        """The same for every caller. For a large site it is an index of further sitemaps."""
        start = forms.number_in_link("from")
        if start is None and len(starts := list(public.starts(PAGES_IN_ONE))) > 1:
            places = (xml.element("loc", absolute("/sitemap.xml", **{"from": e})) for e in starts)
            return _document("sitemapindex", "sitemap", places)
        entries = [xml.element("loc", absolute("/"))] if start is None else []
        entries += [
            xml.element("loc", absolute(f"/objects/{pid}"))
            + xml.element("lastmod", datestamp(time))
            for pid, time in public.run(start or 0, PAGES_IN_ONE)
        ]
        return _document("urlset", "url", entries)

    @console.page("/robots.txt")
    def robots(_who: Identity) -> Response:
        lines = ["User-agent: *", *(f"Disallow: {url('/')}{each}" for each in _NOT_FOR_ROBOTS)]
        lines.append(f"Sitemap: {absolute('/sitemap.xml')}\n")
        return Response("\n".join(lines), mimetype="text/plain")


def _document(root: str, name: str, entries: Iterable[str]) -> Response:
    body = "".join(f"<{name}>{each}</{name}>\n" for each in entries)
    text = f'{xml.DECLARATION}<{root} xmlns="{_NAMESPACE}">\n{body}</{root}>\n'
    return Response(text, content_type="application/xml; charset=utf-8")
