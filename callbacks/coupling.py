"""Everything that keeps grid and repository in step, assembled for the site's role."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from sqlalchemy import select

from callbacks import mappings, registration
from callbacks.callback import Callback
from callbacks.drift import Drift
from callbacks.forward import LocalForward
from callbacks.local import LocalRepository
from callbacks.mappings import Mappings
from callbacks.packages import reports
from callbacks.packages.examining import Examining
from callbacks.packages.grid_files import forget_unused_digests
from callbacks.packages.holes import Holes
from callbacks.packages.model import EXAMINE_JOB, Names
from callbacks.packages.noticing import Noticing
from callbacks.packages.recording import Recording
from callbacks.packages.unpacking import Unpacking
from callbacks.port import RepositoryPort
from callbacks.registration import Registrations
from callbacks.remote.grid import RESOURCE, GridResource, RemoteForward
from callbacks.remote.obeying import Obeying
from callbacks.remote.peer import Peer
from callbacks.remote.receiving import Receiving
from callbacks.remote.repository import RemoteRepository
from callbacks.remote.sending import Sending
from callbacks.remote.stand_ins import StandIns
from callbacks.roles import Roles, name_pattern
from callbacks.tables import packages, registrations, reported_nodes, stand_ins
from gridstore.access.model import SYSTEM_ID, Identity
from gridstore.bulk.archives import Archives
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import Conflict, InvalidInput
from gridstore.fetching import FetchGuard
from gridstore.findings import Observation
from gridstore.grid import Grid
from gridstore.jobs import outbox
from gridstore.jobs.leases import Leases
from gridstore.jobs.worker import Chore, Handler, Worker
from gridstore.tree.events import Change, Event
from repo import identifiers
from repo.objects.forward import Forward
from repo.repository import Repository
from repo.tables import objects

# How long a forward waits to show its result in the repository, before it leaves that to a job.
_PROMPT_SECONDS = 10


@dataclass(frozen=True)
class CouplingOptions:
    litter: Sequence[str]
    names: Names
    largest_description: int
    fetching: FetchGuard
    # One of these two makes a site grid-only or repository-only.
    repository_url: str
    grid_url: str
    grid_dav_url: str
    peer_secret: str
    peer_seconds: float


class Coupling:
    """The repository is built on `forward`, and then handed to `join`."""

    receiving: Receiving | None = None
    obeying: Obeying | None = None

    def __init__(self, grid: Grid, archives: Archives, options: CouplingOptions) -> None:
        self._grid, self._archives, self._options = grid, archives, options
        self._roles = Roles(name_pattern(options.litter))
        self._local_forward = LocalForward(grid, self._roles)
        self.forward: Forward = self._local_forward
        if options.grid_url:
            self._peer = self._peer_at("the grid", options.grid_url, "forward")
            self.forward = RemoteForward(grid.catalog, self._peer)
        self.job_handlers: list[Handler] = []
        self.chores = [
            Chore("forget digests", partial(forget_unused_digests, grid.catalog), 86_400)
        ]

    def join(self, repository: Repository) -> None:
        grid, options, catalog = self._grid, self._options, self._grid.catalog
        grid.avus.reserved.update(identifiers.LINK_ATTRIBUTES)
        grid.history.policies = mappings.version_policies
        self._local = LocalRepository(
            catalog, self._roles, repository.counterparts, repository.linked_files, grid.avus
        )
        port = self._reach_repository() if options.repository_url else self._local
        noticing = Noticing(self._roles, options.names)
        callback = Callback(port, noticing)
        self.mappings = Mappings(catalog, grid.uploads)
        self.registrations = Registrations(catalog, callback)
        self._drift = Drift(catalog, self._roles, port, noticing)
        self._add_packages(port)
        self.job_handlers.append(self.registrations.job_handler)
        if options.grid_url:
            self._reach_grid(repository)
        else:
            grid.events.subscribers.append(callback.on_grid_event)

    def create(self, tx: Transaction) -> None:
        if not self._options.grid_url:
            mappings.create_defaults(tx, self._grid.zone)

    def require_same_role(self, db: Reader) -> None:
        """Under another role, every object would be made a second time with a new PID."""
        options = self._options
        has_stand_ins = db.row(select(stand_ins).limit(1)) is not None
        has_linked = db.row(select(objects.c.id).where(objects.c.node_id > 0).limit(1)) is not None
        if has_stand_ins and not options.grid_url:
            raise InvalidInput("this site is the repository of another grid: set grid_url")
        if db.row(select(reported_nodes).limit(1)) and not options.repository_url:
            raise InvalidInput("this site's repository is on another server: set repository_url")
        if has_linked and not has_stand_ins and (options.grid_url or options.repository_url):
            raise InvalidInput(
                "this site has both a grid and its objects: unset grid_url and repository_url"
            )

    def check(self, mender: Identity | None) -> Iterator[Observation]:
        """Of two servers, the grid compares: it knows what should be."""
        return self._local.strays(mender) if self.receiving else self._drift.check(mender)

    def take_up_all(self) -> None:
        """For a catalog that has lost its jobs. What else they left undone, a repair finds."""
        catalog = self._grid.catalog
        for kind, column in (
            (EXAMINE_JOB, packages.c.node_id),
            (registration.JOB, registrations.c.id),
        ):
            for page in catalog.scan(select(column), column):
                catalog.write(
                    partial(outbox.enqueue, kind=kind, subject_ids=[row[0] for row in page])
                )

    def _add_packages(self, port: RepositoryPort) -> None:
        grid, options, roles = self._grid, self._options, self._roles
        examining = Examining(
            grid.storage,
            roles,
            options.names,
            Recording(grid.catalog, roles, port),
            Unpacking(grid, self._archives, options.names, roles.litter),
            options.largest_description,
        )
        handlers = [examining.job_handler, Holes(grid, options.fetching).job_handler]
        self.job_handlers[:0] = handlers
        worker = Worker(grid.outbox, Leases(grid.catalog), handlers)
        self.packages = reports.Packages(grid.catalog, grid.outbox, worker.work_once)

    def _reach_repository(self) -> RepositoryPort:
        grid = self._grid
        peer = self._peer_at("the repository", self._options.repository_url, "callback")
        sending = Sending(grid.catalog, self._roles, grid.avus, peer)
        self.job_handlers.append(sending.job_handler)
        prompt = replace(sending, peer=replace(peer, seconds=min(peer.seconds, _PROMPT_SECONDS)))
        self.obeying = Obeying(grid, self._local_forward, prompt)
        return RemoteRepository(grid.catalog, self._roles, peer)

    def _reach_grid(self, repository: Repository) -> None:
        grid = self._grid
        resource_id = grid.storage.attach(
            RESOURCE, GridResource(self._peer, self._options.grid_dav_url)
        )
        self.receiving = Receiving(
            grid.catalog, StandIns(grid, resource_id), self._local, repository.relationships
        )
        grid.events.subscribers.append(self._refuse_files)

    def _refuse_files(self, _tx: Transaction, event: Event) -> None:
        if event.change == Change.CREATED and event.who.id != SYSTEM_ID:
            raise Conflict(f"this site is a repository only: its grid is at {self._peer.url}")

    def _peer_at(self, name: str, url: str, service: str) -> Peer:
        return Peer(name, url, self._options.peer_secret, service, self._options.peer_seconds)
