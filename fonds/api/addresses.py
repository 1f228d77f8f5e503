"""The site's own address, for links in answers."""

from urllib.parse import quote

from flask import request

from fonds.site import Site
from repo.handles.model import route_of


def base(site: Site) -> str:
    """In process, only the setting tells."""
    is_served = "REMOTE_ADDR" in request.environ or "HTTP_HOST" in request.environ
    return (request.url_root if is_served else site.settings.base_url).rstrip("/")


def of_handle(site: Site, name: str) -> str:
    resolver = site.settings.handle_resolver.rstrip("/")
    return f"{resolver}/{quote(name)}" if resolver else base(site) + route_of(name)
