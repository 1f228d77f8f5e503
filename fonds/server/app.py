"""The WSGI application: every protocol on one port."""

from collections.abc import Callable, Iterable
from functools import cache, partial
from urllib.parse import quote, unquote_to_bytes, urlsplit
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from flask import Flask, Response, redirect, request
from werkzeug.exceptions import HTTPException
from werkzeug.routing import Rule
from werkzeug.wrappers import Response as AnyResponse

from fonds.api import routes as api_routes
from fonds.api.routing import as_json
from fonds.messages import API_PREFIX, Problem
from fonds.settings import Settings
from fonds.site import Site
from gridstore.access.proxies import Proxies
from gridstore.errors import FondsError, InvalidInput
from gridstore.http import bodies
from gridstore.http.callers import SENT_HOST, Callers
from gridstore.http.statuses import as_plain_text

_OF_THE_REPOSITORY = (
    *("fedora", "sparql", "oai", "ore", "sru", "iiif"),
    *("gsearch", "fedoragsearch", "pazpar2"),
)


def api_only(site: Site, operator_secret: str) -> WSGIApplication:
    """For a client in the same process, with no worker beside it."""
    app = _bare_app()
    callers = Callers(site.grid.sign_in, operator_secret)
    app.register_blueprint(api_routes.api(site, callers, has_worker=False).blueprint)
    return Gate(app, site.settings)


def whole_site(site: Site, operator_secret: str) -> WSGIApplication:
    # Imported here so that a command that runs in process does not pay for them.
    from callbacks.soap import routes as callback_routes
    from fonds.server import metrics, probes
    from fonds.web import routes as web_routes
    from gridstore.dav.protocol import routes as dav_routes
    from repo.handles import routes as handle_routes

    app, settings, coupling = _bare_app(), site.settings, site.coupling
    callers = Callers(site.grid.sign_in, operator_secret)
    api = api_routes.api(site, callers, has_worker=True)
    app.register_blueprint(api.blueprint)
    app.register_blueprint(metrics.blueprint(site, callers))
    app.register_blueprint(probes.blueprint(site))
    app.register_blueprint(
        handle_routes.blueprint(
            site.handles.editing, callers, settings.max_json_bytes, settings.max_page_size
        )
    )
    console = web_routes.console(site, callers, api.operations)
    app.register_blueprint(console.blueprint)
    app.register_error_handler(HTTPException, lambda e: console.explain(e) or _explain_http(e))
    app.register_blueprint(
        callback_routes.blueprint(
            coupling.receiving, coupling.obeying, settings.peer_secret, settings.max_soap_bytes
        )
    )
    if settings.repository_url:
        theirs = (*_OF_THE_REPOSITORY, *web_routes.OF_THE_REPOSITORY)
        _refer(app, dict.fromkeys(theirs, settings.repository_url))
    else:
        _serve_repository(app, site, callers)
    if settings.grid_url:
        _refer(app, dict.fromkeys(["dav", *web_routes.OF_THE_GRID], settings.grid_url))
    else:
        app.register_blueprint(dav_routes.blueprint(site.dav, callers))

    return Gate(app, site.settings)


def _serve_repository(app: Flask, site: Site, callers: Callers) -> None:
    from fonds.server import discovery
    from repo.rest import exchange, sparql
    from repo.rest import routes as fedora_routes
    from repo.rest.own_addresses import OwnAddresses
    from repo.soap import routes as soap_routes

    repository, about, settings = site.repository, site.about, site.settings
    repository.urls.read_own = OwnAddresses(repository.transforms).read
    app.config[exchange.GRID_DAV_URL] = settings.dav_of_grid
    app.register_blueprint(fedora_routes.blueprint(repository, callers, about))
    app.register_blueprint(
        soap_routes.blueprint(repository, callers, about, settings.max_soap_bytes)
    )
    app.register_blueprint(sparql.blueprint(repository.resource_index, callers))
    for blueprint in discovery.blueprints(site, callers):
        app.register_blueprint(blueprint)


def _refer(app: Flask, servers: dict[str, str]) -> None:
    """Send what belongs to the other of two servers there, by the first part of the path."""

    @app.before_request
    def refer() -> AnyResponse | None:
        if (server := servers.get(request.path.split("/")[1])) is None:
            return None
        query = f"?{request.query_string.decode()}" if request.query_string else ""
        return redirect(f"{server.rstrip('/')}{quote(request.path, safe='/:')}{query}", 307)


class Gate:
    """What holds for every request, whichever protocol it is for."""

    def __init__(self, app: WSGIApplication, settings: Settings) -> None:
        self._app = app
        self._base = urlsplit(settings.base_url.rstrip("/")) if settings.base_url else None
        self._proxies = Proxies(settings.trusted_proxies)

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        try:
            _require_utf8(environ)
            bodies.count_body(environ)
        except InvalidInput as error:
            return as_plain_text(error)(environ, start_response)
        if (hops := environ.get("HTTP_X_FORWARDED_FOR")) and "REMOTE_ADDR" in environ:
            environ["REMOTE_ADDR"] = self._proxies.client(environ["REMOTE_ADDR"], hops)
        if base := self._base:
            # A proxy may pass the prefix on, or strip it.
            if f"{environ['PATH_INFO']}/".startswith(f"{base.path}/"):
                environ["PATH_INFO"] = environ["PATH_INFO"].removeprefix(base.path) or "/"
            environ[SENT_HOST] = environ.get("HTTP_HOST", "")
            environ.update(
                {"SCRIPT_NAME": base.path, "HTTP_HOST": base.netloc, "wsgi.url_scheme": base.scheme}
            )
        return self._app(environ, start_response)


def _require_utf8(environ: WSGIEnvironment) -> None:
    """Werkzeug would put U+FFFD in place of a bad byte, and so store under another name."""
    try:
        environ["PATH_INFO"].encode("latin-1").decode()
        # OAI-PMH has errors of its own for that, and stores nothing.
        if (query := environ.get("QUERY_STRING")) and environ["PATH_INFO"] != "/oai":
            unquote_to_bytes(query.encode("latin-1")).decode()
    except UnicodeError as error:
        raise InvalidInput("the URL is not valid UTF-8") from error


class _LazyRule(Rule):
    """Werkzeug compiles code to build each route's URL, which is slow, and few routes need it."""

    def _compile_builder(self, append_unknown: bool = True) -> Callable[..., tuple[str, str]]:
        compiled = cache(partial(super()._compile_builder, append_unknown))
        return lambda rule, /, **values: compiled()(rule, **values)


def _bare_app() -> Flask:
    app = Flask("fonds.server", static_folder=None)
    app.url_rule_class = _LazyRule
    app.url_map.merge_slashes = False
    app.url_map.strict_slashes = False
    app.jinja_options = {"trim_blocks": True, "lstrip_blocks": True}
    app.register_error_handler(FondsError, as_plain_text)
    app.register_error_handler(HTTPException, _explain_http)
    return app


def _explain_http(error: HTTPException) -> Response:
    status = error.code or 500
    message = (
        "fonds failed; its log has the details"
        if status == 500
        else f"{error.name}: {request.path}"
    )
    if request.path.startswith(API_PREFIX):
        response = as_json(Problem("error" if status == 500 else "invalid-input", message), status)
    else:
        response = Response(
            message, status, {"X-Content-Type-Options": "nosniff"}, content_type="text/plain"
        )
    response.headers.extend((name, value) for name, value in error.get_headers() if name == "Allow")
    return response
