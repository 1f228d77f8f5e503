"""The services that look after replicas, assembled."""

from dataclasses import dataclass
from functools import partial

from gridstore.access.model import SYSTEM
from gridstore.jobs import pulse
from gridstore.jobs.outbox import Outbox
from gridstore.jobs.worker import FIXITY_LANE, STORAGE_LANE, Chore, Handler
from gridstore.journal.writing import Journal
from gridstore.replicas.alerts import Alerts
from gridstore.replicas.b2safe import SelfVerification
from gridstore.replicas.caching import Caching
from gridstore.replicas.check_dates import CheckDates
from gridstore.replicas.copying import Copying
from gridstore.replicas.disposal import Disposal
from gridstore.replicas.fixity import Fixity, Scope
from gridstore.replicas.incidents import ALERT_JOB, Incidents
from gridstore.replicas.inspection import VaultInspection
from gridstore.replicas.requests import Requests
from gridstore.replicas.upkeep import Upkeep, rebalance
from gridstore.resources.model import UPKEEP_JOB
from gridstore.resources.storage import Storage
from gridstore.tree.events import Events

_DAY = 86_400


@dataclass(frozen=True)
class ReplicaOptions:
    sweep_after_seconds: float = _DAY
    # For the scheduled run, which starts each hour. With no days there is none.
    fixity_days: float = 90
    fixity_seconds: float = 900
    fixity_bytes_per_second: float = 50_000_000
    shows_check_dates: bool = False
    smtp_url: str = ""
    operator: str = ""


class Replicas:
    def __init__(
        self,
        storage: Storage,
        events: Events,
        outbox: Outbox,
        journal: Journal,
        options: ReplicaOptions,
    ) -> None:
        catalog = storage.catalog
        self.incidents = incidents = Incidents(catalog, storage)
        self.copying = copying = Copying(catalog, storage, incidents)
        self.upkeep = upkeep = Upkeep(catalog, storage, copying, outbox)
        self.requests = Requests(catalog, storage, copying, events.points)
        self.disposal = Disposal(catalog, storage, journal)
        self.inspection = VaultInspection(catalog, storage, options.sweep_after_seconds)
        dates = CheckDates(catalog, storage, events, options.shows_check_dates)
        self.fixity = Fixity(catalog, storage, incidents, upkeep, dates)
        self.self_verification = SelfVerification(catalog, storage, incidents, dates)
        caching = Caching(catalog, storage, copying)
        alerts = Alerts(catalog, storage, options.smtp_url, options.operator)

        storage.on_damage, storage.recalling = incidents.on_damage, caching.recalling
        events.subscribers.append(upkeep.on_grid_event)
        self.job_handlers = [
            *upkeep.job_handlers,
            Handler(ALERT_JOB, alerts.send, batch_size=10_000, lease=UPKEEP_JOB, lane=STORAGE_LANE),
            caching.job_handler,
            *self.disposal.job_handlers,
        ]
        self.chores = [
            pulse.chore(catalog),
            Chore("watch the resources", upkeep.watch, 20, STORAGE_LANE),
            Chore("rebalance", partial(catalog.write, rebalance), _DAY, FIXITY_LANE),
            Chore("check the journal", journal.keep_sound, _DAY, FIXITY_LANE),
            Chore("sweep", partial(self.inspection.sweep, SYSTEM), 7 * _DAY, FIXITY_LANE),
        ]
        if options.fixity_days:
            scope = Scope(
                repairs=True,
                days=options.fixity_days,
                seconds=options.fixity_seconds,
                bytes_per_second=options.fixity_bytes_per_second,
                is_uncached=True,
            )
            verify = partial(self.fixity.run_as_scheduled, scope)
            self.chores.append(Chore("verify", verify, 3600, FIXITY_LANE))
