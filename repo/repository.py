"""The repository's services, assembled on a grid."""

from dataclasses import dataclass
from functools import partial

from gridstore.access.model import SYSTEM
from gridstore.catalog.transaction import Transaction
from gridstore.fetching import FetchGuard
from gridstore.grid import Grid
from gridstore.jobs.worker import REMOTE_LANE, STORAGE_LANE, Chore, Handler
from repo import jobs
from repo.changes import log, points
from repo.changes.broker import Broker
from repo.changes.feed import Feed
from repo.formats.bag_writer import BagWriter
from repo.formats.exports import Exports
from repo.formats.reading import DraftReader
from repo.formats.stored_foxml import StoredFoxml
from repo.graph.resource_index import ResourceIndex
from repo.harvest.public_pages import PublicPages
from repo.harvest.records import Harvest
from repo.importing.importing import Importing
from repo.models import system
from repo.models.dissemination import Disseminations
from repo.models.methods import Methods
from repo.models.transforms import Transforms
from repo.models.validation import Validator
from repo.objects import departures
from repo.objects.counterparts import Counterparts
from repo.objects.datastreams import Datastreams
from repo.objects.field_search import FieldSearch
from repo.objects.file_changes import FileChanges
from repo.objects.forward import Forward
from repo.objects.ingest import Ingest
from repo.objects.intake import Intake
from repo.objects.linked_files import LinkedFiles
from repo.objects.links import Links
from repo.objects.objects import Objects
from repo.objects.overview import Overview
from repo.objects.purging import DatastreamPurging
from repo.objects.reading import DatastreamReading
from repo.objects.relationships import Relationships
from repo.objects.statements import Statements
from repo.objects.stores import Stores
from repo.objects.uploads import Uploads
from repo.objects.urls import Urls
from repo.policy.guard import Guard
from repo.policy.storage import RepositoryPolicies
from repo.previews.books import Books
from repo.previews.cache import Cache
from repo.previews.covers import Covers
from repo.previews.excerpts import Excerpts
from repo.previews.originals import Originals
from repo.previews.pictures import Pictures
from repo.previews.sweeping import Sweeping
from repo.previews.workshop import Workshop
from repo.search.engines.model import Engine
from repo.search.indexing import Indexing
from repo.search.searching import Searching
from repo.text.extraction import ExtractionLimits


@dataclass(frozen=True)
class RepositoryOptions:
    engine: Engine
    namespace: str
    publishes: bool
    base_url: str
    default_checksum: str
    broker_url: str
    xml_limit: int
    search_depth: int
    query_seconds: float
    query_rows: int
    upload_seconds: float
    documents: DraftReader
    extraction: ExtractionLimits
    fetching: FetchGuard
    previews: Cache


@dataclass(frozen=True)
class Description:
    """How the repository introduces itself."""

    name: str
    admin_email: str
    # The middle part of OAI identifiers: a domain name.
    oai_namespace: str


class Repository:
    def __init__(self, grid: Grid, forward: Forward, options: RepositoryOptions) -> None:
        catalog, namespace = grid.catalog, options.namespace
        self.stores = stores = Stores(grid)
        self.urls = urls = Urls(options.fetching)
        self.broker = Broker(catalog, options.broker_url, f"{options.base_url}/fedora")
        self.guard = guard = Guard(self.broker.note_call)
        catalog.listeners.append(partial(points.pass_calls, grid.points))
        catalog.listeners.append(departures.follow)
        self.policies = RepositoryPolicies(catalog)

        self.reading = reading = DatastreamReading(
            catalog, grid.storage, urls, guard, options.xml_limit, grid.browsing
        )
        self.uploads = Uploads(catalog, stores, guard, int(options.upload_seconds * 1000))
        intake = Intake(stores, self.uploads, urls, options.xml_limit, options.default_checksum)
        self.ingest = Ingest(
            catalog, intake, options.documents, guard, namespace, options.publishes
        )
        self.importing = Importing(self.ingest, options.fetching)
        self.objects = Objects(catalog, stores, forward, guard, namespace)
        self.datastreams = Datastreams(
            catalog, stores, reading, intake, FileChanges(catalog, forward, intake), guard
        )
        self.purging = DatastreamPurging(catalog, stores, reading, forward, guard)
        self.relationships = Relationships(catalog, self.datastreams, guard)
        self.statements = Statements(catalog, self.datastreams, guard)
        self.overview = Overview(catalog, guard)
        self.exports = Exports(catalog, reading, guard)
        self.bags = BagWriter(catalog, reading, guard)
        self.stored_foxml = StoredFoxml(catalog, stores, reading)

        self.validator = Validator(catalog, reading, guard)
        self.methods = Methods(catalog, reading, guard)
        self.disseminations = Disseminations(catalog, reading, guard)
        self.transforms = Transforms(urls, options.extraction)

        self.counterparts = Counterparts(catalog, stores, reading, namespace)
        self.linked_files = LinkedFiles(catalog, stores)
        self.links = Links(catalog)

        self.searching = Searching(catalog, options.engine, options.search_depth, guard)
        self.indexing = Indexing(catalog, grid.storage, options.engine, options.extraction)
        self.field_search = FieldSearch(catalog, guard, options.query_seconds)
        self.resource_index = ResourceIndex(
            catalog, guard, options.query_seconds, options.query_rows
        )
        self.harvest = Harvest(catalog, guard, grid.storage, options.xml_limit)
        self.public_pages = PublicPages(catalog, guard)
        self.feed = Feed(catalog, guard)

        self._workshop = Workshop(options.previews, options.extraction)
        self.originals = Originals(catalog, grid.browsing, reading)
        self.pictures = Pictures(self._workshop)
        self.excerpts = Excerpts(self._workshop)
        self.covers = Covers(catalog, guard)
        self.books = Books(self.harvest, self.originals, self.pictures)

        sweep = Sweeping(catalog, options.previews).run
        self.chores = [Chore("sweep previews", sweep, lane=STORAGE_LANE)]
        self.job_handlers = [
            *self.indexing.job_handlers,
            Handler(jobs.WRITE_FOXML, self.stored_foxml.write_behind, batch_size=2000),
            Handler(jobs.SEND_MESSAGES, self.broker.send_waiting, lane=REMOTE_LANE),
        ]

    def close(self) -> None:
        self._workshop.pool.rest()

    def create(self, tx: Transaction) -> None:
        """What a new site starts with."""
        self.stores.create(tx)
        for draft in system.drafts():
            self.ingest.from_draft(SYSTEM, draft)
        log.clear(tx)  # the feed begins with the first real change
