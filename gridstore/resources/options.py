"""Checking what an operator gives to define a resource."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from gridstore import paths
from gridstore.errors import InvalidInput
from gridstore.resources.composition import COORDINATING, Forest, Resource
from gridstore.resources.stores import kinds
from gridstore.resources.vault import MARKS
from gridstore.sizes import parse_size

_NAME = re.compile(r"\w[\w.-]{0,62}")
# As iRODS spells them.
_ALIASES = {
    "unixfilesystem": kinds.FILESYSTEM,
    "univmss": kinds.SCRIPT,
    "roundrobin": "round-robin",
    "round_robin": "round-robin",
    "load_balanced": "load-balanced",
}


def check_name(name: str) -> str:
    if not _NAME.fullmatch(name):
        shown = paths.printable(name)
        raise InvalidInput(f"'{shown}' is no name for a resource: use letters, digits, . and -")
    return name


def parse_kind(given: str) -> str:
    kind = _ALIASES.get(given.lower(), given.lower())
    if kind not in (*COORDINATING, *kinds.OWN_KINDS) and kind not in kinds.names():
        known = ", ".join([*kinds.names(), *COORDINATING])
        raise InvalidInput(f"'{paths.printable(given)}' is no type of resource: use one of {known}")
    return kind


def spelled(given: Mapping[str, str]) -> dict[str, str]:
    return {name.replace("-", "_"): value for name, value in given.items()}


def parse(kind: str, given: Mapping[str, str]) -> dict[str, str]:
    """An empty value removes an option. Those of a store are checked by opening it."""
    options = {name: value for name, value in given.items() if value}
    for name, value in options.items():
        paths.check_text(name + value, "the option")
        if kind in COORDINATING and name not in COORDINATING[kind]:
            known = ", ".join(COORDINATING[kind]) or "none"
            raise InvalidInput(f"{kind} has no option {name}; its options are {known}")
        if name == "cache_size":
            options[name] = str(parse_size(value))
        elif name == "journal" and value not in ("yes", "no"):
            raise InvalidInput("journal is yes or no")
        elif name == "least" and not re.fullmatch("[1-9][0-9]?", value):
            raise InvalidInput("least is a number of replicas, from 1")
        elif name in ("read", "write") and not re.fullmatch(r"[0-9]{1,6}(\.[0-9]+)?", value):
            raise InvalidInput(f"{name} is a weight, such as 0, 0.5 or 2")
    return options


def directory(given: str, home: Path, forest: Forest, own_name: str) -> str:
    """As it is recorded. One vault within another would be swept as its strays."""
    paths.check_text(given, "the directory")
    if not os.path.isabs(given):
        raise InvalidInput(f"'{given}' is not an absolute path on the server")
    real = Path(given).resolve()
    if home.resolve().is_relative_to(real):
        raise InvalidInput(f"{given} holds the site's home")
    for leaf in forest.leaves:
        if leaf.kind == kinds.FILESYSTEM and leaf.name != own_name:
            other = (home / leaf.location).resolve()
            if real.is_relative_to(other) or other.is_relative_to(real):
                raise InvalidInput(f"{given} overlaps the vault of resource {leaf.name}")
    if outer := next((each for each in real.parents if (each / MARKS).is_dir()), None):
        raise InvalidInput(f"{given} lies within the vault {outer}")
    path = Path(os.path.normpath(given))
    return str(path.relative_to(home) if path.is_relative_to(home) else path)


def require_apart(new: Resource, forest: Forest) -> None:
    """The same for stores of other kinds."""
    for leaf in forest.leaves:
        servers = [
            (e.kind, e.options.get("endpoint"), e.options.get("script")) for e in (leaf, new)
        ]
        ours, theirs = (f"{each.location.rstrip('/')}/" for each in (new, leaf))
        is_nested = ours.startswith(theirs) or theirs.startswith(ours)
        if leaf.id != new.id and servers[0] == servers[1] and is_nested:
            raise InvalidInput(f"{new.location} overlaps the vault of resource {leaf.name}")
