"""How an operation is declared, and what it is given."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from spyne import Unicode

from gridstore.access.model import Identity
from gridstore.batching import gather
from gridstore.fetching import Fetched
from repo import dates
from repo.formats.locations import Locations
from repo.repository import Description, Repository

Function = Callable[..., Any]


@dataclass(frozen=True)
class Call:
    who: Identity
    repository: Repository
    about: Description
    locations: Locations
    # A SOAP message is held whole, so the content in it is limited.
    limit: int

    def whole(self, content: Fetched) -> list[bytes]:
        return [gather(content.chunks, self.limit, "content for SOAP (REST has no such limit)")]


class Operation(NamedTuple):
    name: str
    parameters: dict[str, Any]
    result_name: str
    result_type: Any
    run: Function


@dataclass
class Operations:
    declared: list[Operation] = field(default_factory=list)

    def add(
        self, signature: str, result_name: str, result_type: Any, **types: Any
    ) -> Callable[[Function], Function]:
        """`signature` names the operation and then its parameters, which are text by default."""
        name, *parameters = signature.split()

        def register(run: Function) -> Function:
            typed = {each: types.get(each, Unicode) for each in parameters}
            self.declared.append(Operation(name, typed, result_name, result_type, run))
            return run

        return register


def moment(text: str | None) -> int | None:
    return dates.parse(text) if text else None
