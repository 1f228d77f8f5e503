"""The other sites, the policies that copy collections to them, and how far behind they are."""

import re
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial

from sqlalchemy import func, select

from gridstore import audit, paths
from gridstore.access import acls
from gridstore.access.model import Identity
from gridstore.access.sealing import Seal
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import Reader, Row, Transaction
from gridstore.errors import Conflict, InvalidInput, NotFound, Unavailable
from gridstore.fetching import check_url
from gridstore.jobs import outbox
from gridstore.jobs.outbox import Outbox
from gridstore.jobs.worker import kind_for
from gridstore.tables import jobs
from gridstore.tree import lookup, permissions
from repo.sites import noticing
from repo.sites.model import COPY_JOB, Connect, Failure, OtherSite, Policy, Status
from repo.sites.tables import sent_copies, site_policies, sites

_NAME = re.compile(r"\w[\w.-]{0,62}")
_NAMES = Prepared(select(sites.c.name).order_by(sites.c.name))
_MOST_FAILURES = 100
_DOING = "look after other sites"


@dataclass
class Administration:
    catalog: Catalog
    seal: Seal
    outbox: Outbox
    connect: Connect
    has_grid: bool

    @reads
    def names(self, db: Reader) -> list[str]:
        return [row.name for row in db.rows(_NAMES)]

    def reach(self, name: str) -> AbstractContextManager[OtherSite]:
        with self.catalog.read() as db:
            site = _site(db, name)
        if not (token := site.sealed_token and self.seal.open(site.sealed_token, _label(name))):
            raise Unavailable(f"the token for {name} is lost: add the site again with a new one")
        return self.connect(name, site.url, token)

    def add(self, who: Identity, name: str, url: str, token: str) -> None:
        """The token is tried first. A site that is known gets the new address and token."""
        who.require_admin(_DOING)
        if not self.has_grid:
            raise InvalidInput("collections are copied by the grid's server")
        if not _NAME.fullmatch(name):
            raise InvalidInput(
                f"{name!r} is not a valid name: use up to 63 letters, digits and . _ -"
            )
        parts = check_url(url := url.strip().rstrip("/"))
        if parts.username or parts.query or parts.fragment:
            raise InvalidInput(
                "give the site's base URL alone, such as https://archive.example.org"
            )
        paths.check_text(token := token.strip(), "the token")
        if not token:
            raise InvalidInput("the token is empty: make one there with 'fonds token create'")
        with self.connect(name, url, token) as other:
            row = {
                "url": url,
                "home": other.home(),
                "sealed_token": self.seal.close(token, _label(name)),
            }

        def store(tx: Transaction) -> None:
            if not tx.execute(sites.update().filter_by(name=name).values(row)):
                tx.insert(sites, [{"id": tx.new_id(), "name": name, **row}])
            audit.record(tx, who, "add-site", [(_site(tx, name).id, name)], url)
            self.retry(who, name)

        self.catalog.write(store)

    @writes
    def remove(self, tx: Transaction, who: Identity, name: str) -> None:
        """With its policies. The copies stay where they are."""
        who.require_admin(_DOING)
        site = _site(tx, name)
        for policy in _policies_of(tx, name):
            _drop(tx, policy)
        tx.delete(sites.c.id, [site.id])
        audit.record(tx, who, "remove-site", [(site.id, name)])

    @writes
    def replicate(
        self,
        tx: Transaction,
        who: Identity,
        name: str,
        path: str,
        target: str | None,
        deletes: bool,
    ) -> Policy:
        """Given again for the same collection, it changes whether deletions are passed on."""
        who.require_admin(_DOING)
        site, top = _site(tx, name), permissions.find(tx, who, path)
        if not top.is_collection or top.path.count("/") < 2 or top.acl_id == acls.SEALED_ACL_ID:
            raise InvalidInput(
                f"{top.path} cannot be replicated: name a collection of users' files"
            )
        key = paths.key(top.path)
        known = next((each for each in _policies_of(tx, name) if each.path == key), None)
        target = paths.parse(target or (known.target if known else paths.join(site.home, top.name)))
        if known and paths.key(known.target) != paths.key(target):
            raise Conflict(f"{top.path} is copied to {known.target} there: stop that first")
        for other in _policies_of(tx, name):
            if other != known and (
                paths.is_within(target, other.target) or paths.is_within(other.target, target)
            ):
                raise Conflict(
                    f"{other.path} is copied to {other.target} there: name another place"
                )
        policy = Policy(known.id if known else tx.new_id(), name, key, target, deletes)
        if known:
            tx.execute(site_policies.update().filter_by(id=policy.id), deletes=deletes)
        else:
            row = {"id": policy.id, "site_id": site.id, "path_key": key}
            tx.insert(site_policies, [row | {"target": target, "deletes": deletes}])
        noticing.queue_all(tx, policy)
        detail = f"{name} {target}{', with deletions' if deletes else ''}"
        audit.record(tx, who, "replicate-to-site", [(top.id, top.path)], detail)
        return policy

    @writes
    def stop(self, tx: Transaction, who: Identity, name: str, path: str) -> None:
        who.require_admin(_DOING)
        key = paths.key(paths.parse(path))
        found = [each for each in _policies_of(tx, _site(tx, name).name) if each.path == key]
        if not found:
            raise NotFound(f"no policy copies {path} to {name}")
        for policy in found:
            _drop(tx, policy)
            audit.record(tx, who, "stop-replicating", [(policy.id, path)], name)

    @writes
    def retry(self, tx: Transaction, who: Identity, name: str, *, compares: bool = False) -> None:
        """With `compares`, all is offered again, so that what the site has lost is sent anew."""
        who.require_admin(_DOING)
        self.outbox.retry(who, kind_for(COPY_JOB, _site(tx, name).name))
        for policy in _policies_of(tx, name) if compares else ():
            noticing.queue_all(tx, policy)

    def take_up_all(self) -> None:
        """For a catalog that has lost its jobs."""
        with self.catalog.read() as db:
            policies = noticing.policies(db)
        for policy in policies:
            rows = select(sent_copies.c.node_id).filter_by(policy_id=policy.id)
            for page in self.catalog.scan(rows, sent_copies.c.node_id):
                ids = [row.node_id for row in page]
                self.catalog.write(partial(noticing.queue, policy=policy, node_ids=ids))
            self.catalog.write(partial(noticing.queue_all, policy=policy))

    @reads
    def status(self, db: Reader, who: Identity) -> list[Status]:
        who.require_admin(_DOING)
        queues = {each.kind: each for each in outbox.queues(db)}
        found = []
        for site in db.rows(select(sites).order_by(sites.c.name)):
            queue = queues.get(kind := kind_for(COPY_JOB, site.name))
            of_site = jobs.c.kind == kind
            found.append(
                Status(
                    site.name,
                    site.url,
                    [(each, _copied(db, each)) for each in _policies_of(db, site.name)],
                    *((queue.waiting, queue.retrying, queue.parked) if queue else (0, 0, 0)),
                    db.scalar(select(func.min(jobs.c.queued)).where(of_site)),
                    site.last_copied,
                    db.scalar(select(jobs.c.error).where(of_site, jobs.c.is_stalled).limit(1)),
                    _failures(db, kind),
                )
            )
        return found


def _site(db: Reader, name: str) -> Row:
    if (found := db.row(select(sites).filter_by(name=paths.printable(name)))) is None:
        raise NotFound(f"there is no site '{paths.printable(name)}': add it first")
    return found


def _label(name: str) -> str:
    return f"site {name}"


def _policies_of(db: Reader, name: str) -> list[Policy]:
    return [each for each in noticing.policies(db) if each.site == name]


def _drop(tx: Transaction, policy: Policy) -> None:
    copies = select(sent_copies.c.id).filter_by(policy_id=policy.id)
    of_site = jobs.c.kind == kind_for(COPY_JOB, policy.site)
    tx.execute(jobs.delete().where(of_site, jobs.c.subject_id.in_(copies)))
    tx.delete(sent_copies.c.policy_id, [policy.id])
    tx.delete(site_policies.c.id, [policy.id])


def _copied(db: Reader, policy: Policy) -> int:
    confirmed = select(func.count(sent_copies.c.fingerprint))
    return int(db.scalar(confirmed.where(sent_copies.c.policy_id == policy.id)))


def _failures(db: Reader, kind: str) -> Sequence[Failure]:
    """The parked ones first."""
    rows = db.rows(
        select(
            sent_copies.c.node_id, sent_copies.c.handle, jobs.c.error, jobs.c.attempts, jobs.c.due
        )
        .join_from(jobs, sent_copies, sent_copies.c.id == jobs.c.subject_id)
        .where(jobs.c.kind == kind, jobs.c.attempts > 0, ~jobs.c.is_stalled)
        .order_by(jobs.c.due.is_not(None), jobs.c.subject_id)
        .limit(_MOST_FAILURES)
    )
    found = lookup.by_ids(db, [row.node_id for row in rows]).values()
    named = {each.id: each.path for each in found if not each.is_in_trash}
    return [
        Failure(named.get(e.node_id) or f"{e.handle} (removed)", e.error, e.attempts, e.due is None)
        for e in rows
    ]
