"""Who can read what, and changing that."""

from flask import Response

from fonds.web import forms, wording
from fonds.web.addresses import url
from fonds.web.console import Console, Done
from fonds.web.curators.targets import changeable, path_of, target
from gridstore.access.model import ANONYMOUS, Identity, Level
from gridstore.errors import FondsError, InvalidInput

_SHARES = 20
_MAY = {Level.READ: "read", Level.WRITE: "read and change", Level.OWN: "read, change and share"}


def add_pages(console: Console) -> None:
    site, views = console.site, console.views

    @console.page("/sharing")
    def sharing(who: Identity) -> Response:
        info = changeable(console, who)
        groups = site.grid.accounts.groups(who, [each.principal for each in info.access])
        is_folder = info.kind == "collection" and info.path
        is_object = info.pid and info.dublin_core is not None
        return console.render(
            "curators/sharing",
            info=info,
            groups={each.name: each.members for each in groups},
            shares=views.shares(who, path_of(info), _SHARES) if is_folder else [],
            is_policed=is_object
            and site.repository.objects.profile(who, info.pid or "").object.is_policed,
        )

    def grant(
        who: Identity, principal: str, level: Level, notice: str, *, throughout: bool
    ) -> Done:
        info = changeable(console, who)
        # A package's files lie beside its description, and the object knows which they are.
        named = info.pid if info.pid and info.dublin_core is not None else target()
        if skipped := views.grant(who, named, principal, level, recursive=throughout):
            notice += f" Left as it was, because others own it: {wording.count(skipped, 'item')}."
        try:
            changeable(console, who)
        except FondsError:
            return Done(f"{notice} You can no longer change it yourself.", url("/"))
        return Done(notice)

    @sharing.action("publish")
    def publish(who: Identity) -> Done:
        notice = "Published: anyone can read it."
        return grant(who, ANONYMOUS.name, Level.READ, notice, throughout=forms.is_ticked("inside"))

    @sharing.action("share")
    def share(who: Identity) -> Done:
        name, level = forms.field("principal"), Level.__members__.get(forms.field("level").upper())
        if level not in _MAY or level is None:
            raise InvalidInput("choose what they may do")
        notice = f"{name} can now {_MAY[level]} it."
        return grant(who, name, level, notice, throughout=forms.is_ticked("inside"))

    @sharing.action("revoke")
    def revoke(who: Identity) -> Done:
        name = forms.field("principal")
        notice = "It is no longer public." if name == ANONYMOUS.name else f"Removed {name}."
        return grant(who, name, Level.NONE, notice, throughout=True)

    @sharing.action("inherit")
    def inherit(who: Identity) -> Done:
        inherits, path = forms.is_ticked("inherits"), path_of(changeable(console, who))
        site.grid.sharing.set_inheritance(who, path, inherits, recursive=True)
        return Done(f"New files will {'get this access too' if inherits else 'start private'}.")
