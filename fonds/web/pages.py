"""Browsing, searching and signing in."""

from urllib.parse import quote

from flask import Blueprint, Response, g, redirect, render_template, request, url_for
from werkzeug.wrappers import Response as AnyResponse

from fonds.search_view import Question, answer
from fonds.site import Site
from fonds.values import Entry
from fonds.views import Views
from gridstore import paths
from gridstore.access.model import ANONYMOUS
from gridstore.errors import FondsError, SignInRequired
from gridstore.http.callers import SESSION_COOKIE, Callers, refuse_cross_site
from gridstore.http.statuses import status_of
from gridstore.sizes import readable_size
from repo.search.model import FACETS, RELEVANCE

_ENTRIES_PER_PAGE = 200
_ORDERS = {RELEVANCE: "relevance", "title": "title", "date": "date", "-modified": "last change"}
_POLICY = (
    "default-src 'none'; style-src 'self'; img-src data:; form-action 'self'; "
    "frame-ancestors 'none'"
)


def blueprint(site: Site, callers: Callers) -> Blueprint:
    pages = Blueprint("pages", __name__, template_folder="templates", static_folder="static")
    views, sign_in = Views(site), site.grid.sign_in

    def render(template: str, status: int = 200, **context: object) -> Response:
        html = render_template(
            f"pages/{template}.html",
            site_name=site.about.name,
            who=g.get("who", ANONYMOUS),
            size=readable_size,
            quote=quote,
            **context,
        )
        return Response(
            html, status, {"Content-Security-Policy": _POLICY, "Cache-Control": "no-store"}
        )

    @pages.before_request
    def identify() -> None:
        if request.method == "POST":
            refuse_cross_site()
            request.max_content_length = 65_536
        g.who = callers.identify()

    @pages.get("/")
    @pages.get("/browse/<path:path>")
    def browse(path: str = site.grid.zone.name) -> Response:
        info = views.info(g.who, f"/{path}")
        entries: list[Entry] = []
        following = None
        if info.kind == "collection":
            entries, following = views.listing(
                g.who, f"/{path}", request.args.get("after", ""), _ENTRIES_PER_PAGE
            )
        trail = [(each, paths.split(each)[1]) for each in paths.lineage(info.path or paths.ROOT)][
            -2:0:-1
        ]
        return render("browse", info=info, entries=entries, following=following, trail=trail)

    @pages.get("/search")
    def search() -> Response:
        given = request.args
        query, filters, sort = given.get("q", ""), given.getlist("filter"), given.get("sort")
        question = Question(
            query, filters, FACETS, order=sort or RELEVANCE, cursor=given.get("after", "")
        )

        def choosing(facet: str, value: str) -> list[str]:
            return [*(f for f in filters if not f.startswith(f"{facet}:")), f"{facet}:{value}"]

        return render(
            "search",
            query=query,
            filters=filters,
            sort=question.order,
            orders=_ORDERS,
            choosing=choosing,
            results=answer(site, g.who, question),
        )

    @pages.get("/sign-in")
    def sign_in_form() -> Response:
        return render("sign_in")

    @pages.post("/sign-in")
    def start_session() -> AnyResponse:
        name = request.form.get("user", "")
        try:
            who = sign_in.with_password(name, request.form.get("password", ""))
        except SignInRequired as error:
            return render("sign_in", 403, name=name, problem=str(error))
        _, secret = sign_in.issue_token(
            who, "browser session", int(site.settings.session_hours * 3600)
        )
        response = redirect(url_for(".browse"), 303)
        response.set_cookie(
            SESSION_COOKIE,
            secret,
            path=_cookie_path(),
            secure=request.is_secure,
            httponly=True,
            samesite="Lax",
        )
        return response

    @pages.post("/sign-out")
    def end_session() -> AnyResponse:
        sign_in.sign_out(request.cookies.get(SESSION_COOKIE, ""))
        response = redirect(url_for(".browse"), 303)
        response.delete_cookie(SESSION_COOKIE, path=_cookie_path())
        return response

    @pages.errorhandler(FondsError)
    def explain(error: FondsError) -> Response:
        return render("problem", status_of(error), problem=str(error))

    return pages


def _cookie_path() -> str:
    return request.script_root or "/"
