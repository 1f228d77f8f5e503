"""Importing this first lets spyne 2.14 load on Python 3.12 and later.

Its copy of `six` answers imports through `find_module`, which Python no longer calls.
"""

import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_SIX = "spyne.util.six"


class _MovesFinder(MetaPathFinder, Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name.startswith(f"{_SIX}.") and name in self._importer().known_modules:
            return ModuleSpec(name, self, is_package=True)
        return None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        module: ModuleType = self._importer().load_module(spec.name)
        return module

    def exec_module(self, module: ModuleType) -> None:
        """`create_module` returned it complete."""

    def _importer(self) -> Any:
        return sys.modules[_SIX]._importer


if sys.version_info >= (3, 12):
    sys.meta_path.append(_MovesFinder())
