"""The methods that an object has through its content models."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader
from repo.metadata.reserved import METHOD_MAP
from repo.models.navigation import Navigator
from repo.objects import lookup
from repo.objects.reading import DatastreamReading
from repo.policy.guard import Guard
from schemas import xml

# The service that every object has. It is no stored object.
BUILT_IN = "fedora-system:3"
BUILT_IN_METHODS = ("viewObjectProfile", "viewMethodIndex", "viewItemIndex", "viewDublinCore")


class Parameter(NamedTuple):
    name: str
    default: str
    is_required: bool
    label: str
    # Empty if any value will do.
    choices: Sequence[str]


class Method(NamedTuple):
    definition: str
    name: str
    parameters: Sequence[Parameter] = ()


def user_parameters(method: xml.Element) -> list[Parameter]:
    return [
        Parameter(
            each.get("parmName", ""),
            each.get("defaultValue", ""),
            each.get("required") in ("true", "1"),
            each.get("label", ""),
            [choice.get("value", "") for choice in each.iter("{*}ValidParm")],
        )
        for each in method.iter("{*}UserInputParm")
    ]


@dataclass
class Methods:
    catalog: Catalog
    reading: DatastreamReading
    guard: Guard

    @reads
    def all(self, db: Reader, who: Identity, pid: str) -> list[Method]:
        obj = lookup.find(db, who, pid)
        self.guard.require(db, who, "listMethods", obj)
        way = Navigator(db, who, self.reading)
        models = way.objects(way.related(obj, "hasModel"))
        services = dict.fromkeys(
            each for model in models for each in way.related(model, "hasService")
        )
        found = [
            Method(definition.pid, method.get("operationName", ""), user_parameters(method))
            for definition in way.objects(services)
            if (method_map := way.document(definition, METHOD_MAP)) is not None
            for method in method_map.iter("{*}Method")
        ]
        return [*found, *(Method(BUILT_IN, name) for name in BUILT_IN_METHODS)]
