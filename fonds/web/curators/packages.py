"""Packages that are waiting or invalid, and why."""

from flask import Response, request

from callbacks.packages.model import State
from fonds.web import forms
from fonds.web.console import Console, Done
from gridstore.access.model import Identity
from gridstore.errors import InvalidInput

_PACKAGES = 25
_SECONDS_FOR_A_VERDICT = 5
_SHOWN = {"": (State.INVALID, State.WAITING), "complete": (State.COMPLETE,)}


def add_pages(console: Console) -> None:
    packages, zone = console.site.coupling.packages, console.site.grid.zone.path

    @console.page("/packages")
    def show_packages(who: Identity) -> Response:
        if (states := _SHOWN.get(request.args.get("state", ""))) is None:
            raise InvalidInput("the parameter state is either complete, or left out")
        where, after = request.args.get("path") or zone, forms.number_in_link("after") or 0
        found = [
            each
            for state in states
            for each in packages.find(who, [where], state=state, after=after, limit=_PACKAGES + 1)
        ]
        found.sort(key=lambda each: each.node.id)
        return console.render(
            "curators/packages",
            packages=found[:_PACKAGES],
            following=found[_PACKAGES - 1].node.id if len(found) > _PACKAGES else None,
        )

    @show_packages.action("examine")
    def examine(who: Identity) -> Done:
        where = [request.form.get("path", "")]
        packages.examine_again(who, where)
        is_done = packages.settle(who, where, _SECONDS_FOR_A_VERDICT)
        return Done("Examined it again." if is_done else "It is being examined. Look again soon.")
