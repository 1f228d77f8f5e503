"""The rules in force: those of the folder, or the last that loaded if it has a fault."""

import json
import logging
import os
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gridstore.errors import InvalidInput, Unavailable
from gridstore.resources.durability import write_private_file
from gridstore.rules.rulebase import ENDINGS, RuleBase

log = logging.getLogger(__name__)

# Beside the rules, so that a new process has the earlier ones too.
LAST_GOOD = ".in-force.json"

# A batch asks for each of its files, and a look at the folder costs as much as a simple rule.
_FRESH_SECONDS = 0.002


class _State(NamedTuple):
    signature: object
    # None if not even the earlier rules load.
    base: RuleBase | None
    fault: str


class Folder:
    def __init__(
        self,
        path: Path,
        load: Callable[[Mapping[str, str]], RuleBase],
        decode: Callable[[bytes], str],
    ) -> None:
        self._path, self._load, self._decode = path, load, decode
        self._state, self._looked = _State(None, None, ""), 0.0
        self._loading = threading.RLock()

    @property
    def fault(self) -> str:
        """Why the folder's own rules are not in force."""
        return self._current().fault

    def base(self) -> RuleBase | None:
        return self._current().base

    def in_force(self) -> RuleBase:
        if (base := (state := self._current()).base) is None:
            raise Unavailable(f"the site's rules do not load, so nothing is allowed: {state.fault}")
        return base

    def _current(self) -> _State:
        if (now := time.monotonic()) - self._looked > _FRESH_SECONDS:
            if (signature := self._signature()) != self._state.signature:
                with self._loading:
                    if signature != self._state.signature:
                        self._state = self._loaded(signature)
            self._looked = now
        return self._state

    def _signature(self) -> list[tuple[str, int, int, int]]:
        """Editors' backups and locks begin with a dot or a #, or end otherwise."""
        found = []
        with suppress(FileNotFoundError, NotADirectoryError), os.scandir(self._path) as entries:
            for each in entries:
                if each.name.endswith(ENDINGS) and each.name[0] not in ".#":
                    with suppress(FileNotFoundError):
                        status = each.stat()
                        found.append((each.name, status.st_ino, status.st_ctime_ns, status.st_size))
        return sorted(found)

    def _loaded(self, signature: list[tuple[str, int, int, int]]) -> _State:
        try:
            files = {name: self._decode((self._path / name).read_bytes()) for name, *_ in signature}
            base = self._load(files)
        except (InvalidInput, OSError) as error:
            log.error("the rules are refused, and the earlier ones stay in force: %s", error)
            return _State(signature, self._state.base or self._earlier(), str(error))
        try:
            if files != self._kept():
                write_private_file(self._path / LAST_GOOD, json.dumps(files))
        except OSError as error:
            log.warning("no copy of the rules in force can be kept: %s", error)
        return _State(signature, base, "")

    def _earlier(self) -> RuleBase | None:
        with suppress(InvalidInput, OSError):
            return None if (files := self._kept()) is None else self._load(files)
        return None

    def _kept(self) -> dict[str, str] | None:
        try:
            files: dict[str, str] = json.loads((self._path / LAST_GOOD).read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except ValueError:
            return None
        return files
