"""Checks of the catalog, and of what it knows: resources, nodes, rules and work."""

import os
import secrets
from collections.abc import Generator, Iterator

from fonds import __version__, cluster, options
from fonds.catalogs import catalog_url
from fonds.doctor.model import Diagnosis, failed, ok, warning
from fonds.home import Home
from fonds.server import processes
from fonds.settings import Settings
from fonds.site import SCHEMAS, Site
from gridstore.access.model import SYSTEM
from gridstore.catalog import examining
from gridstore.catalog.backends import is_missing_file
from gridstore.catalog.examining import Database
from gridstore.errors import FondsError, root_cause
from gridstore.jobs.worker import LANES
from gridstore.journal import loading
from gridstore.replicas import concerns
from gridstore.replicas.figures import Space
from gridstore.resources.vault import PARTS

_PROBE = b"written by fonds doctor\n"
_RISKS = {
    "fsync": "a power cut can corrupt the catalog",
    "full_page_writes": "a power cut can corrupt the catalog",
    "autovacuum": "the queue of jobs grows ever slower",
}


def of_catalog(home: Home, settings: Settings) -> Generator[Diagnosis, None, bool]:
    """Return whether the site can be opened without changing it."""
    url = catalog_url(home, settings)
    try:
        found = None if is_missing_file(url) else examining.examine(url, SCHEMAS)
        has_site = loading.holds_a_site(url)
    except (FondsError, OSError) as error:
        yield failed("catalog", error, "Start the database, or correct database_url.")
        return False
    if found:
        yield from _of_database(found, settings)
    heads = {schema.name: schema.head for schema in SCHEMAS}
    if not (found and has_site):
        advice = "'fonds serve' founds one. If there should be one, look at database_url."
        yield warning("catalog", "there is no site here yet", advice)
        yield _of_first_vault(home, settings)
    elif any(revision > heads[name] for name, revision in found.revisions.items()):
        yield failed("catalog", "was written by a newer fonds", "Upgrade fonds on this machine.")
    elif found.revisions != heads:
        advice = (
            f"Stop all nodes. The next start copies it to {home.upgrades_folder}, and upgrades."
        )
        yield warning("catalog", "was written by an older fonds", advice)
    else:
        version = found.settings.get("server_version")
        yield ok("catalog", f"PostgreSQL {version}" if version else "SQLite")
        return True
    return False


def _of_first_vault(home: Home, settings: Settings) -> Diagnosis:
    if settings.cluster and not settings.first_vault:
        return failed("first vault", "would be in the home", "A cluster needs first_vault.")
    try:
        if options.for_grid(home, settings).premises.is_empty(home.path):
            return ok("first vault", "is empty")
    except FondsError as error:
        return failed("first vault", error, "Look at first_vault and first_vault_options.")
    advice = "Name its catalog in database_url. If that is lost, see 'fonds admin rebuild'."
    return failed("first vault", "holds the files of a site", advice)


def _of_database(found: Database, settings: Settings) -> Iterator[Diagnosis]:
    for name, risk in _RISKS.items():
        if found.settings.get(name) == "off":
            yield warning(
                "PostgreSQL", f"{name} is off, so {risk}", "Turn it on in postgresql.conf."
            )
    one_node = processes.usual_workers() * processes.THREADS + 2 * len(LANES)
    needed = one_node * (2 if settings.cluster else 1)
    if int(allowed := found.settings.get("max_connections", needed)) < needed:
        message = f"allows {allowed} connections, and a busy node like this one opens {one_node}"
        yield warning("PostgreSQL", message, "Raise max_connections, or requests wait for one.")
    if abs(found.clock_error_seconds) > cluster.LARGEST_CLOCK_ERROR_SECONDS:
        kind = failed if settings.cluster else warning
        yield kind("clock", cluster.clock_fault(found.clock_error_seconds), "Run NTP on both.")


def of_site(site: Site) -> Iterator[Diagnosis]:
    figures = site.grid.safety.figures(SYSTEM)
    yield from (_of_resource(site, each) for each in figures.spaces)
    yield from _of_nodes(site)
    if fault := site.rules.folder.fault:
        yield failed("rules", fault, "Correct the file. The earlier rules stay in force meanwhile.")
    for each in concerns.of(figures):
        if each.code != "down":  # said above
            advice = f"{each.advice} Run: {each.command}" if each.command else each.advice
            yield (failed if each.gravity == "harm" else warning)("data", each.summary, advice)


def _of_resource(site: Site, space: Space) -> Diagnosis:
    leaf, subject = space.resource, f"resource {space.resource.name}"
    try:
        site.grid.storage.require_reachable_by_all(leaf)
    except FondsError as error:
        return failed(subject, error, "No node starts until then.")
    if space.outage:
        return failed(subject, space.outage, "Mount it, or give this machine its credentials.")
    if leaf.is_closed or (store := leaf.vault.store).is_offline:
        return ok(subject, f"{leaf.vault.locate('')} is there")
    try:
        file = store.create(name := f"{PARTS}/doctor-{secrets.token_hex(8)}")
        file.write(_PROBE)
        file.finish()
        with store.open(name) as written:
            is_same = written.read() == _PROBE
        store.delete([name])
    except OSError as error:
        advice = "Let the account that runs fonds write, read and delete there."
        return failed(subject, f"cannot be used: {root_cause(error)}", advice)
    if not is_same:
        return failed(subject, "gives back other bytes than it was given", "Set it down.")
    return ok(subject, f"{leaf.vault.locate('')} takes a file, and gives it back")


def _of_nodes(site: Site) -> Iterator[Diagnosis]:
    own = site.cluster.process("command", os.getpid())
    for other in site.cluster.running():
        if other.version != __version__:
            yield warning("nodes", f"{other} is fonds {other.version}", "Upgrade or restart it.")
        elif other.place != own.place and cluster.RULES in cluster.differences(own, other):
            yield failed("nodes", f"{other} has other rules", "Give every node the same folder.")
        else:
            yield ok("nodes", f"{other} is running")
