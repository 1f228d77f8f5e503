"""What a supervisor and a load balancer ask of a node. Anyone may, so they are told no more."""

import logging

from flask import Blueprint, Response

from fonds.site import Site
from gridstore.errors import Unavailable
from gridstore.resources import voting

log = logging.getLogger(__name__)


def blueprint(site: Site) -> Blueprint:
    routes = Blueprint("probes", __name__)

    @routes.get("/healthz")
    def is_alive() -> Response:
        """It asks no other service: a restart would not bring one back."""
        return _answer("ok")

    @routes.get("/readyz")
    def is_ready() -> Response:
        """Not Solr, without which all but searching goes on."""
        try:
            site.catalog.require_answer()
            leaves = site.grid.storage.forest().leaves
        except Unavailable as error:
            log.warning("not ready: %s", error)
            return _answer("the catalog does not answer", 503)
        online = [leaf for leaf in leaves if leaf.keeps_journal] or leaves
        if len(outages := voting.outages(online)) == len(online):
            log.warning("not ready: %s", "; ".join(map(str, outages.values())))
            return _answer("no resource can be reached", 503)
        return _answer("ok")

    return routes


def _answer(text: str, status: int = 200) -> Response:
    return Response(f"{text}\n", status, {"Cache-Control": "no-store"}, "text/plain")
