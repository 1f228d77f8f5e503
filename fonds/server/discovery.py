"""The protocols by which others harvest and search the site."""

from flask import Blueprint

from fonds.site import Site
from gridstore.http.callers import Callers
from oai.federation.pazpar2 import routes as pazpar2_routes
from oai.formats import offered
from oai.gsearch import routes as gsearch_routes
from oai.gsearch.operations import Limits
from oai.iiif import routes as iiif_routes
from oai.ore import routes as ore_routes
from oai.pmh import routes as oai_routes
from oai.pmh.provider import Provider
from oai.sru import routes as sru_routes
from oai.sru.database import Database


def blueprints(site: Site, callers: Callers) -> list[Blueprint]:
    repository, about, settings = site.repository, site.about, site.settings
    page_size, depth = settings.max_page_size, settings.max_search_depth
    formats = offered.formats(settings.oai_formats)
    provider = Provider(repository.harvest, about, formats, settings.oai_page_size)
    limits = Limits(page_size, depth, settings.max_query_seconds)
    return [
        oai_routes.blueprint(provider, callers),
        ore_routes.blueprint(repository.harvest, about, callers),
        iiif_routes.blueprint(repository, about, callers, settings.max_picture_pixels),
        sru_routes.blueprint(Database(repository.searching, about, page_size, depth), callers),
        gsearch_routes.blueprint(repository, callers, about, limits),
        pazpar2_routes.blueprint(site.federation, callers),
    ]
