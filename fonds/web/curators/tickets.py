"""Making and revoking the links that tickets are."""

from flask import Response
from werkzeug.wrappers import Response as AnyResponse

from fonds.api.tickets import LINK_PREFIX
from fonds.web import forms
from fonds.web.addresses import absolute
from fonds.web.console import Console, Done
from fonds.web.curators.targets import changeable, path_of
from gridstore import timestamps
from gridstore.access.model import Identity
from gridstore.errors import InvalidInput
from gridstore.sizes import parse_size
from gridstore.tickets.model import Terms

_PAGE = 100
_LIFETIMES = {"1": "A day", "7": "A week", "30": "30 days", "365": "A year", "": "Until revoked"}
# Each with what it allows: to read, to write, to overwrite.
_PURPOSES = {
    "read": (True, False, False),
    "drop": (False, True, False),
    "add": (True, True, False),
    "replace": (True, True, True),
}


def add_pages(console: Console) -> None:
    issuing = console.site.tickets.issuing

    @console.page("/links")
    def links(who: Identity, new_link: str | None = None) -> Response:
        info, after = changeable(console, who), forms.number_in_link("after") or 0
        found = issuing.listing(who, path_of(info), after=after, limit=_PAGE + 1)
        return console.render(
            "curators/links",
            info=info,
            tickets=found[:_PAGE],
            following=found[_PAGE - 1].id if len(found) > _PAGE else None,
            lifetimes=_LIFETIMES,
            new_link=new_link,
        )

    @links.action("make-link")
    def make_link(who: Identity) -> AnyResponse:
        """Its secret is in this one answer, and so in no address or cookie."""
        _, secret = issuing.create(who, path_of(changeable(console, who)), _terms())
        return links.show(who, absolute(LINK_PREFIX + secret))

    @links.action("revoke-link")
    def revoke_link(who: Identity) -> Done:
        issuing.revoke(who, forms.whole_number(forms.field("ticket"), "the ticket"))
        return Done("Revoked: the link opens nothing any more.")


def _terms() -> Terms:
    purpose, days, size = (forms.field(each) for each in ("purpose", "days", "size"))
    if purpose not in _PURPOSES or days not in _LIFETIMES:
        raise InvalidInput("choose what the link is for, and how long it lasts")
    return Terms(
        forms.field("label"),
        *_PURPOSES[purpose],
        expires=timestamps.now() + int(days) * timestamps.DAY_MS if days else None,
        most_uses=_number("uses"),
        most_files=_number("files"),
        most_bytes=parse_size(size) if size else None,
        allowed=tuple(forms.field("allow").replace(",", " ").replace(";", " ").split()),
    )


def _number(what: str) -> int | None:
    text = forms.field(what)
    return forms.whole_number(text, f"the number of {what}") if text else None
