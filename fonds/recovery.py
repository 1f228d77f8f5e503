"""Rebuilding a site from its vaults, and backing it up or exporting it and getting it back.

These work on the home itself: they need the server's disks, or run when there is no site to serve.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from shutil import copytree
from typing import NamedTuple

from fonds import settings as site_settings
from fonds.catalogs import catalog_url
from fonds.home import Home
from fonds.options import for_grid
from fonds.site import FIRST_USER, SCHEMAS, Site
from gridstore import timestamps
from gridstore.access.model import SYSTEM
from gridstore.catalog.database import Catalog
from gridstore.errors import Conflict, DamagedContent, InvalidInput, Unavailable
from gridstore.findings import Finding, Observation
from gridstore.journal import backups, finding, guarding, loading, rebuilding
from gridstore.journal.finding import Segment
from gridstore.replicas import upkeep
from gridstore.resources import options, storage
from gridstore.resources.durability import write_private_file
from gridstore.resources.stores.filesystem import FilesystemStore
from gridstore.resources.vault import JOURNAL
from gridstore.tree import zone
from repo.exporting import exporting, reading
from repo.importing.inventory import Inventory
from repo.objects import pids

# PIDs that were given out after the journal's last line may have been cited already.
_LEAST_PIDS_SKIPPED = 1000


class Occupied(InvalidInput):
    """The home has a site already."""


class Rebuilt(NamedTuple):
    # The time of the last change that the journal had.
    as_of: int
    unusable_segments: Sequence[str]
    resources_down: Sequence[str]
    recovered: int
    recovered_in: str
    has_generated_password: bool


def rebuild(
    home: Home, vaults: Sequence[str], s3_options: Mapping[str, str], *, accepts_loss: bool = False
) -> Rebuilt:
    """If it is cut off, it starts again from the beginning."""
    url = _vacant_catalog(home)
    places = [each if each.startswith("s3://") else os.path.abspath(each) for each in vaults]
    opened = {place: rebuilding.open_vault(place, s3_options) for place in places}
    chain = finding.newest([store for _, store in opened.values()], JOURNAL)
    if (chain.cut_off or len(chain.damaged) > 1) and not accepts_loss:
        reached = timestamps.to_iso(chain.segments[-1].header.time)
        raise DamagedContent(
            f"the journal is sound only up to {reached}, and what follows cannot be used: "
            "name more vaults, or add --accept-loss to rebuild the site as it was then"
        )
    last = chain.segments[-1].header
    _require_abandoned(home, Path(last.home), {token: at for at, (token, _) in opened.items()})
    write_private_file(home.recovery_file, "rebuild\n")
    loading.load(url, SCHEMAS, chain.segments, home.path)
    with closing(Catalog(url, SCHEMAS)) as catalog:
        locations = {token: place for place, (token, _) in opened.items()}
        down = catalog.write(lambda tx: rebuilding.relocate(tx, locations, home.path))
        catalog.write(lambda tx: guarding.note_rebuild(tx, last.time))
        _adopt_names(home, catalog)
    with Site(home, site_settings.load(home), is_recovering=True) as site:
        for leaf in map(site.grid.storage.forest().named, () if accepts_loss else down):
            if guarding.later_than(leaf, last.time):
                raise Conflict(
                    f"resource {leaf.name} has a later journal: name {leaf.vault.locate('')} too, "
                    "or add --accept-loss to rebuild without what came later"
                )
        top = site.grid.zone.path
        collection = f"{top}/home/{FIRST_USER}/recovered"
        recovered = rebuilding.recover_strays(site.grid, collection, f"{top}/repository/objects")
        site.catalog.write(lambda tx: pids.skip(tx, max(_LEAST_PIDS_SKIPPED, 2 * recovered)))
        site.grid.accounts.set_password(SYSTEM, FIRST_USER, site.first_password())
        _take_up_work(site)
        is_generated = not site.settings.admin_password
    unusable = [*chain.damaged, *chain.cut_off]
    return Rebuilt(last.time, unusable, down, recovered, collection, is_generated)


def back_up(home: Home, folder: Path, *, verifies: bool = False) -> Iterator[Observation]:
    with Site(home, site_settings.load(home)) as site:
        options.directory(
            str(folder := folder.absolute()), home.path, site.grid.storage.forest(), ""
        )
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        own_folders = (home.theme_folder, home.rules_folder, home.commands_folder)
        ours = {backups.CATALOGS, "files", "unfinished", "lost+found"}
        ours |= {home.settings_file.name, *(each.name for each in own_folders)}
        if others := {each.name for each in folder.iterdir()} - ours:
            raise Conflict(f"{folder} is neither empty nor a backup: it holds {min(others)}")
        if home.settings_file.exists():
            write_private_file(folder / home.settings_file.name, site_settings.read_text(home))
        try:
            for each in filter(Path.is_dir, own_folders):
                copytree(each, folder / each.name, dirs_exist_ok=True)
            yield from backups.make(site.grid, FilesystemStore(str(folder)), verifies=verifies)
        except OSError as error:
            raise Unavailable(f"{folder} cannot be written: {error.strerror}") from error


def restore(home: Home, source: Path) -> Iterator[Observation]:
    """From a backup's newest catalog, or from the one that `source` names. It can be resumed."""
    source = source.absolute()
    store = FilesystemStore(str(source.parents[1] if source.is_file() else source))
    chain = finding.newest([store], backups.CATALOGS, source.name if source.is_file() else None)
    for name in chain.damaged:
        yield Finding(name, "is damaged, so an older backup is restored")
    with _loaded(home, chain.segments[0]) as site:
        yield from backups.copy_in(site.grid, store)
        _take_up_work(site)


def export_ocfl(home: Home, folder: Path, parts: Sequence[str] = ()) -> Iterator[Observation]:
    with Site(home, site_settings.load(home)) as site:
        options.directory(
            str(folder := folder.absolute()), home.path, site.grid.storage.forest(), ""
        )
        try:
            yield from exporting.export(site.repository.stored_foxml, folder, parts)
        except OSError as error:
            raise Unavailable(f"{folder} cannot be written: {error.strerror}") from error


def import_ocfl(home: Home, folder: Path) -> Iterator[Observation]:
    """Make a site from an export. It can be resumed."""
    catalog = reading.catalog_of(folder := folder.absolute())
    with _loaded(home, catalog) as site, closing(Inventory()) as places:
        yield from reading.list_contents(folder, places)
        yield from backups.copy_in(site.grid, FilesystemStore(str(folder)), places.take)
        site.grid.accounts.set_password(SYSTEM, FIRST_USER, site.first_password())
        _take_up_work(site)


def _loaded(home: Home, snapshot: Segment) -> Site:
    url, note = _vacant_catalog(home), f"restore {snapshot.path} {snapshot.header.time}\n"
    is_begun = home.recovery_file.exists() and home.recovery_file.read_text() == note
    if not (is_begun and loading.holds_a_site(url)):
        _load_backup(home, url, snapshot)
        write_private_file(home.recovery_file, note)
    return Site(home, site_settings.load(home), is_recovering=True)


def _load_backup(home: Home, url: str, snapshot: Segment) -> None:
    settings = site_settings.load(home)
    if not for_grid(home, settings).premises.is_empty(home.path):
        vault = settings.first_vault or home.path / storage.FIRST_VAULT
        remedy = "give first_vault an empty place" if settings.first_vault else "use a new home"
        raise Conflict(f"{vault} is not empty: to restore, {remedy}")
    write_private_file(home.recovery_file, "restore\n")
    loading.load(url, SCHEMAS, [snapshot], home.path)
    with closing(Catalog(url, SCHEMAS)) as catalog:
        catalog.write(backups.forget_resources)
        _adopt_names(home, catalog)


def _require_abandoned(home: Home, writer: Path, places: Mapping[str, str]) -> None:
    """Two sites on one vault would delete each other's files."""
    # The home may have been moved since it wrote, with its first vault in it.
    for other in map(Home, {writer, *(Path(each).parent for each in places.values())}):
        if not (other.catalog_file.exists() or other.settings_file.exists()):
            continue
        url = catalog_url(other, site_settings.load(other, with_variables=False))
        if other.path.resolve() == home.path.resolve() or url == catalog_url(
            home, site_settings.load(home)
        ):
            continue
        for token, location in loading.vault_locations(url).items():
            named = places.get(token)
            if named and (
                named == location or Path(named).resolve() == (other.path / location).resolve()
            ):
                raise Conflict(
                    f"the site in {other.path} still uses {named}: move its catalog away, "
                    "or for a drill rebuild from a copy of the vault"
                )


def _vacant_catalog(home: Home) -> str:
    home.require_idle()
    home.create()
    url = catalog_url(home, site_settings.load(home))
    if loading.holds_a_finished_site(url):
        raise Occupied(f"{home.path} has a catalog: move that away, or use a new home")
    return url


def _adopt_names(home: Home, catalog: Catalog) -> None:
    """The settings may have been lost with the catalog."""
    settings, wanted = site_settings.load(home), dict[str, object]()
    with catalog.read() as db:
        if (name := zone.node(db).name) != settings.zone:
            wanted["zone"] = name
        vaults = storage.names(db)
    if vaults and settings.default_resource not in vaults:
        wanted["default_resource"] = vaults[0]
    site_settings.add(home, wanted)


def _take_up_work(site: Site) -> None:
    """The jobs that were waiting are lost. Each kind is found again from the state."""
    site.grid.replicas.disposal.take_up_all()
    site.catalog.write(upkeep.rebalance)
    site.coupling.take_up_all()
    site.sites.administration.take_up_all()
    for _ in (*site.coupling.check(SYSTEM), *site.repository.stored_foxml.check(mend=True)):
        pass
    site.grid.journal.catch_up()
    site.catalog.write(loading.finish)
    site.home.recovery_file.unlink()
