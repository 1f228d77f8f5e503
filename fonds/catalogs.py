"""A site's catalog: where it is, opening and upgrading it, and moving it to another database."""

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import msgspec

from fonds import cluster
from fonds import settings as site_settings
from fonds.home import Home
from fonds.settings import Settings
from gridstore import timestamps
from gridstore.catalog import copying, moving
from gridstore.catalog.database import Catalog
from gridstore.catalog.schema import Schema
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import Conflict, InvalidInput, NotFound, Unavailable, root_cause
from gridstore.journal import loading
from gridstore.resources.durability import sync_path

log = logging.getLogger(__name__)


class Moved(NamedTuple):
    url: str
    tables: int
    rows: int
    # What the home's own SQLite file has been renamed to.
    former_file: Path | None


def catalog_url(home: Home, settings: Settings) -> str:
    return settings.database_url or _own_url(home)


def open_catalog(home: Home, settings: Settings, schemas: Sequence[Schema]) -> Catalog:
    return Catalog(
        catalog_url(home, settings),
        schemas,
        patience_seconds=settings.database_wait_seconds,
        has_many_clocks=settings.cluster,
        before_upgrade=partial(_prepare_upgrade, home, schemas),
    )


def move(home: Home, url: str, schemas: Sequence[Schema], source: str = "") -> Moved:
    """All or nothing. By default from the catalog that the home uses."""
    url, is_copy = _absolute(url), bool(source)
    home.require_idle()
    settings = site_settings.load(home)
    msgspec.structs.replace(settings, database_url=url).require_consistent()
    source = source or settings.database_url
    # The setting may have been changed ahead of the move.
    is_own = source in ("", url, _own_url(home))
    if is_own and not home.catalog_file.exists():
        raise NotFound(f"{home.path} has no catalog to move")
    if not loading.holds_a_site(source := _own_url(home) if is_own else source):
        raise NotFound("the catalog that is to be moved holds no site")
    if loading.holds_a_site(url):
        raise Conflict("that database holds a site already: name an empty one")
    with moving.held_still(source) as connection:
        for schema in schemas:
            schema.is_current(connection)
        moving.require_in_use(connection)
        cluster.require_none_running(Reader(connection, {}), "move the catalog")
        counted = copying.copy(connection, url, schemas)
        site_settings.replace(home, "database_url", url)
        if not (is_own or is_copy):
            moving.retire(connection)
        former = home.catalog_file.rename(home.path / f"catalog-{_stamp()}.db") if is_own else None
        sync_path(home.path)
    return Moved(url, len(counted), sum(counted.values()), former)


def _prepare_upgrade(home: Home, schemas: Sequence[Schema], tx: Transaction) -> None:
    cluster.require_none_running(tx, "upgrade the catalog")
    file = home.upgrades_folder / f"catalog-{_stamp()}.db"
    try:
        file.parent.mkdir(mode=0o700, exist_ok=True)
        moving.keep_copy(tx.connection, file, schemas)
    except (OSError, Unavailable) as error:
        raise Unavailable(
            f"the catalog is not upgraded, since no copy can be kept in {file.parent}: "
            f"{root_cause(error)}"
        ) from error
    log.warning("upgrading the catalog; %s is a copy of it as it was", file)


def _absolute(url: str) -> str:
    if "://" not in url:
        raise InvalidInput("name the database by a URL, such as postgresql://fonds@host/fonds")
    scheme, _, path = url.partition(":///")
    return f"sqlite:///{Path(path).absolute()}" if scheme == "sqlite" and path else url


def _own_url(home: Home) -> str:
    return f"sqlite:///{home.catalog_file}"


def _stamp() -> str:
    return f"{timestamps.to_datetime(timestamps.now()):%Y%m%dT%H%M%SZ}"
