"""Who can read what, and changing that."""

from collections.abc import Mapping, Sequence
from typing import get_args

from flask import Response

from fonds.values import Audience, Grant, Info
from fonds.web import forms, wording
from fonds.web.addresses import url
from fonds.web.console import Console, Done
from fonds.web.curators.targets import changeable, path_of, target
from gridstore.access.model import ANONYMOUS, Identity, Level
from gridstore.errors import FondsError, InvalidInput
from gridstore.tickets.model import State, Ticket
from repo.objects.model import ACTIVE, DigitalObject

_SHARES = 20
_MAY = {Level.READ: "read", Level.WRITE: "read and change", Level.OWN: "read, change and share"}
_ALL_USERS = "public"
_WIDEST_FIRST = get_args(Audience)


def add_pages(console: Console) -> None:
    grid = console.site.grid

    @console.page("/sharing")
    def sharing(who: Identity) -> Response:
        info, shares, hides_some = changeable(console, who), [], False
        if info.kind == "collection":
            shares = console.views.shares(who, path_of(info), console.site.settings.max_page_size)
            hides_some = not console.site.bulk.mirroring.is_all_readable(who, path_of(info))
        obj = _object(console, who, info)
        return console.render(
            "curators/sharing",
            info=info,
            groups=_groups(console, who, info),
            shares=sorted(shares, key=lambda each: _WIDEST_FIRST.index(each.audience))[:_SHARES],
            more_open=sum(e.things for e in shares if _lets_in_more(e.audience, e.access, info)),
            hides_some=hides_some,
            links=_open_links(console, who, info),
            is_policed=obj and obj.is_policed,
            is_withdrawn=obj and obj.state != ACTIVE,
        )

    @sharing.action("publish")
    def publish(who: Identity) -> Done:
        left = _grant(console, who, ANONYMOUS.name, Level.READ, forms.is_ticked("inside"))
        return Done(f"Published: anyone can read it.{left}")

    @sharing.action("share")
    def share(who: Identity) -> Done:
        name, level = forms.field("principal"), Level.__members__.get(forms.field("level").upper())
        if level is None or level not in _MAY:
            raise InvalidInput("choose what they may do")
        if name == who.name and level < Level.OWN:
            raise InvalidInput("that would take away your own right to share it: use Remove")
        notice = f"{name} can now {_MAY[level]} it."
        notice += _grant(console, who, name, level, forms.is_ticked("inside"))
        return _then(console, who, notice, name, level)

    @sharing.action("revoke")
    def revoke(who: Identity) -> Done:
        name = forms.field("principal")
        notice = "It is no longer public." if name == ANONYMOUS.name else f"Removed {name}."
        return _then(console, who, notice + _grant(console, who, name, Level.NONE, True), name)

    @sharing.action("inherit")
    def inherit(who: Identity) -> Done:
        inherits, path = forms.is_ticked("inherits"), path_of(changeable(console, who))
        grid.sharing.set_inheritance(who, path, inherits, recursive=True)
        return Done(
            f"New files will {'get the access of their folder' if inherits else 'start private'}."
        )


def _object(console: Console, who: Identity, info: Info) -> DigitalObject | None:
    if info.pid is None or info.dublin_core is None:
        return None
    return console.site.repository.objects.profile(who, info.pid).object


def _open_links(console: Console, who: Identity, info: Info) -> list[Ticket]:
    """A drop box around a file does nothing to that file."""
    if info.path is None or console.site.settings.grid_url:
        return []
    return [
        each
        for each in console.site.tickets.issuing.listing(who, info.path, limit=None)
        if each.state == State.ACTIVE
        and (info.kind == "collection" or each.terms.may_read or each.terms.may_overwrite)
    ]


def _groups(console: Console, who: Identity, info: Info) -> Mapping[str, Sequence[str]]:
    found = console.site.grid.accounts.groups(who, [each.principal for each in info.access])
    return {each.name: each.members for each in found}


def _lets_in_more(audience: Audience, access: Sequence[Grant], than: Info) -> bool:
    if audience in ("anyone", "users") or than.audience in ("anyone", "users"):
        return _WIDEST_FIRST.index(audience) < _WIDEST_FIRST.index(than.audience)
    return not {each.principal for each in access} <= {each.principal for each in than.access}


def _grant(console: Console, who: Identity, name: str, level: Level, throughout: bool) -> str:
    """Return what there is to say of things that were left out."""
    info = changeable(console, who)
    if info.kind == "collection":
        had = next((Level[e.level.upper()] for e in info.access if e.principal == name), Level.NONE)
        # To let someone into a folder is not to take away what they have within it.
        only_raises = level != Level.NONE and level >= had
        skipped = console.site.grid.sharing.grant(
            who, path_of(info), name, level, recursive=throughout, only_raises=only_raises
        )
    else:
        # A package's files lie beside its description, and the object knows which they are.
        named = info.pid if info.pid and info.dublin_core is not None else target()
        skipped = console.views.grant(who, named, name, level, recursive=throughout)
    if not skipped:
        return ""
    return f" Left as it was, because others own it: {wording.count(skipped, 'item')}."


def _then(
    console: Console, who: Identity, notice: str, name: str, level: Level = Level.NONE
) -> Done:
    """It says so if `name` has more than `level` in another way."""
    try:
        info = changeable(console, who)
    except FondsError:
        return Done(f"{notice} You can no longer change it yourself.", url("/"))
    if name == ANONYMOUS.name:
        return Done(notice)
    ways = {
        k: f"as a member of {k}" for k, some in _groups(console, who, info).items() if name in some
    }
    ways |= {_ALL_USERS: "like everyone who is signed in", ANONYMOUS.name: "because it is public"}
    for each in info.access:
        if each.principal in ways and (held := Level[each.level.upper()]) > level:
            return Done(f"{notice} They can still {_MAY[held]} it, {ways[each.principal]}.")
    return Done(notice)
