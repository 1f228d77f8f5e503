"""The grid's services, assembled."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from gridstore.access.accounts import Accounts
from gridstore.access.grid_passwords import GridPasswords
from gridstore.access.model import SYSTEM, Identity, Level
from gridstore.access.removal import Removal
from gridstore.access.sealing import KEY_FILE, Seal
from gridstore.access.signin import SignIn
from gridstore.access.throttle import Throttle
from gridstore.audit import AuditLog
from gridstore.catalog.database import Catalog
from gridstore.catalog.transaction import Row, Transaction
from gridstore.jobs.leases import Leases
from gridstore.jobs.outbox import Outbox
from gridstore.jobs.worker import Chore
from gridstore.journal import guarding
from gridstore.journal.writing import Journal
from gridstore.paths import PathLimits
from gridstore.replicas.administration import ResourceAdministration
from gridstore.replicas.by_number import ByNumber
from gridstore.replicas.health import Health
from gridstore.replicas.safety import Safety
from gridstore.replicas.services import ReplicaOptions, Replicas
from gridstore.resources.storage import Premises, Storage
from gridstore.resources.vault import Layout
from gridstore.tree import freezing, lookup
from gridstore.tree.avus import Avus
from gridstore.tree.browsing import Browsing
from gridstore.tree.cloning import Cloning
from gridstore.tree.events import Events
from gridstore.tree.history import History
from gridstore.tree.moves import Moves
from gridstore.tree.open_files import OpenFiles
from gridstore.tree.quotas import Quotas
from gridstore.tree.sharing import Sharing
from gridstore.tree.touching import Touching
from gridstore.tree.trash import Trash
from gridstore.tree.uploads import Uploads
from gridstore.tree.version_view import VersionView
from gridstore.tree.zone import Zone


@dataclass(frozen=True)
class GridOptions:
    home: Path
    zone: str = "fonds"
    default_resource: str = "local"
    vault_layout: Layout = "graft"
    replicas: ReplicaOptions = field(default_factory=ReplicaOptions)
    # With none, the trash keeps everything.
    trash_days: float = 0
    limits: PathLimits = field(default_factory=PathLimits)
    version_mark: str = "._v"
    premises: Premises = field(default_factory=Premises)
    # In hexadecimal. Without one, a key is made in the home.
    secret_key: str = ""
    outside_token_hours: float = 24


class Grid:
    def __init__(self, catalog: Catalog, options: GridOptions) -> None:
        self.catalog = catalog
        self.zone = Zone(options.zone)
        self.events = Events()
        self.points = self.events.points
        self.storage = Storage(
            catalog, options.home, options.default_resource, options.vault_layout, options.premises
        )
        self.sign_in = SignIn(catalog, Throttle(catalog), options.outside_token_hours)
        self.seal = Seal(options.home / KEY_FILE, options.secret_key)
        self.grid_passwords = GridPasswords(catalog, self.seal, self.sign_in, self.points)
        self.accounts = Accounts(catalog, self._make_home, self.points, self.grid_passwords.issue)
        self.audit_log = AuditLog(catalog)
        self.outbox, self.leases = Outbox(catalog), Leases(catalog)
        guarding.require_current(catalog, self.storage.forest())
        self.journal = Journal(catalog, self.storage, self.leases)
        self.replicas = Replicas(
            self.storage, self.events, self.outbox, self.journal, options.replicas
        )
        self.resources = ResourceAdministration(catalog, self.storage, self.journal, self.points)
        self.health = Health(catalog, self.storage)
        self.safety = Safety(self.health, self.journal, options.replicas.fixity_days)
        self.quotas = Quotas(catalog)
        self.storage.meter_for = self.quotas.meter_for
        self.browsing = Browsing(
            catalog,
            self.storage,
            VersionView(options.limits.reserved_name, options.version_mark),
            self.points,
        )
        self.numbered_replicas = ByNumber(
            catalog, self.storage, self.browsing, self.replicas.requests, self.replicas.fixity
        )
        self.sharing = Sharing(catalog, self.events)
        self.avus = Avus(catalog, self.events)
        self.touching = Touching(catalog, self.events)
        self.uploads = Uploads(
            catalog,
            self.storage,
            self.events,
            self.sharing,
            options.limits,
            self.replicas.copying.enter,
        )
        self.open_files = OpenFiles(catalog, self.storage, self.browsing, self.quotas, self.uploads)
        self.moves = Moves(catalog, self.events, self.avus, options.limits, self.browsing)
        self.cloning = Cloning(self.events, self.avus, options.limits)
        self.trash = Trash(catalog, self.events, self.moves)
        self.removal = Removal(catalog, self.points, self.zone, self.sharing, self.trash)
        self.history = History(catalog, self.events, self.trash)
        # First, so that other subscribers never see a version that is past its limit.
        self.events.subscribers[:0] = [
            freezing.on_grid_event,
            self.history.on_grid_event,
            self.quotas.on_grid_event,
        ]
        self.chores = [
            Chore("expire versions", self.history.expire),
            Chore("forget wrong passwords", self.sign_in.throttle.forget_old),
            *self.replicas.chores,
        ]
        if options.trash_days:
            self.chores.append(
                Chore("expire the trash", partial(self.trash.expire, options.trash_days))
            )
        self.job_handlers = [*self.replicas.job_handlers, self.journal.job_handler]

    def _make_home(self, tx: Transaction, who: Identity, account: Row) -> None:
        """A migration may have made the collection before its user."""
        found = lookup.by_path(tx, self.zone.home_of(account.name))
        if found is not None and found.is_collection and who.is_admin:
            self.sharing.grant(SYSTEM, found.path, account.name, Level.OWN)
        else:
            self.zone.add_home(tx, account)
