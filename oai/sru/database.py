"""What SRU calls a database: the site's search, with its name and limits."""

from dataclasses import dataclass

from repo.repository import Description
from repo.search.searching import Searching

PATH = "/sru"
DEFAULT_RECORDS = 10
DEFAULT_TERMS = 20
# Of a scan or a facet. A scan may pass over as many again, and the search lists up to 1,000.
MOST_TERMS = 400


@dataclass(frozen=True)
class Database:
    searching: Searching
    about: Description
    # The most records in one response.
    page_size: int
    # How far into the hits one can page.
    depth: int
