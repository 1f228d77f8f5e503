"""Limits on the bytes of a user, a group or a collection, and reports of what is used.

Every version counts at its own size, however many replicas it has. A user is charged for the
versions that they made, those in the trash too; a collection for what lies below it.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import func, select

from gridstore import audit, paths, timestamps
from gridstore.access import accounts
from gridstore.access.model import SYSTEM_ID, Identity, Level
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import InvalidInput, QuotaExceeded
from gridstore.resources.staging import Meter
from gridstore.sizes import readable_size
from gridstore.tables import contents, memberships, nodes, principals, quotas, versions
from gridstore.tree import lookup, permissions
from gridstore.tree.events import Change, Event

_QUOTAS = Prepared(
    select(
        quotas.c.subject_id,
        func.coalesce(
            select(nodes.c.path).where(nodes.c.id == quotas.c.subject_id).scalar_subquery(),
            select(principals.c.name)
            .where(principals.c.id == quotas.c.subject_id)
            .scalar_subquery(),
        ),
        quotas.c.most_bytes,
        quotas.c.estimate,
    )
)
_TOTAL = select(func.count(), func.coalesce(func.sum(contents.c.size), 0)).join_from(
    versions, contents
)


class Quota(NamedTuple):
    subject_id: int
    # A path, or the name of a user or group.
    subject: str
    most_bytes: int
    estimate: int

    def covers(self, path: str) -> bool:
        return self.subject.startswith("/") and paths.is_within(path, self.subject)

    def exceeded(self) -> QuotaExceeded:
        return QuotaExceeded(
            f"that would go past the quota of {self.subject}, {readable_size(self.most_bytes)}; "
            "old versions count too, and for a user the trash"
        )


class Usage(NamedTuple):
    subject: str
    versions: int
    size: int
    most_bytes: int | None


@dataclass
class Quotas:
    catalog: Catalog

    @writes
    def set(self, tx: Transaction, who: Identity, subject: str, most_bytes: int | None) -> None:
        """A quota below what is used takes nothing away, and lets nothing more in."""
        who.require_admin("set quotas")
        subject_id, name = _find(tx, who, subject)
        tx.delete(quotas.c.subject_id, [subject_id])
        if most_bytes is not None:
            used = _count(tx, subject_id, name)[1]
            tx.insert(
                quotas, [{"subject_id": subject_id, "most_bytes": most_bytes, "estimate": used}]
            )
        audit.record(tx, who, "set-quota", [(subject_id, name)], str(most_bytes))

    @writes
    def recount(self, tx: Transaction, who: Identity) -> None:
        """Make each estimate exact."""
        who.require_admin("count usage anew")
        for quota in _load(tx):
            used = _count(tx, quota.subject_id, quota.subject)[1]
            tx.execute(quotas.update().filter_by(subject_id=quota.subject_id), estimate=used)

    @reads
    def usage(self, db: Reader, who: Identity, subject: str | None) -> list[Usage]:
        """Of one subject; or else of the caller, and of their groups that have a quota."""
        who.require_signed_in("see usage")
        limits = {each.subject_id: each for each in _load(db)}
        wanted = {who.id: who.name} | {
            k: limits[k].subject for k in who.principal_ids & limits.keys()
        }
        if subject is not None:
            wanted = dict([_find(db, who, subject)])
        return [
            Usage(name, *_count(db, k, name), limits[k].most_bytes if k in limits else None)
            for k, name in wanted.items()
        ]

    @reads
    def report(self, db: Reader, who: Identity) -> list[Usage]:
        """Every user and group, and each collection that has a quota."""
        who.require_admin("see everyone's usage")
        limits = {each.subject_id: each for each in _load(db)}
        by_creator = _TOTAL.add_columns(versions.c.creator_id).group_by(versions.c.creator_id)
        counts, sizes = Counter[int](), Counter[int]()
        for count, size, creator_id in db.rows(by_creator):
            counts[creator_id], sizes[creator_id] = count, int(size)
        for user_id, group_id in db.rows(select(memberships)):
            counts[group_id] += counts[user_id]
            sizes[group_id] += sizes[user_id]
        everyone = select(principals).where(principals.c.id > SYSTEM_ID).order_by(principals.c.name)
        return [
            Usage(row.name, counts[row.id], sizes[row.id], _most(limits.get(row.id)))
            for row in db.rows(everyone)
            if counts[row.id] or not row.is_placeholder or row.id in limits
        ] + [
            Usage(each.subject, *_count(db, each.subject_id, each.subject), each.most_bytes)
            for each in sorted(limits.values(), key=lambda each: each.subject)
            if each.subject.startswith("/")
        ]

    @reads
    def as_rows(self, db: Reader, who: Identity) -> list[dict[str, object]]:
        """For queries: the quotas of accounts that hold for the caller, or all of them."""
        rows = []
        for subject_id, name, most, _ in _load(db):
            if not name.startswith("/") and (who.is_admin or subject_id in who.principal_ids):
                used = _count(db, subject_id, name)[1]
                is_group = db.scalar(select(principals.c.is_group).filter_by(id=subject_id))
                row: dict[str, object] = {
                    "USER_NAME": name,
                    "USER_TYPE": "rodsgroup" if is_group else "rodsuser",
                }
                row |= {"LIMIT": most, "USAGE": used, "OVER": used - most}
                shared = {"USER_ID": subject_id, "RESC_ID": 0, "MODIFY_TIME": timestamps.now()}
                row |= shared | {f"USAGE_{key}": value for key, value in shared.items()}
                rows.append({f"QUOTA_{key}": value for key, value in row.items()})
        return rows

    def meter_for(self, db: Reader, who: Identity) -> Meter | None:
        """It cuts an upload short. The commit has the last word."""
        every = _load(db) if who.id != SYSTEM_ID else []
        return _Meter(self.catalog, who, every).passing if every else None

    @reads
    def require_room(self, db: Reader, who: Identity, path: str, size: int) -> None:
        _Meter(self.catalog, who, _load(db)).take(path, size)

    def on_grid_event(self, tx: Transaction, event: Event) -> None:
        payer = event.who.acts_for or event.who
        if event.change not in (Change.CREATED, Change.OVERWRITTEN, Change.MOVED):
            return
        for quota in _load(tx):
            if not (gain := _gain(tx, quota, payer, event)):
                continue
            estimate = quota.estimate + gain
            # The program's own files count, but are never refused.
            if estimate > quota.most_bytes and payer.id != SYSTEM_ID:
                estimate = _count(tx, quota.subject_id, quota.subject)[1]
                if estimate > quota.most_bytes:
                    raise quota.exceeded()
            tx.execute(quotas.update().filter_by(subject_id=quota.subject_id), estimate=estimate)


class _Meter:
    def __init__(self, catalog: Catalog, who: Identity, every: Sequence[Quota]) -> None:
        self._catalog, self._who, self._every = catalog, who, every
        self._taken = Counter[Quota]()
        self._counted: dict[Quota, int] = {}

    def passing(self, path: str, chunks: Iterable[bytes]) -> Iterator[bytes]:
        size = 0
        try:
            for chunk in chunks:
                size += len(chunk)
                self.take(path, len(chunk))
                yield chunk
        except QuotaExceeded:
            self._taken.subtract(dict.fromkeys(self._over(path), size))
            raise

    def take(self, path: str, size: int) -> None:
        self._taken.update(dict.fromkeys(applying := self._over(path), size))
        for quota in applying:
            if (
                quota.estimate + self._taken[quota] > quota.most_bytes
                and quota not in self._counted
            ):
                with self._catalog.read() as db:
                    self._counted[quota] = _count(db, quota.subject_id, quota.subject)[1]
            if self._counted.get(quota, quota.estimate) + self._taken[quota] > quota.most_bytes:
                raise quota.exceeded()

    def _over(self, path: str) -> list[Quota]:
        return [q for q in self._every if q.subject_id in self._who.principal_ids or q.covers(path)]


def _load(db: Reader) -> list[Quota]:
    return [Quota(*row) for row in db.rows(_QUOTAS) if row[1]]


def _most(quota: Quota | None) -> int | None:
    return quota.most_bytes if quota else None


def _gain(db: Reader, quota: Quota, payer: Identity, event: Event) -> int:
    if event.change != Change.MOVED:
        is_payers = quota.subject_id in payer.principal_ids
        return sum(node.size for node in event.nodes if is_payers or quota.covers(node.path))
    # A collection that moves takes its own quota along, and gains nothing.
    if quota.covers(event.route[0]) or not quota.covers(paths.split(event.route[1])[0]):
        return 0
    histories = lookup.versions_of(db, [node.id for node in event.nodes]).values()
    return sum(version.size for history in histories for version in history)


def _count(db: Reader, subject_id: int, subject: str) -> tuple[int, int]:
    query: Any
    if subject.startswith("/"):
        query = _TOTAL.join(nodes).join(lookup.parents, lookup.parents.c.id == nodes.c.parent_id)
        query = query.where(lookup.within(lookup.parents.c.path_key, subject))
    else:
        members = select(memberships.c.user_id).where(memberships.c.group_id == subject_id)
        query = _TOTAL.where(
            (versions.c.creator_id == subject_id) | versions.c.creator_id.in_(members)
        )
    count, size = db.rows(query)[0]
    return count, int(size)


def _find(db: Reader, who: Identity, subject: str) -> tuple[int, str]:
    if subject.startswith("/"):
        node = permissions.find(db, who, subject)
        if not node.is_collection:
            raise InvalidInput(f"{node.path} is a file: name a collection")
        if not (who.is_admin or permissions.allows(db, who, node, Level.OWN)):
            raise who.refusal(f"see the usage of {node.path}, not owning it")
        return node.id, node.path
    subject_id = accounts.principal_id(db, subject)
    if subject_id <= SYSTEM_ID:
        raise InvalidInput(
            f"{subject} has no usage of its own: name a user, a group or a collection"
        )
    if not (who.is_admin or subject_id in who.principal_ids):
        raise who.refusal(f"see the usage of {subject}")
    return subject_id, subject
