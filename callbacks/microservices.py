"""The microservices by which WissGrid's rules called the repository.

Here the callback is part of the writer's transaction, and no rule can leave it out or repeat it.
So these change nothing, and return the PID that the callback has given `$objPath`.
"""

from gridstore.errors import NotFound
from gridstore.rules.microservices.arguments import own_path
from gridstore.rules.registry import microservice
from gridstore.rules.run import Run
from repo.identifiers import PID_ATTRIBUTE

FAMILY = "WissGrid"


@microservice(FAMILY)
def msiWissGridCallbackForPutObject(run: Run) -> str:
    """Returns the PID of the object that holds `$objPath`. See [WissGrid](#wissgrid)."""
    return _pid(run)


@microservice(FAMILY)
def msiWissGridCallbackForCopyObject(run: Run) -> str:
    """Returns the PID of the object that holds the copy."""
    return _pid(run)


@microservice(FAMILY)
def msiWissGridCallbackForDeleteObject(run: Run) -> str:
    """Returns the PID of the object that is about to lose the file."""
    return _pid(run)


@microservice(FAMILY)
def msiWissGridCallbackForCollCreate(run: Run) -> str:
    """Returns the PID of the new collection's object."""
    return _pid(run)


@microservice(FAMILY)
def msiWissGridCallbackForRmColl(run: Run) -> str:
    """Returns the PID of the collection's object, as long as it has not been removed."""
    return _pid(run)


def _pid(run: Run) -> str:
    try:
        avus = run.grid.browsing.details(run.who, own_path(run)).avus
    except NotFound:
        return ""
    return next((each.value for each in avus if each.attribute == PID_ATTRIBUTE), "")
