"""Signing in and out."""

from flask import Response, request
from werkzeug.wrappers import Response as AnyResponse

from fonds.site import Site
from fonds.web import addresses, forms
from fonds.web.console import Console, Done, finish, set_cookie
from gridstore.access.model import Identity
from gridstore.http.callers import SESSION_COOKIE, client_address

SESSION_LABEL = "browser session"


def add_pages(console: Console) -> None:
    site = console.site

    @console.page("/sign-in")
    def sign_in(_who: Identity) -> Response:
        return console.render("sign_in")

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
