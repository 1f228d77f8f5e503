"""The route for searching this site and its targets at once."""

from typing import Annotated

from flask import request
from msgspec import Meta

from fonds import values
from fonds.api.files import PageSize
from fonds.api.routing import Api
from fonds.messages import Number
from fonds.site import Site
from gridstore.access.model import Identity
from oai.federation import merging
from oai.federation.model import Search
from repo.search import query


def add_routes(api: Api, site: Site, *, has_worker: bool) -> None:
    @api.route("GET", "/federated-search")
    def search_all(
        who: Identity,
        q: str,
        target: tuple[str, ...] = (),
        seconds: Annotated[float, Meta(gt=0)] = 5,
        offset: Number = 0,
        limit: PageSize = 20,
    ) -> values.FederatedResults:
        """Search this site and the configured targets, and merge their hits

        Each `target` chooses one of them; this site is `local`. One that has not answered
        after `seconds` is reported as late.
        """
        while not has_worker and site.worker.work_once():
            pass
        search = Search(query.parse(q), target or None)
        outcome = site.federation.asking.gather(who, search, seconds)
        works = merging.merge(outcome)
        return values.FederatedResults(
            outcome.total,
            len(works),
            tuple(map(_hit, works[offset : offset + min(limit, site.settings.max_page_size)])),
            tuple(
                values.TargetReport(a.target, a.state, a.total, len(a.records), a.problem or None)
                for a in outcome.answers
            ),
        )


def _hit(work: merging.Work) -> values.FederatedHit:
    return values.FederatedHit(
        title=work.first("title"),
        creators=tuple(work.values("creator")),
        year=work.first("year") or None,
        subjects=tuple(work.values("subject")),
        identifiers=tuple(work.values("identifier")),
        summary=work.snippet or work.first("description"),
        locations=tuple(
            values.Location(record.target, record.link(request.url_root) or None)
            for record in work.records
        ),
    )
