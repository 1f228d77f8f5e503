"""Fetching the files that a bag's fetch.txt lists, through the guard and as the bag's owner."""

from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace

import msgspec

from callbacks.packages.model import FETCH_JOB, Report, State, as_json
from callbacks.packages.recording import ROWS
from callbacks.tables import packages
from gridstore.access import acls, signin
from gridstore.access.model import Identity
from gridstore.errors import FondsError, StaleRevision, Unavailable
from gridstore.fetching import FetchGuard
from gridstore.grid import Grid
from gridstore.jobs.worker import REMOTE_LANE, Handler
from gridstore.tree import lookup
from gridstore.tree.model import Upload


@dataclass
class Holes:
    grid: Grid
    guard: FetchGuard

    @property
    def job_handler(self) -> Handler:
        return Handler(FETCH_JOB, self._fill, batch_size=1, lane=REMOTE_LANE)

    def _fill(self, ids: Sequence[int]) -> None:
        with self.grid.catalog.read() as db:
            rows = [row for row in db.rows_for(ROWS, ids) if row.state == State.WAITING]
            if not rows or (bag := lookup.by_ids(db, ids)[ids[0]]).is_in_trash:
                return
            owner, is_public = signin.identity_of(db, bag.owner_id), acls.is_public(db, bag.acl_id)
            holes = msgspec.json.decode(rows[0].report, type=Report).holes
            arrived = lookup.by_paths(db, [path for path, _, _ in holes]).values()
        present = {node.path for node in arrived}
        failed = msgspec.json.decode(rows[0].failed_fetches or "{}")
        for path, url, size in holes:
            if url in failed or path in present or not path.startswith(f"{bag.path}/"):
                continue
            try:
                self._fetch(owner, path, url, size, is_public)
            except Unavailable:
                raise
            except FondsError as error:
                failed[url] = str(error)
        save = packages.update().filter_by(node_id=bag.id).values(failed_fetches=as_json(failed))
        self.grid.catalog.write(lambda tx: tx.execute(save))

    def _fetch(self, owner: Identity, path: str, url: str, size: int | None, public: bool) -> None:
        largest = self.guard.largest if size is None else min(size, self.guard.largest)
        fetched = replace(self.guard, largest=largest).get(url)
        with closing(fetched.chunks), suppress(StaleRevision):  # someone has put it meanwhile
            self.grid.uploads.put(owner, Upload(path, fetched.chunks, revision=0), public=public)
