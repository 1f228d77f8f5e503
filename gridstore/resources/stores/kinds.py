"""The kinds of store by name: ours, and those that plugins add."""

import inspect
from collections.abc import Callable, Mapping

from gridstore.errors import InvalidInput
from gridstore.resources.stores.filesystem import FilesystemStore
from gridstore.resources.stores.model import Store

ENTRY_POINTS = "fonds.stores"
FILESYSTEM, S3, SCRIPT = OWN_KINDS = ("filesystem", "s3", "script")


def names() -> list[str]:
    from importlib.metadata import entry_points

    return [*OWN_KINDS, *entry_points(group=ENTRY_POINTS).names]


def open_store(kind: str, location: str, options: Mapping[str, str]) -> Store:
    """A kind is called with its location, and each option as a keyword."""
    make = _maker(kind)
    if options or kind != FILESYSTEM:
        signature = inspect.signature(make)
        try:
            signature.bind(location, **options)
        except TypeError as error:
            known = ", ".join([*signature.parameters][1:]) or "none"
            raise InvalidInput(f"{kind}: {error}; its options are {known}") from error
    return make(location, **options)


def _maker(kind: str) -> Callable[..., Store]:
    # Imported only when used, since some are slow to import or not installed.
    if kind == FILESYSTEM:
        return FilesystemStore
    if kind == SCRIPT:
        from gridstore.resources.stores.script import ScriptStore

        return ScriptStore
    if kind == S3:
        try:
            from gridstore.resources.stores.s3 import S3Store
        except ImportError as error:
            raise InvalidInput("S3 needs the extra: pip install 'fonds[s3]'") from error
        return S3Store
    from importlib.metadata import entry_points

    for plugin in entry_points(group=ENTRY_POINTS, name=kind):
        try:
            made: Callable[..., Store] = plugin.load()
        except ImportError as error:
            raise InvalidInput(f"the plugin for {kind} does not load: {error}") from error
        return made
    raise InvalidInput(f"no plugin for the type {kind} is installed")
