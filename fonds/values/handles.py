"""Handles, as the JSON API has them."""

from dataclasses import dataclass
from datetime import datetime

from fonds.messages import Request


class NewHandle(Request, frozen=True):
    """`target` is a path or a PID. `ror` names the copy in a repository of record."""

    target: str
    recursive: bool = False
    fixed: bool = False
    ror: str = ""


class HandleChange(Request, frozen=True):
    """Each type gets this one value, or none if it is empty."""

    handle: str
    values: dict[str, str]


@dataclass(frozen=True)
class HandleValue:
    index: int
    type: str
    value: str


@dataclass(frozen=True)
class Handle:
    """`url` is where it resolves. Addresses have no host if no server runs and the setting
    `base_url` is empty. `gone` is when what it named was removed."""

    name: str
    url: str
    values: tuple[HandleValue, ...]
    gone: datetime | None = None
    # In the answer to a minting: how many Handles are new.
    minted: int | None = None

    def get(self, type: str) -> str | None:
        return next((each.value for each in self.values if each.type == type), None)
