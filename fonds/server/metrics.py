"""/metrics, for Prometheus. Requests are this node's; every other figure is the whole site's."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from flask import Blueprint, Response
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from fonds import __version__, cluster
from fonds.site import Site
from gridstore import timestamps
from gridstore.access.model import SYSTEM
from gridstore.errors import Unavailable
from gridstore.http.callers import Callers, bears
from gridstore.replicas.figures import Figures, Standing

_STATES = ("waiting", "retrying", "parked")


def blueprint(site: Site, callers: Callers) -> Blueprint:
    routes, token = Blueprint("metrics", __name__), site.settings.metrics_token

    @routes.get("/metrics")
    def metrics() -> Response:
        if not (token and bears(token)):
            callers.identify().require_admin("see the metrics")
        registry = CollectorRegistry()
        registry.register(_OfSite(site))
        if site.home.requests_folder.is_dir():
            MultiProcessCollector(registry, str(site.home.requests_folder))
        return Response(generate_latest(registry), content_type=CONTENT_TYPE_LATEST)

    return routes


@dataclass(eq=False)
class _OfSite(Collector):
    site: Site

    def collect(self) -> Iterator[GaugeMetricFamily]:
        yield _by("version", "info", "This node's version", {__version__: 1})
        try:
            self.site.catalog.require_answer()
            found = [*self._of_catalog()]
        except Unavailable:
            found = []
        yield _one("catalog_up", "Whether this node reaches the catalog", bool(found))
        yield from found

    def _of_catalog(self) -> Iterator[GaugeMetricFamily]:
        figures = self.site.grid.safety.figures(SYSTEM)
        yield from _of_storage(figures)
        yield from _of_work(figures)
        if (oldest := self.site.grid.health.oldest_check(SYSTEM)) is not None:
            meaning = "The last check of the longest unverified replica"
            yield _one("oldest_check_timestamp_seconds", meaning, oldest / 1000)
        running = self.site.cluster.running()
        roles = {cluster.SERVER: 0, cluster.WORKER: 0, **Counter(each.role for each in running)}
        yield _by("role", "processes", "Servers and workers on this catalog", roles)
        variants = {each.digests.get(cluster.RULES) for each in running}
        yield _one("rule_variants", "How many different rules folders they have", len(variants))


def _of_storage(figures: Figures) -> Iterator[GaugeMetricFamily]:
    spaces = {each.resource.name: each for each in figures.spaces}
    for name, meaning, of_each in (
        ("resource_up", "Whether it can be reached", [not e.outage for e in spaces.values()]),
        (
            "resource_room_bytes",
            "Room below its high-water mark",
            [e.room for e in spaces.values()],
        ),
        ("bad_replicas", "Damaged and not yet repaired", [e.bad for e in spaces.values()]),
    ):
        yield _by("resource", name, meaning, dict(zip(spaces, of_each, strict=True)))
    yield _one("lost_files", "Versions with no good replica", figures.lost)
    if counts := figures.counts:
        standings = {each.value: counts.standings[each] for each in Standing}
        yield _by("standing", "files", "Versions, by the state of their replicas", standings)
        held = {k: counts.held.get(e.resource.id, (0, 0)) for k, e in spaces.items()}
        yield _by("resource", "replicas", "Replicas", {k: v[0] for k, v in held.items()})
        yield _by("resource", "replica_bytes", "Their size", {k: v[1] for k, v in held.items()})
        overdue = {name: counts.overdue.get(name, 0) for name in spaces}
        yield _by("resource", "overdue_replicas", "Replicas long due for a fixity check", overdue)


def _of_work(figures: Figures) -> Iterator[GaugeMetricFamily]:
    jobs = {state: sum(getattr(each, state) for each in figures.queues) for state in _STATES}
    yield _by("state", "jobs", "Background jobs", jobs)
    queued = {e.kind: e.waiting + e.retrying + e.parked for e in figures.queues}
    yield _by("kind", "queue_jobs", "Background jobs of any state", queued)
    now = timestamps.now()
    waits = {each.kind: (now - (each.due_since or now)) / 1000 for each in figures.queues}
    yield _by("kind", "queue_wait_seconds", "How long the oldest untried job has been due", waits)
    yield _one("journal_lag_seconds", "How long a change has waited", figures.journal_lag_seconds)
    yield _one("worker_up", "Whether any worker runs", figures.is_worker_running)


def _one(name: str, meaning: str, figure: float) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"fonds_{name}", meaning, figure)


def _by(
    label: str, name: str, meaning: str, figures: Mapping[str, float | None]
) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"fonds_{name}", meaning, labels=[label])
    for labelled, figure in figures.items():
        if figure is not None:
            family.add_metric([labelled], figure)
    return family
