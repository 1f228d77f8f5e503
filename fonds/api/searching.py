"""Routes for searching, and for looking after the index."""

from collections.abc import Callable
from typing import Annotated

from msgspec import Meta

from fonds import values
from fonds.api.files import PageSize
from fonds.api.routing import Api
from fonds.messages import Number, SolrCore
from fonds.search_view import Question, answer
from fonds.site import Site
from gridstore.access.model import Identity
from gridstore.errors import InvalidInput

Few = Annotated[int, Meta(ge=1, le=1000)]


def add_routes(api: Api, site: Site, work: Callable[[], bool]) -> None:
    """`work` does some background work, if nothing else does, and says whether there was any."""
    indexing = site.repository.indexing

    @api.route("GET", "/search")
    def search(
        who: Identity,
        q: str = "",
        filter: tuple[str, ...] = (),
        facet: tuple[str, ...] = (),
        facet_limit: Few = 10,
        sort: str = "relevance",
        offset: Number = 0,
        after: str = "",
        limit: PageSize = 20,
    ) -> values.SearchResults:
        """Search names, metadata and text

        `q` takes words, "phrases", prefix*, field:word, date:1900..1910, AND, OR, NOT and
        brackets. A `filter` is a facet, a colon and one of its values. `sort` is relevance,
        title, date, created or modified; a minus before it reverses it. `after` takes the `next`
        of the page before.
        """
        while work():
            pass
        limit = min(limit, site.settings.max_page_size)
        return answer(
            site, who, Question(q, filter, facet, facet_limit, sort, offset, after, limit)
        )

    @api.route("POST", "/reindex")
    def reindex(who: Identity) -> None:
        """Rebuild the index in the background, while it goes on answering"""
        indexing.reindex(who)

    @api.route("POST", "/solr")
    def set_up_solr(who: Identity, shards: Few = 1, replicas: Few = 1) -> SolrCore:
        """Create the Solr core or collection if it is missing, and have it catch up"""
        from repo.search.engines.solr_address import SolrAddress
        from repo.search.engines.solr_setup import SolrSetup

        who.require_admin("set up Solr")
        if not site.settings.solr_url:
            raise InvalidInput(
                "this site uses its embedded index: set FONDS_SOLR_URL, or solr_url in "
                "fonds.toml, and restart the server if one runs"
            )
        address = SolrAddress.parse(site.settings.solr_url)
        is_new = SolrSetup(address).create(shards, replicas)
        indexing.catch_up(who)
        site.grid.outbox.resume()
        return SolrCore(address.url, is_new)
