"""Handles, roles, closing and reopening, and a collection's snapshots."""

from flask import Response

from callbacks.sheets.reading import dates
from fonds.api.addresses import of_handle
from fonds.api.publishing import start_of
from fonds.web import addresses, forms, wording
from fonds.web.console import Console, Done
from fonds.web.curators.targets import changeable, path_of, target
from gridstore.access.model import Identity
from gridstore.errors import InvalidInput
from repo.publishing.model import Terms

_ACCEPTANCES_SHOWN = 200


def add_pages(console: Console) -> None:
    site, services = console.site, console.site.publishing

    @console.page("/publishing")
    def publishing(who: Identity) -> Response:
        info = changeable(console, who)
        is_closable = info.kind == "collection" and services.closing.applies_to(who, path_of(info))
        standing = services.closing.standing(who, path_of(info)) if is_closable else None
        return console.render(
            "curators/publishing",
            info=info,
            handle_url=info.handle and of_handle(site, info.handle),
            standing=standing,
            accepted={
                each.number: services.snapshots.acceptances(
                    who, each.handle, after="", limit=_ACCEPTANCES_SHOWN
                )
                for each in (standing.snapshots if standing else ())
                if each.is_manager and each.terms.agreement
            },
            most_shown=_ACCEPTANCES_SHOWN,
        )

    def path(who: Identity) -> str:
        return path_of(changeable(console, who))

    @publishing.action("mint")
    def mint(who: Identity) -> Done:
        return Done(f"Its Handle is {site.handles.keeping.mint(who, target()).record.name}.")

    @publishing.action("assign")
    def assign(who: Identity) -> Done:
        name, role = forms.field("name"), forms.field("role")
        skipped = services.roles.assign(who, path(who), name, role)
        notice = f"{name} has no role any more" if role == "none" else f"{name} is a {role}"
        rest = f", except for {wording.count(skipped, 'item')} that others own" if skipped else ""
        is_leaving = name == who.name and role in ("none", "viewer") and not who.is_admin
        return Done(f"{notice}{rest}.", addresses.url("/") if is_leaving else None)

    @publishing.action("close")
    def close(who: Identity) -> Done:
        is_public = forms.field("audience") == "anyone"
        terms = Terms(is_public, _embargo(), forms.field("licence"), forms.field("agreement"))
        if terms.restricts and not is_public:
            raise InvalidInput("an embargo or an agreement is for a snapshot that anyone may find")
        made = services.closing.close(who, path(who), terms)
        return Done(f"Closed. This is version {made.number}.", addresses.of_target(made.pid))

    @publishing.action("reopen")
    def reopen(who: Identity) -> Done:
        services.closing.reopen(who, path(who))
        return Done("Reopened. Its snapshots stay as they are.")

    @publishing.action("release")
    def release(who: Identity) -> Done:
        found = services.snapshots.release(who, forms.field("snapshot"), _embargo("until"))
        return Done(f"Version {found.number} is {found.state}.")

    @publishing.action("withdraw")
    def withdraw(who: Identity) -> Done:
        services.snapshots.withdraw(who, forms.field("snapshot"), forms.field("reason"))
        return Done("Withdrawn. Its Handle now leads to the reason.")


def _embargo(name: str = "embargo") -> int | None:
    return start_of(dates.day_of(text)) if (text := forms.field(name)) else None
