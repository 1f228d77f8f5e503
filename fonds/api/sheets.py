"""Routes for sheets."""

from fonds.api.routing import Api
from fonds.site import Site


def add_routes(api: Api, site: Site) -> None:
    pass
