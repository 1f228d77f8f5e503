"""What has to hold among the servers and workers that share a catalog."""

import hashlib
import os
from contextlib import suppress
from dataclasses import dataclass

import msgspec

from fonds.home import Home
from fonds.settings import Settings
from fonds.version import __version__
from gridstore.catalog import examining
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import Conflict
from gridstore.jobs import holders, presence
from gridstore.jobs.presence import Process
from gridstore.resources.storage import Storage
from gridstore.rules.rulebase import ENDINGS
from repo.search.engines.solr_address import SolrAddress

SERVER, WORKER = "server", "worker"
RULES = "rules"
# Leases, sessions and tickets run out by each node's own clock.
LARGEST_CLOCK_ERROR_SECONDS = 5

# If nodes differed in these, what is stored would depend on which node stored it.
_ALIKE = (
    *("zone", "base_url", "secret_key", "default_resource", "version_folder", "version_mark"),
    *("pid_namespace", "oai_namespace", "handle_prefix", "handle_server_url"),
    *("unmapped_names", "bag_names", "mets_names", "ore_names", "archive_names"),
    *("repository_url", "grid_url"),
)


@dataclass
class Cluster:
    """A site on one machine is a cluster that admits no second home."""

    catalog: Catalog
    home: Home
    settings: Settings

    def process(self, role: str, pid: int) -> Process:
        holder = holders.name_for(pid, role)
        return Process(holder, role, str(self.home.path.resolve()), __version__, self._digests())

    @reads
    def running(self, db: Reader) -> list[Process]:
        return presence.running(db)

    def require_agreement(self) -> None:
        """With those that run on other homes. SQLite has none, but a copied file may list some."""
        if not self.settings.database_url.startswith("postgres"):
            return
        own = self.process("command", os.getpid())
        for other in (each for each in self.running() if each.place != own.place):
            if not (self.settings.cluster and other.digests["cluster"]):
                raise Conflict(
                    f"{other} uses this catalog. Several homes can share one only with the "
                    f"setting cluster on each. If it has crashed, wait {presence.SILENT_SECONDS} s"
                )
            if differing := [k for k in differences(own, other) if k != RULES]:
                raise Conflict(
                    f"{other} has another {' and '.join(differing)}, in which all nodes must "
                    "agree. To change that, stop them all first"
                )

    @writes
    def join(self, tx: Transaction, storage: Storage, role: str, pid: int) -> None:
        """In one transaction, so that of two who start at once, the second sees the first."""
        self.require_agreement()
        for leaf in storage.forest().leaves:
            storage.require_reachable_by_all(leaf)
        error = examining.clock_error_seconds(tx.connection) if self.settings.cluster else 0
        if abs(error) > LARGEST_CLOCK_ERROR_SECONDS:
            raise Conflict(f"{clock_fault(error)}: the nodes of a cluster need NTP")
        self.announce(role, pid)

    @writes
    def announce(self, tx: Transaction, role: str, pid: int) -> None:
        presence.announce(tx, self.process(role, pid))

    @writes
    def leave(self, tx: Transaction, role: str, pid: int) -> None:
        presence.withdraw(tx, holders.name_for(pid, role))

    def _digests(self) -> dict[str, str]:
        settings = self.settings
        values: dict[str, object] = {name: getattr(settings, name) for name in _ALIKE}
        values["solr_url"] = settings.solr_url and SolrAddress.parse(settings.solr_url).url
        values["broker_url"], values[RULES] = bool(settings.broker_url), self._rules()
        digests = {k: hashlib.sha256(msgspec.json.encode(v)).hexdigest() for k, v in values.items()}
        return {k: v[:16] for k, v in digests.items()} | {"cluster": "yes" * settings.cluster}

    def _rules(self) -> list[tuple[bytes, bytes]]:
        found = []
        for file in sorted(self.home.rules_folder.glob("[!.#]*")):
            with suppress(OSError):
                if file.name.endswith(ENDINGS):
                    found.append((os.fsencode(file.name), file.read_bytes()))
        return found


def differences(one: Process, other: Process) -> list[str]:
    """Another version of fonds may know other settings."""
    return [k for k, digest in one.digests.items() if other.digests.get(k, digest) != digest]


def clock_fault(error_seconds: float) -> str:
    side = "ahead of" if error_seconds > 0 else "behind"
    return f"this machine's clock is {abs(error_seconds):,.0f} seconds {side} the database's"


def require_none_running(db: Reader, doing: str) -> None:
    if running := presence.running_on_any_revision(db):
        raise Conflict(
            f"{running[0]} is running: stop every server and worker to {doing}. "
            f"If it has crashed, wait {presence.SILENT_SECONDS} s"
        )
