"""What all pages share: who is asking, the headers, the way of forms, and errors as pages."""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

from flask import Blueprint, Response, g, redirect, request
from jinja2 import Environment
from werkzeug.exceptions import HTTPException, MethodNotAllowed, NotFound
from werkzeug.wrappers import Response as AnyResponse

from fonds.messages import API_PREFIX
from fonds.site import Site
from fonds.views import Views
from fonds.web import addresses, forms, wording
from fonds.web.theme import Theme
from gridstore.access.model import ANONYMOUS
from gridstore.errors import FondsError, InvalidInput, SignInRequired
from gridstore.http.callers import Callers, refuse_cross_site, session_proof
from gridstore.http.statuses import status_of
from gridstore.sizes import readable_size

log = logging.getLogger(__name__)

_NOTICE_COOKIE = "fonds_notice"
_LONGEST_NOTICE = 300
_LARGEST_FORM_WITHOUT_SESSION = 1 << 20
_HTTP_PROBLEMS = {
    404: "there is no page at this address",
    405: "this address is not one that a form is sent to",
    413: "the form is larger than this site accepts",
    500: "fonds failed to make this page; its log has the details",
}


class Done(NamedTuple):
    """A change has been made. The browser goes on, by default to the same page, and is told."""

    notice: str
    to: str | None = None


# Each takes the caller, and then the variables of the rule.
Show = Callable[..., AnyResponse]
Action = Callable[..., Done | AnyResponse]


class Page:
    """Its forms are posted to itself, so that it can be shown again with what was typed."""

    def __init__(self, show: Show) -> None:
        self.show = show
        self.actions: dict[str, Action] = {}
        self.open_actions: set[str] = set()

    def action(self, name: str, *, needs_session: bool = True) -> Callable[[Action], Action]:
        def register(act: Action) -> Action:
            self.actions[name] = act
            if not needs_session:
                self.open_actions.add(name)
            return act

        return register


class Console:
    def __init__(self, site: Site, callers: Callers) -> None:
        self.site, self.views, self._callers = site, Views(site), callers
        self.theme = Theme(site.home.theme_folder)
        self.blueprint = Blueprint("console", __name__)
        self.blueprint.add_url_rule("/static/<path:name>", "static", self._send_asset)
        self._headers = {
            "Content-Security-Policy": self.theme.content_policy,
            "Cache-Control": "no-store",
            "Referrer-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
        }
        self._furnish(self.theme.templates)

    def page(self, *rules: str) -> Callable[[Show], Page]:
        def register(show: Show) -> Page:
            page = Page(show)

            def serve(**given: str) -> AnyResponse:
                return self._serve(page, given)

            for rule in rules:
                self.blueprint.add_url_rule(rule, show.__name__, serve, methods=["GET", "POST"])
            return page

        return register

    def render(self, template: str, /, **context: object) -> Response:
        response = self._render(self.theme.templates, template, context)
        if _NOTICE_COOKIE in request.cookies:
            set_cookie(response, _NOTICE_COOKIE, None)
        return response

    def explain(self, error: HTTPException) -> Response | None:
        """A page, unless it was a program that asked."""
        is_ours = request.blueprint == self.blueprint.name
        is_browser = "text/html" in request.headers.get("Accept", "")
        if not (is_ours or (is_browser and request.url_rule is None)):
            return None
        if request.path.startswith(API_PREFIX):
            return None
        status = error.code or 500
        if "who" not in g:
            g.who = ANONYMOUS if status == 500 else self._callers.of_session()
        return self._problem(status, _HTTP_PROBLEMS.get(status) or error.name)

    def _serve(self, page: Page, given: dict[str, str]) -> AnyResponse:
        try:
            if request.method == "POST":
                return self._act(page, given)
            g.who = self._callers.identify()
            return page.show(g.who, **given)
        except FondsError as error:
            if (status := _status_of(error)) >= 500:
                log.error("%s %s: %s", request.method, request.path, error)
            return self._problem(status, str(error), error.code)

    def _act(self, page: Page, given: dict[str, str]) -> AnyResponse:
        if not page.actions:
            raise MethodNotAllowed(["GET", "HEAD"])
        refuse_cross_site()
        g.who = holder = self._callers.of_session()
        limit = self.site.settings.max_json_bytes
        limit = _LARGEST_FORM_WITHOUT_SESSION if holder.is_anonymous else limit
        request.max_content_length = request.max_form_memory_size = limit
        name = forms.field(forms.ACTION)
        who = self._callers.identify(proof=forms.field(forms.PROOF))
        g.who = holder if who.is_anonymous else who
        g.has_form = True
        try:
            if name not in page.actions:
                raise InvalidInput("the form does not say what to do")
            if who.is_anonymous and name not in page.open_actions:
                raise SignInRequired(
                    "you are not signed in, so nothing was changed"
                    if holder.is_anonymous
                    else "this form is from before you last signed in: send it again"
                )
            outcome = page.actions[name](who, **given)
        except FondsError as error:
            return self._show_again(page, given, error)
        return finish(outcome) if isinstance(outcome, Done) else outcome

    def _show_again(self, page: Page, given: dict[str, str], error: FondsError) -> AnyResponse:
        g.problem = error
        try:
            response = page.show(g.who, **given)
        except FondsError:
            raise g.pop("problem") from None
        response.status_code = _status_of(error)
        return response

    def _problem(self, status: int, message: str, code: str = "") -> Response:
        g.pop("problem", None)
        context = {
            "status": status,
            "message": message,
            "code": code,
            "lost": forms.everything_typed() if g.get("has_form") else (),
        }
        try:
            response = self._render(self.theme.templates, "problem", context)
        except Exception as error:
            log.error("a template of the theme is broken: %s", error)
            response = self._render(self.theme.built_in_templates, "problem", context)
        response.status_code = status
        return response

    def _render(self, templates: Environment, name: str, context: dict[str, Any]) -> Response:
        html = templates.get_template(f"{name}.html").render(
            who=g.get("who", ANONYMOUS),
            problem=g.get("problem"),
            notice=unquote(request.cookies.get(_NOTICE_COOKIE, "")),
            **context,
        )
        return Response(html.encode(errors="replace"), 200, self._headers, "text/html")

    def _send_asset(self, name: str) -> AnyResponse:
        if (asset := self.theme.assets.get(name)) is None:
            raise NotFound
        response = Response(asset.content, mimetype=asset.media_type)
        is_current = request.args.get("v") == asset.version
        response.headers.update(
            {
                "Cache-Control": "max-age=31536000, immutable" if is_current else "no-cache",
                "Content-Security-Policy": "sandbox",
                "X-Content-Type-Options": "nosniff",
            }
        )
        response.set_etag(asset.version)
        return response.make_conditional(request)

    def _furnish(self, templates: Environment) -> None:
        settings, assets = self.site.settings, self.theme.assets
        templates.globals.update(
            site_name=self.site.about.name,
            zone=self.site.grid.zone.path,
            has_grid=not settings.grid_url,
            has_repository=not settings.repository_url,
            logo=self.theme.logo,
            assets=assets,
            static=lambda name: addresses.url(f"/static/{name}", v=assets[name].version),
            request=request,
            url=addresses.url,
            absolute=addresses.absolute,
            here=addresses.here,
            page_of=addresses.of_target,
            proof=session_proof,
            typed=forms.typed,
            has_failed=forms.has_failed,
        )
        templates.tests["web_address"] = addresses.is_web_address
        templates.filters.update(
            size=readable_size,
            day=wording.day,
            minute=wording.minute,
            counted=wording.count,
            date_only=wording.date_only,
            unmasked=wording.unmasked,
            sentence=wording.sentence,
            format_name=wording.format_name,
            format_icon=wording.format_icon,
        )


def finish(done: Done) -> AnyResponse:
    response = redirect(done.to or addresses.here(), 303)
    if done.notice:
        set_cookie(response, _NOTICE_COOKIE, quote(done.notice[:_LONGEST_NOTICE]))
    return response


def set_cookie(response: AnyResponse, name: str, value: str | None) -> None:
    """None deletes it."""
    response.set_cookie(
        name,
        value or "",
        max_age=0 if value is None else None,
        path=request.script_root or "/",
        secure=request.is_secure,
        httponly=True,
        samesite="Lax",
    )


def _status_of(error: FondsError) -> int:
    """401 would need a challenge, and the browser would answer that with a dialog of its own."""
    return 403 if (status := status_of(error)) == 401 else status
