"""The trees of resources, and what the collections ask of them."""

from typing import Any, get_args

from flask import Response

from fonds.messages import ResourceStatus
from fonds.web import addresses, forms
from fonds.web.console import Console, Done
from gridstore.access.model import Identity
from gridstore.errors import InvalidInput, NotFound
from gridstore.replicas import concealing
from gridstore.replicas.administration import Definition
from gridstore.resources.composition import COORDINATING
from gridstore.resources.stores import kinds


def add_pages(console: Console) -> None:
    _add_trees(console)
    _add_resource(console)


def _add_trees(console: Console) -> None:
    grid = console.site.grid

    @console.page("/admin/resources")
    def trees(who: Identity) -> Response:
        return console.render(
            "operators/resources",
            **_surveyed(console, who),
            rules=grid.health.rules(who),
            kinds=[*(each for each in kinds.names() if each != kinds.SCRIPT), *COORDINATING],
        )

    @trees.action("add")
    def add(who: Identity) -> Done:
        """An account, even an administrator's, never stands for having the home in hand."""
        given = Definition(forms.field("location"), _options(forms.field("options")))
        grid.resources.add(who, name := forms.field("name"), forms.field("type"), given)
        return Done(f"Added the resource {name}.")

    @trees.action("rebalance")
    def rebalance(who: Identity) -> Done:
        grid.resources.rebalance(who)
        return Done("Missing and damaged copies are being made anew, in the background.")

    @trees.action("rule")
    def set_rule(who: Identity) -> Done:
        path, resource, text = map(forms.field, ("path", "resource", "copies"))
        if not (resource or text):
            raise InvalidInput("give a number of copies, a resource, or both")
        copies = forms.whole_number(text, "the number of copies") if text else None
        grid.resources.set_rule(who, path, resource or None, copies)
        return Done(f"Set the rule of {path}. Copies are made in the background.")

    @trees.action("remove-rule")
    def remove_rule(who: Identity) -> Done:
        grid.resources.set_rule(who, path := forms.field("path"), "", 0)
        return Done(f"Removed the rule of {path}. The copies that there are stay.")


def _add_resource(console: Console) -> None:
    resources = console.site.grid.resources

    @console.page("/admin/resources/<name>")
    def resource(who: Identity, name: str) -> Response:
        survey = _surveyed(console, who)
        if name not in survey["states"]:
            raise NotFound(f"there is no resource {name!r}")
        return console.render("operators/resource", **survey, name=name)

    @resource.action("status")
    def set_status(who: Identity, name: str) -> Done:
        if (status := forms.field("status")) not in get_args(ResourceStatus):
            raise InvalidInput(f"choose a status: {', '.join(get_args(ResourceStatus))}")
        resources.change(who, name, status, Definition())
        return Done(f"The resource {name} is {status}.")

    @resource.action("link")
    def link(who: Identity, name: str) -> Done:
        resources.link(who, name, child := forms.field("child"), forms.field("role"))
        return Done(f"Linked {child} to {name}. Copies are made in the background.")

    @resource.action("unlink")
    def unlink(who: Identity, name: str) -> Done:
        resources.unlink(who, parent := forms.field("parent"), child := forms.field("child"))
        return Done(f"Unlinked {child} from {parent}. It keeps its copies.")

    @resource.action("remove")
    def remove(who: Identity, name: str) -> Done:
        resources.remove(who, name)
        return Done(f"Removed the resource {name}.", addresses.url("/admin/resources"))


def _surveyed(console: Console, who: Identity) -> dict[str, Any]:
    grid = console.site.grid
    states, census = grid.health.states(who), grid.safety.census(who).census
    return {
        "states": {each.resource.name: each for each in states},
        "foreign": grid.storage.foreign,
        "default": grid.storage.placement().default.name,
        "counted": census.time if census else None,
        "held": census.held if census else {},
        "concealing": concealing,
    }


def _options(text: str) -> dict[str, str]:
    pairs = [line.partition("=") for line in text.splitlines() if line.strip()]
    if not all(name.strip() and sign for name, sign, _ in pairs):
        raise InvalidInput("give each option on a line of its own, as name=value")
    return {name.strip(): value.strip() for name, _, value in pairs}
