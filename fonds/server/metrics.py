"""/metrics, for Prometheus. Every figure comes from the catalog, so any process can answer."""

from collections.abc import Iterator
from dataclasses import dataclass

from flask import Blueprint, Response
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from gridstore.access.model import Identity
from gridstore.grid import Grid
from gridstore.http.callers import Callers


def blueprint(grid: Grid, callers: Callers) -> Blueprint:
    routes = Blueprint("metrics", __name__)

    @routes.get("/metrics")
    def metrics() -> Response:
        registry = CollectorRegistry()
        registry.register(_Storage(grid, callers.identify()))
        return Response(generate_latest(registry), content_type=CONTENT_TYPE_LATEST)

    return routes


@dataclass(eq=False)
class _Storage(Collector):
    grid: Grid
    who: Identity

    def collect(self) -> Iterator[GaugeMetricFamily]:
        states = {
            e.resource.name: e for e in self.grid.health.states(self.who) if e.resource.own_vault
        }
        risk, backlog = self.grid.health.risk(self.who), self.grid.outbox.backlog(self.who)
        for name, meaning, label, figures in (
            (
                "resource_up",
                "Whether it can be reached",
                "resource",
                {k: not e.outage for k, e in states.items()},
            ),
            (
                "resource_room_bytes",
                "Room below its high-water mark",
                "resource",
                {k: e.room for k, e in states.items()},
            ),
            (
                "bad_replicas",
                "Damaged and not yet repaired",
                "resource",
                {k: e.bad for k, e in states.items()},
            ),
            ("jobs", "Background jobs", "state", vars(backlog)),
        ):
            family = GaugeMetricFamily(f"fonds_{name}", meaning, labels=[label])
            for labelled, figure in figures.items():
                if figure is not None:
                    family.add_metric([labelled], figure)
            yield family
        yield GaugeMetricFamily(
            "fonds_lost_files", "Versions' bytes with no good replica", risk.lost
        )
        lag = self.grid.journal.lag_seconds()
        yield GaugeMetricFamily("fonds_journal_lag_seconds", "How long a change has waited", lag)
        if risk.oldest_check is not None:
            name = "fonds_oldest_check_timestamp_seconds"
            yield GaugeMetricFamily(
                name, "The longest unverified replica", risk.oldest_check / 1000
            )
