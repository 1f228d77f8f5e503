"""findObjects: objects by their properties and DC, in the order of their PIDs."""

import base64
import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Annotated, Any, NamedTuple

import msgspec
from sqlalchemy import exists, func, or_, select

from gridstore import paths, timestamps
from gridstore.access import acls
from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader, Row
from gridstore.errors import InvalidInput, TooLarge
from repo import dates, identifiers
from repo.metadata import dublin_core
from repo.metadata import triples as statements
from repo.objects import field_query, lookup
from repo.objects.field_query import ANY, COMPARISONS, Condition
from repo.objects.model import PRESENT
from repo.policy.guard import Guard
from repo.tables import datastream_versions, datastreams, objects, triples

MOST_RESULTS = 100
_SESSION_MS = 500_000

_COLUMNS = {"label": objects.c.label, "state": objects.c.state, "ownerId": objects.c.owner}
_DC_MODIFIED = (
    select(datastream_versions.c.created)
    .join_from(datastreams, datastream_versions)
    .where(
        datastreams.c.object_id == objects.c.id,
        datastreams.c.dsid == identifiers.DC,
        lookup.IS_LATEST,
    )
    .scalar_subquery()
)
_DATE_COLUMNS = {"cDate": objects.c.created, "mDate": objects.c.modified, "dcmDate": _DC_MODIFIED}
_CANDIDATES = (
    select(
        objects.c.id,
        objects.c.pid,
        *(c.label(name) for name, c in (_COLUMNS | _DATE_COLUMNS).items()),
    )
    .select_from(lookup.OBJECTS_WITH_NODES)
    .where(objects.c.presence == PRESENT)
)

Record = dict[str, list[str]]


class _Session(NamedTuple):
    """All of it is in the token, so any process can resume a search."""

    fields: Sequence[str]
    conditions: Sequence[Condition]
    limit: Annotated[int, msgspec.Meta(ge=1, le=MOST_RESULTS)]
    after: str = ""
    cursor: int = 0
    expires: int = 0


@dataclass(frozen=True)
class Found:
    records: Sequence[Record]
    cursor: int
    # Set if more remain.
    token: str | None
    expires: int


@dataclass
class FieldSearch:
    catalog: Catalog
    guard: Guard
    seconds: float

    def find(
        self, who: Identity, fields: Sequence[str], conditions: Sequence[Condition], limit: int
    ) -> Found:
        if unknown := set(fields) - set(field_query.FIELDS):
            raise InvalidInput(f"{min(unknown)!r} is not a result field")
        return self._page(who, _Session(fields, conditions, min(max(limit, 1), MOST_RESULTS)))

    def resume(self, who: Identity, token: str) -> Found:
        try:
            session = msgspec.json.decode(base64.urlsafe_b64decode(token + "=="), type=_Session)
        except (ValueError, msgspec.MsgspecError):
            session = None
        if session is None or session.expires < timestamps.now():
            raise InvalidInput("Session is expired or never existed")
        return self._page(who, session)

    @reads
    def _page(self, db: Reader, who: Identity, session: _Session) -> Found:
        self.guard.require(db, who, "findObjects")
        for condition in session.conditions:
            paths.check_text(condition.value, "the query")
            field_query.check(condition)
        found = (
            list(islice(self._matching(db, who, session), session.limit + 1))
            if session.fields
            else []
        )
        page, expires, token = found[: session.limit], timestamps.now() + _SESSION_MS, None
        if len(found) > len(page):
            following = session._replace(
                after=page[-1]["pid"][0], cursor=session.cursor + len(page), expires=expires
            )
            token = base64.urlsafe_b64encode(msgspec.json.encode(following)).decode().rstrip("=")
        wanted = [name for name in field_query.FIELDS if name in session.fields]
        records = [{name: each[name] for name in wanted if name in each} for each in page]
        return Found(records, session.cursor, token, expires)

    def _matching(self, db: Reader, who: Identity, session: _Session) -> Iterator[Record]:
        deadline = time.monotonic() + self.seconds
        query = _CANDIDATES.where(
            objects.c.pid > paths.printable(session.after),
            acls.readable_by(who, lookup.OBJECT_ACL),
            *(each for condition in session.conditions for each in _narrowing(condition)),
        )
        for page in db.pages(query, objects.c.pid):
            described = statements.stated(db, [row.id for row in page], identifiers.DC)
            hidden = self.guard.hidden(db, who, [(row.pid, identifiers.DC) for row in page])
            for row in page:
                record = _record(row)
                for triple in described[row.id]:
                    record.setdefault(dublin_core.element_of(triple), []).append(triple.value)
                is_match = all(
                    field_query.holds(condition, record) for condition in session.conditions
                )
                if is_match and (row.pid, identifiers.DC) not in hidden:
                    yield record
            if time.monotonic() > deadline:
                raise TooLarge(f"the search took more than {self.seconds:g} seconds; narrow it")


def _record(row: Row) -> Record:
    record = {name: [row._mapping[name]] for name in field_query.PROPERTIES}
    return record | {name: [dates.long(row._mapping[name])] for name in field_query.DATES}


def _narrowing(condition: Condition) -> Iterator[Any]:
    """SQL that keeps at least every match. The databases differ on case, so Python decides."""
    field, sign, value = condition
    if field in _DATE_COLUMNS:
        yield COMPARISONS[sign](_DATE_COLUMNS[field], dates.parse(value))
    elif field == "pid":
        start = re.split(r"[*?]", value)[0]
        is_prefix = start != value
        yield objects.c.pid >= start
        yield objects.c.pid <= (f"{start}\x7f" if is_prefix else start)
    elif sign == "~" and (
        word := max(re.findall(r"[a-z0-9]+", value.lower()), key=len, default="")
    ):

        def has_word(column: Any) -> Any:
            return func.lower(column).contains(word)

        in_dc = exists().where(
            triples.c.object_id == objects.c.id,
            triples.c.source == identifiers.DC,
            has_word(triples.c.value),
        )
        if field == ANY:
            yield or_(in_dc, *map(has_word, [objects.c.pid, *_COLUMNS.values()]))
        else:
            yield has_word(_COLUMNS[field]) if field in _COLUMNS else in_dc
