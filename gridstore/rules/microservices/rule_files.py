"""Showing the site's rules, and switching between the files that an operator has prepared."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from gridstore import audit
from gridstore.access.model import Identity
from gridstore.errors import InvalidInput, NotFound, Unavailable
from gridstore.resources.durability import write_private_file
from gridstore.rules.listing import Listing
from gridstore.rules.registry import microservice
from gridstore.rules.run import Run
from gridstore.rules.values import Value

FAMILY = "Rules"
CORE = "core.irb"


@dataclass(frozen=True)
class RuleFiles:
    folder: Path
    decode: Callable[[bytes], str]
    # Given a text and a name, it raises the fault for which the folder would refuse that file.
    check: Callable[[Identity, str, str], object]

    def change_core(self, who: Identity, name: str, *, keeps_old: bool) -> None:
        who.require_admin("change the site's rules")
        if not name.isprintable() or "/" in name or name[:1] in ("", "."):
            raise InvalidInput(f"{name[:80]!r} is not the name of a file in the rules folder")
        try:
            if (new := self._read(name)) is None:
                raise NotFound(f"the rules folder has no file {name}")
            old = self._read(CORE) or ""
            self.check(who, new := f"{new}\n{old}" if keeps_old else new, CORE)
            if old:
                mark = hashlib.sha256(old.encode()).hexdigest()[:12]
                write_private_file(self.folder / f"{CORE}.was-{mark}", old)
            write_private_file(self.folder / CORE, new)
        except OSError as error:
            raise Unavailable(f"{name} cannot become {CORE}: {error.strerror}") from error

    def _read(self, name: str) -> str | None:
        file = self.folder / name
        return self.decode(file.read_bytes()) if file.is_file() else None


@microservice(FAMILY)
def msiAdmShowIRB(run: Run, unused: Value = None) -> None:
    """Writes the rules in force to stdout. This and those below are for administrators."""
    run.who.require_admin("see the site's rules")
    listing: Listing = run.services[Listing]
    run.write("stdout", listing.text())


@microservice(FAMILY, acts=True)
def msiAdmChangeCoreIRB(run: Run, name: str) -> None:
    """Copies a file of the rules folder, such as `core.irb.1`, onto `core.irb` if it loads. The old
    one is kept as `core.irb.was-...`."""
    _change(run, name, keeps_old=False)


@microservice(FAMILY, acts=True)
def msiAdmAppendToTopOfCoreIRB(run: Run, name: str) -> None:
    """The same, but the old rules stay, below the new ones."""
    _change(run, name, keeps_old=True)


def _change(run: Run, name: str, *, keeps_old: bool) -> None:
    run.service(RuleFiles).change_core(run.who, name, keeps_old=keeps_old)
    detail = f"{'put on top' if keeps_old else 'replaced by'} {name}"
    run.grid.catalog.write(lambda tx: audit.record(tx, run.who, "set-rules", [(0, CORE)], detail))
