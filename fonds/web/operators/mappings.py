"""Mappings, and applying them to what is there already."""

from flask import Response, request

from callbacks.mappings import Mapping, ObjectType
from fonds.api.mappings import require_grid
from fonds.web import addresses, forms
from fonds.web.console import Console, Done
from gridstore.access.model import Identity
from gridstore.errors import InvalidInput, NotFound
from gridstore.tree.history import VersionPolicy


def add_pages(console: Console) -> None:
    site = console.site
    mappings, registrations = site.coupling.mappings, site.coupling.registrations

    @console.page("/admin/mappings")
    def every_mapping(who: Identity) -> Response:
        every = mappings.all(who)
        return console.render(
            "operators/mappings",
            mappings=every,
            chosen=next((e for e in every if e.path == request.args.get("change")), None),
            registrations=registrations.running(who),
            grid_url=site.settings.grid_url.rstrip("/"),
        )

    @every_mapping.action("add")
    def add(who: Identity) -> Done:
        require_grid(site)
        mappings.add(who, [typed := _typed()])
        return Done(f"Mapped {typed.path}. Register it to map what is there already.")

    @every_mapping.action("change")
    def change(who: Identity) -> Done:
        require_grid(site)
        mappings.add(who, [typed := _typed()], replace=True)
        notice = f"Changed the mapping of {typed.path}. Register it to apply that to what is there."
        return Done(notice, addresses.here(change=None))

    @every_mapping.action("remove")
    def remove(who: Identity) -> Done:
        mappings.remove(who, path := forms.field("path"))
        notice = f"Removed the mapping of {path}. Its objects stay until you register it."
        return Done(notice, addresses.here(change=None))

    @every_mapping.action("register")
    def register(who: Identity) -> Done:
        require_grid(site)
        started = registrations.start(who, forms.field("collection"))
        return Done(f"Registering {started.path} in the background.")

    @every_mapping.action("cancel")
    def cancel(who: Identity) -> Done:
        if not registrations.cancel(who, forms.whole_number(forms.field("id"), "the registration")):
            raise NotFound("that registration has ended already")
        return Done("Stopped the registration. What it has mapped stays mapped.")


def _typed() -> Mapping:
    kind, most, days = map(forms.field, ("type", "versions", "days"))
    if kind not in [*ObjectType]:
        raise InvalidInput(f"choose a type: {', '.join(ObjectType)}")
    try:
        age = float(days.replace(",", ".")) if days else None
    except ValueError as error:
        raise InvalidInput(f"the days to keep must be a number, not {days[:40]!r}") from error
    number = forms.whole_number(most, "the versions to keep") if most else None
    policy = VersionPolicy(number, age, forms.is_ticked("uncovers"))
    return Mapping(forms.field("path"), ObjectType(kind), policy)
