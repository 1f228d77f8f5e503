"""A user's own account: tokens, sessions and the password."""

from flask import Response, request
from werkzeug.wrappers import Response as AnyResponse

from fonds.web import forms, sessions
from fonds.web.console import Console, Done
from gridstore import timestamps
from gridstore.access.model import Identity
from gridstore.errors import InvalidInput
from gridstore.http.callers import client_address

_LIFETIMES = {"30": "30 days", "90": "90 days", "365": "A year", "": "Until revoked"}


def add_pages(console: Console) -> None:
    site, grid = console.site, console.site.grid

    @console.page("/account")
    def account(who: Identity, new_token: str = "", grid_password: str = "") -> Response:
        now = timestamps.now()
        tokens = [e for e in grid.sign_in.tokens(who) if e.expires is None or e.expires > now]
        return console.render(
            "curators/account",
            tokens=[each for each in tokens if each.label != sessions.SESSION_LABEL],
            sessions=[each for each in tokens if each.label == sessions.SESSION_LABEL],
            usage=grid.quotas.usage(who, None),
            lifetimes=_LIFETIMES,
            latest_expiry=grid.sign_in.latest_expiry(who),
            new_token=new_token,
            grid_password=grid_password,
            grid_password_made=grid.grid_passwords.issued(who),
        )

    @account.action("make-token")
    def make_token(who: Identity) -> AnyResponse:
        """Its secret is in this one answer, and so in no address or cookie."""
        label, days = forms.field("label"), forms.field("days")
        if label in ("", sessions.SESSION_LABEL) or days not in _LIFETIMES:
            raise InvalidInput("give the token a name that says where it is used, and a lifetime")
        seconds = int(days) * timestamps.DAY_MS // 1000 if days else None
        return account.show(who, grid.sign_in.issue_token(who, label, seconds)[1])

    @account.action("revoke-token")
    def revoke_token(who: Identity) -> Done:
        grid.sign_in.revoke_token(who, forms.whole_number(forms.field("token"), "the token"))
        return Done("Revoked.")

    @account.action("make-grid-password")
    def make_grid_password(who: Identity) -> AnyResponse:
        return account.show(who, "", grid.grid_passwords.issue(who, who.name).password)

    @account.action("revoke-grid-password")
    def revoke_grid_password(who: Identity) -> Done:
        grid.grid_passwords.revoke(who, who.name)
        return Done("Revoked.")

    @account.action("password")
    def change_password(who: Identity) -> AnyResponse:
        old, new, again = (request.form.get(f"{e}_password", "") for e in ("old", "new", "same"))
        if new != again:
            raise InvalidInput("the new password and its repetition differ")
        grid.sign_in.with_password(who.name, old, client_address())
        grid.accounts.set_password(who, who.name, new)
        notice = (
            "Your password is changed. Your tokens, grid password and other sessions have ended."
        )
        return sessions.begin(site, who, Done(notice))
