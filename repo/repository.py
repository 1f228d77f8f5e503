"""The repository's services, assembled on a grid."""

from dataclasses import dataclass, field
from pathlib import Path

from gridstore.grid import Grid
from gridstore.jobs.worker import Handler
from repo import identifiers, jobs
from repo.formats.documents import Documents
from repo.objects.counterparts import Counterparts
from repo.objects.datastreams import Datastreams
from repo.objects.forward import Forward
from repo.objects.harvest import Harvest
from repo.objects.intake import Intake
from repo.objects.linked_files import LinkedFiles
from repo.objects.links import Links
from repo.objects.objects import Objects
from repo.objects.reading import DatastreamReading
from repo.objects.stores import Stores
from repo.search.extraction import ExtractionLimits
from repo.search.index import EmbeddedIndex
from repo.search.indexing import Indexing
from repo.search.searching import Searching


@dataclass(frozen=True)
class RepositoryOptions:
    index_folder: Path
    namespace: str = "fonds"
    xml_limit: int = 16 << 20
    search_depth: int = 10_000
    extraction: ExtractionLimits = field(default_factory=ExtractionLimits)


@dataclass(frozen=True)
class Description:
    """How the repository introduces itself."""

    name: str
    admin_email: str
    # The middle part of OAI identifiers: a domain name.
    oai_namespace: str


class Repository:
    def __init__(self, grid: Grid, forward: Forward, options: RepositoryOptions) -> None:
        catalog = grid.catalog
        namespace = identifiers.check_namespace(options.namespace)
        index = EmbeddedIndex(options.index_folder)
        self.stores = Stores(grid)
        self.objects = Objects(catalog, self.stores, forward, namespace)
        self.reading = DatastreamReading(catalog, grid.storage)
        intake = Intake(self.stores, options.xml_limit)
        self.datastreams = Datastreams(catalog, self.stores, self.reading, intake, forward)
        self.counterparts = Counterparts(catalog, self.stores, namespace)
        self.linked_files = LinkedFiles(catalog, self.stores)
        self.links = Links(catalog)
        self.documents = Documents(catalog, self.stores)
        self.harvest = Harvest(catalog)
        self.searching = Searching(catalog, index, options.search_depth)
        self.indexing = Indexing(catalog, grid.storage, index, options.extraction)
        self.job_handlers = [
            *self.indexing.job_handlers,
            Handler(jobs.WRITE_FOXML, self.documents.write_behind),
        ]
