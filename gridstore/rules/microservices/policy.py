"""What rules decide before an operation."""

import random

from gridstore.errors import InvalidInput, Refused
from gridstore.rules.microservices.arguments import given
from gridstore.rules.registry import microservice
from gridstore.rules.run import Run
from gridstore.rules.values import text

FAMILY = "Policy"


@microservice(FAMILY)
def msiSetDefaultResc(run: Run, resources: str, option: str = "") -> None:
    """Chooses the resource for a new file, or several in order with `%` between. With `forced`,
    the choice overrides the collection's storage rule."""
    if given(option) not in ("", "preferred", "forced"):
        raise InvalidInput(f"the option is null, preferred or forced, not '{option}'")
    forest, names = run.grid.storage.forest(), map(str.strip, given(resources).split("%"))
    run.resources = [forest.named(name).name for name in names if name]
    run.forces_resource = given(option) == "forced"


@microservice(FAMILY)
def msiSetRescSortScheme(run: Run, scheme: str) -> None:
    """Orders the resources that were chosen: `default`, `random`, or `byRescClass`, which puts
    archives last."""
    if scheme == "random":
        random.shuffle(run.resources)
    elif scheme == "byRescClass":
        forest = run.grid.storage.forest()
        run.resources.sort(key=lambda name: all(e.read_order[0] for e in forest.named(name).leaves))
    elif given(scheme) not in ("", "default"):
        raise InvalidInput(f"the scheme is default, random or byRescClass, not '{scheme}'")


@microservice(FAMILY)
def msiDeleteDisallowed(run: Run) -> None:
    """Refuses a removal."""
    what = text(run.session.get("objPath")) or "this"
    raise Refused(f"a rule of this site forbids removing {what}")
