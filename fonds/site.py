"""One site: every service, wired together. Nothing is global, so a process can hold several."""

import logging
import secrets
from collections.abc import Iterator
from contextlib import AbstractContextManager
from importlib import import_module
from itertools import chain
from typing import Any, Self, cast

import callbacks.sheets.tables
import callbacks.tables
import gridstore.dav.tables
import gridstore.query.tables
import gridstore.rules.tables
import gridstore.tables
import gridstore.tickets.tables
import oai.federation.tables
import repo.handles.tables
import repo.publishing.tables
import repo.sites.tables
import repo.tables
from callbacks.coupling import Coupling
from callbacks.sheets.services import Sheets
from fonds import catalogs, options
from fonds.cluster import Cluster
from fonds.home import Home
from fonds.settings import Settings
from gridstore import points
from gridstore.access.model import SYSTEM, Identity, Removed
from gridstore.access.outside.services import Outside
from gridstore.bulk.services import Bulk
from gridstore.catalog.transaction import Transaction
from gridstore.dav.services import Dav, DavOptions
from gridstore.errors import Conflict, FondsError, SignInRequired
from gridstore.findings import Observation
from gridstore.grid import Grid
from gridstore.jobs.worker import Worker
from gridstore.journal import loading
from gridstore.query.services import Queries
from gridstore.query.sources import Source
from gridstore.resources.durability import write_private_file
from gridstore.rules.context import Host
from gridstore.rules.engine import Engine as RuleEngine
from gridstore.rules.engine import RuleOptions
from gridstore.rules.rulebase import RuleBase
from gridstore.rules.run import Limits
from gridstore.tickets.services import Tickets
from oai.federation.services import Federation
from repo.changes import points as fedora_points
from repo.handles.services import Handles
from repo.objects import incidents
from repo.publishing.services import Publishing
from repo.repository import Description, Repository
from repo.sites.model import OtherSite
from repo.sites.services import Sites
from repo.text import encodings

SCHEMAS = (
    gridstore.tables.SCHEMA,
    gridstore.dav.tables.SCHEMA,
    repo.tables.SCHEMA,
    callbacks.tables.SCHEMA,
    oai.federation.tables.SCHEMA,
    gridstore.rules.tables.SCHEMA,
    gridstore.query.tables.SCHEMA,
    gridstore.tickets.tables.SCHEMA,
    callbacks.sheets.tables.SCHEMA,
    repo.handles.tables.SCHEMA,
    repo.publishing.tables.SCHEMA,
    repo.sites.tables.SCHEMA,
)

FIRST_USER = "admin"

_OPERATIONS = [*points.OF_THE_GRID, *fedora_points.OPERATIONS.values()]


class Site:
    def __init__(self, home: Home, settings: Settings, *, is_recovering: bool = False) -> None:
        home.create()
        if home.recovery_file.exists() and not is_recovering:
            if not loading.holds_a_finished_site(catalogs.catalog_url(home, settings)):
                command = home.recovery_file.read_text().split()[0]
                raise Conflict(
                    f"'fonds admin {command}' has not finished in {home.path}: run it again"
                )
            home.recovery_file.unlink(missing_ok=True)
        self.home = home
        self.settings = settings
        self.about = Description(
            settings.repository_name, settings.admin_email, settings.oai_namespace
        )
        self.catalog = catalogs.open_catalog(home, settings, SCHEMAS)
        self.cluster = Cluster(self.catalog, home, settings)
        try:
            with self.catalog.read() as db:
                if loading.is_unfinished(db) and not is_recovering:
                    raise Conflict(
                        "another node has not finished restoring or rebuilding this catalog"
                    )
            self.cluster.require_agreement()
            self._assemble()
            self._prepare()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def close(self) -> None:
        if hasattr(self, "repository"):  # else it could not be assembled
            self.repository.close()
        self.catalog.close()

    def close_for_now(self) -> None:
        """For when no worker stays behind to bring the journal up to date."""
        try:
            self.grid.journal.catch_up()
        except FondsError as error:
            logging.getLogger(__name__).warning("%s", error)
        finally:
            self.close()

    def check(
        self, who: Identity, *, read_bytes: bool = True, repair: bool = False
    ) -> Iterator[Observation]:
        """Compare vaults, catalog, objects and index. Work that is still queued is no fault.

        A repair makes the repository follow the grid, and never changes a file.
        """
        who.require_admin("check the site")
        return chain(
            self.grid.replicas.inspection.check(read_bytes=read_bytes),
            self.grid.journal.check(mend=repair),
            self.coupling.check(who if repair else None),
            self.repository.stored_foxml.check(mend=repair),
            self.repository.indexing.check(mend=repair),
            self.rules.check(),
        )

    def _assemble(self) -> None:
        home, settings = self.home, self.settings
        self.grid = grid = Grid(self.catalog, options.for_grid(home, settings))
        self.outside = Outside(
            grid, options.for_directory(home, settings), options.for_provider(settings)
        )
        self.dav = Dav(
            grid,
            DavOptions(
                settings.dav_save_seconds, settings.max_lock_seconds, settings.max_json_bytes
            ),
        )
        self.bulk = Bulk(grid, options.for_bulk(home, settings))
        self.coupling = coupling = Coupling(
            grid, self.bulk.archives, options.for_coupling(settings)
        )
        self.repository = repository = Repository(
            grid, coupling.forward, options.for_repository(home, settings)
        )
        coupling.join(repository)
        self.federation = Federation(
            self.catalog, repository.searching, options.for_federation(settings)
        )
        self.queries, self.tickets = Queries(grid, settings.max_query_seconds), Tickets(grid)
        self.sheets = Sheets(grid, repository, options.extraction_limits(settings))
        self.handles = Handles(grid, options.for_handle(settings), has_grid=not settings.grid_url)
        self.publishing = Publishing(
            grid,
            repository,
            self.handles,
            settings.required_metadata,
            is_on_one_server=not (settings.grid_url or settings.repository_url),
        )
        self.publishing.closing.checks.append(coupling.packages.require_sound)
        self.sites = Sites(grid, repository.statements, self.handles.keeping, self._reach)
        self.rules = RuleEngine(grid, self._rule_options())
        self.queries.listings[Source.TICKET] = self.tickets.as_rows
        self.queries.listings[Source.DELAYED_RULE] = self.rules.delays.as_rows
        grid.events.subscribers.append(repository.indexing.on_grid_event)
        self.catalog.listeners.append(_keep_first_user)
        grid.replicas.incidents.subscribers.append(incidents.add_to_audit_trails)
        handlers = [*coupling.job_handlers, *repository.job_handlers, *grid.job_handlers]
        chores = [*grid.chores, *self.dav.chores, *self.bulk.chores, *coupling.chores]
        chores += [*repository.chores, *self.federation.chores]
        handlers += [*self.sheets.job_handlers, *self.rules.job_handlers]
        chores += [*self.tickets.chores, *self.rules.chores]
        handlers += [*self.handles.job_handlers, *self.sites.job_handlers]
        chores += [*self.handles.chores, *self.publishing.chores, *self.outside.chores]
        self.worker = Worker(grid.outbox, grid.leases, handlers, chores)

    def _reach(self, name: str, url: str, token: str) -> AbstractContextManager[OtherSite]:
        from fonds.client import other_site  # slow to import

        return other_site.connect(name, url, token, seconds=self.settings.peer_seconds)

    def _rule_options(self) -> RuleOptions:
        settings = self.settings
        return RuleOptions(
            folder=self.home.rules_folder,
            limits=Limits(
                settings.max_rule_steps, settings.max_rule_seconds, size=settings.max_rule_size
            ),
            seconds_before=settings.max_policy_seconds,
            operations=_OPERATIONS,
            make_registry=lambda more: _microservices().registry(more),
            make_services=lambda: _microservices().services(self),
            select=self.queries.rows,
            decode=encodings.decode,
        )

    def _prepare(self) -> None:
        with self.catalog.read() as db:
            is_new = not self.grid.zone.exists(db)
            self.coupling.require_same_role(db)
        if is_new:
            self.catalog.write(self._found)
        elif self.settings.admin_password and self.home.password_file.exists():
            self._replace_generated_password(self.settings.admin_password)
        self.repository.indexing.open()
        self.repository.broker.subscribe()

    def _found(self, tx: Transaction) -> None:
        if self.grid.zone.exists(tx):  # another process was quicker
            return
        self.grid.zone.create(tx)
        self.repository.create(tx)
        self.coupling.create(tx)
        self.grid.accounts.add_user(SYSTEM, FIRST_USER, self.first_password(), is_admin=True)

    def first_password(self) -> str:
        """That of the settings, or else a new one, which is kept in the home."""
        if not (password := self.settings.admin_password):
            password = secrets.token_urlsafe(15)
            write_private_file(self.home.password_file, f"{password}\n")
        return password

    def generated_password(self) -> str | None:
        """The first user's password, as long as it is the one that fonds made up."""
        try:
            password = self.home.password_file.read_text().strip()
            self.grid.sign_in.with_password(FIRST_USER, password)
        except (FileNotFoundError, SignInRequired):
            return None
        return password

    def _replace_generated_password(self, chosen: str) -> None:
        if self.generated_password():
            self.grid.accounts.set_password(SYSTEM, FIRST_USER, chosen)
        self.home.password_file.unlink(missing_ok=True)


def _keep_first_user(_tx: Transaction, news: object) -> None:
    if isinstance(news, Removed) and news.name == FIRST_USER:
        raise Conflict(f"a rebuilt site is entered as {FIRST_USER}, so that user cannot be removed")


def check_python_rules(name: str, text: str) -> None:
    """Load one file as a site would, without a site."""
    RuleBase({name: text}, _OPERATIONS, lambda _: {}, cast(Host, None))


def _microservices() -> Any:
    """Slow to import, and most commands need none."""
    return import_module("fonds.microservices")
