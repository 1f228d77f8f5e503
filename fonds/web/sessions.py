"""Signing in and out."""

from flask import Response, redirect, request
from werkzeug.wrappers import Response as AnyResponse

from fonds.site import Site
from fonds.web import addresses, forms
from fonds.web.console import Console, Done, finish, set_cookie
from gridstore.access.model import Identity
from gridstore.http.callers import SESSION_COOKIE, client_address

SESSION_LABEL = "browser session"
RETURN_PATH = "/sign-in/return"

_ERRAND_COOKIE = "fonds_sign_in"
_LONGEST_ADDRESS = 2000


def add_pages(console: Console) -> None:
    site = console.site

    @console.page("/sign-in")
    def sign_in(_who: Identity) -> Response:
        provider = site.settings.oidc_issuer and site.settings.oidc_label
        return console.render("sign_in", provider=provider)

    @console.page("/sign-in/provider")
    def leave_for_provider(_who: Identity) -> AnyResponse:
        then = addresses.own_or_home(request.args.get("next", "")[:_LONGEST_ADDRESS])
        url, kept = site.outside.leave_for_provider(addresses.absolute(RETURN_PATH), then)
        set_cookie(response := redirect(url, 303), _ERRAND_COOKIE, kept)
        response.headers["Cache-Control"] = "no-store"
        return response

    @console.page(RETURN_PATH)
    def return_from_provider(_who: Identity) -> AnyResponse:
        kept = request.cookies.get(_ERRAND_COOKIE, "")
        here = addresses.absolute(RETURN_PATH)
        who, then = site.outside.return_from_provider(here, kept, request.args)
        set_cookie(response := begin(site, who, Done("", then)), _ERRAND_COOKIE, None)
        return response

    @sign_in.action("sign-in", needs_session=False)
    def start(_who: Identity) -> AnyResponse:
        name, password = forms.field("user"), request.form.get("password", "")
        who = site.grid.sign_in.with_password(name, password, client_address())
        return begin(site, who, Done("", addresses.own_or_home(request.args.get("next", ""))))

    @sign_in.action("sign-out")
    def end(_who: Identity) -> AnyResponse:
        site.grid.sign_in.sign_out(request.cookies.get(SESSION_COOKIE, ""))
        response = finish(Done("You are signed out.", addresses.url("/")))
        set_cookie(response, SESSION_COOKIE, None)
        return response


def begin(site: Site, who: Identity, then: Done) -> AnyResponse:
    """A session that the browser had before is ended."""
    sign_in = site.grid.sign_in
    if earlier := request.cookies.get(SESSION_COOKIE):
        sign_in.sign_out(earlier)
    _, secret = sign_in.issue_token(who, SESSION_LABEL, int(site.settings.session_hours * 3600))
    response = finish(then)
    set_cookie(response, SESSION_COOKIE, secret)
    return response
