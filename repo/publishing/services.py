"""The services, assembled."""

from collections.abc import Sequence

from gridstore.grid import Grid
from gridstore.jobs.worker import Chore
from repo.handles.services import Handles
from repo.publishing import access
from repo.publishing.closing import Closing
from repo.publishing.roles import Roles
from repo.publishing.snapshots import Snapshots
from repo.repository import Repository

_EMBARGO_SECONDS = 20


class Publishing:
    def __init__(
        self,
        grid: Grid,
        repository: Repository,
        handles: Handles,
        required: Sequence[str],
        *,
        is_on_one_server: bool,
    ) -> None:
        catalog, namespace = grid.catalog, repository.objects.namespace
        self.access = access.Access(catalog, grid.sharing, grid.points)
        self.roles = Roles(catalog, grid.sharing, self.access)
        self.closing = Closing(
            catalog, grid, handles.keeping, self.access, namespace, required, is_on_one_server
        )
        self.snapshots = Snapshots(catalog, self.access, grid.trash, repository.stores)
        grid.events.subscribers.append(self.access.on_grid_event)
        repository.guard.vetoes.append(access.refuse_change)
        handles.editing.is_managed_by = access.manages_object
        self.chores = [Chore("lift embargoes", self.access.lift_embargoes, _EMBARGO_SECONDS)]
