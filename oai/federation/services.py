"""The services of federated search, assembled."""

from collections.abc import Sequence
from dataclasses import dataclass

from gridstore.catalog.database import Catalog
from gridstore.fetching import FetchGuard
from gridstore.jobs.worker import Chore
from oai.federation.asking import Asking, Source
from oai.federation.configuration import OWN_SITE, Target
from oai.federation.sessions import Sessions
from oai.federation.targets.own_site import OwnSite
from oai.federation.targets.remote import Remote
from repo.search.searching import Searching


@dataclass(frozen=True)
class FederationOptions:
    site_name: str
    targets: Sequence[Target]
    # Its limits are those of one target's answer.
    fetching: FetchGuard
    records_per_target: int
    session_seconds: float
    sessions_per_user: int


class Federation:
    def __init__(self, catalog: Catalog, searching: Searching, options: FederationOptions) -> None:
        own_site = OwnSite(searching)
        sources: dict[str, Source] = {OWN_SITE: own_site}
        sources |= {target.name: Remote(target, options.fetching) for target in options.targets}
        # What to call each target in front of people.
        self.titles = {**{name: name for name in sources}, OWN_SITE: options.site_name}
        self.asking = Asking(sources, options.fetching.seconds, options.records_per_target)
        self.sessions = Sessions(
            catalog, self.asking, own_site, options.session_seconds, options.sessions_per_user
        )
        self.chores = [Chore("expire federated searches", self.sessions.expire)]
