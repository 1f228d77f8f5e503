"""Reading and writing records. Nothing here checks rights."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from sqlalchemy import bindparam, select

from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import KEYS, Reader, Row, Transaction
from gridstore.errors import NotFound
from gridstore.jobs import outbox
from repo.handles import model
from repo.handles.model import HandleOptions, Record, Value
from repo.handles.tables import handle_values, handles

VALUE_START_LENGTH = 200

_COLUMNS = Record._fields[:-1]
_HANDLES = select(*(handles.c[name] for name in _COLUMNS))
_BY_IDS = Prepared(_HANDLES.where(handles.c.id.in_(KEYS)))
_BY_NAMES = Prepared(_HANDLES.where(handles.c.name_key.in_(KEYS)))
_BY_SUBJECTS = Prepared(_HANDLES.where(handles.c.subject_id.in_(KEYS)))
_VALUES = Prepared(
    select(handle_values.c.handle_id, *(handle_values.c[name] for name in Value._fields))
    .where(handle_values.c.handle_id.in_(KEYS))
    .order_by(*handle_values.primary_key)
)
_UPDATE = handles.update().where(handles.c.id == bindparam("handle_id"))


def by_ids(db: Reader, ids: Iterable[int]) -> list[Record]:
    return _with_values(db, db.rows_for(_BY_IDS, ids))


def by_name(db: Reader, name: str) -> Record | None:
    """A deleted one is found too."""
    return next(iter(by_names(db, [name])), None)


def by_names(db: Reader, names: Iterable[str]) -> list[Record]:
    return _with_values(db, db.rows_for(_BY_NAMES, map(model.key, names)))


def find(db: Reader, name: str) -> Record:
    found = by_name(db, name := model.parse_name(name))
    if found is None or found.is_deleted:
        raise NotFound(f"this site has no Handle {name}")
    return found


def of_subjects(db: Reader, subject_ids: Iterable[int]) -> dict[int, Record]:
    found = _with_values(db, db.rows_for(_BY_SUBJECTS, subject_ids))
    return {each.subject_id: each for each in found if each.subject_id}


def save(tx: Transaction, options: HandleOptions, changed: Sequence[Record]) -> None:
    """One that has never been saved has no time of change."""

    def columns(record: Record) -> dict[str, object]:
        stored = dict(zip(_COLUMNS[1:], record[1:], strict=False))
        name_key = model.key(record.name)
        return stored | {"name_key": name_key, "modified": tx.now, "registered_for": ""}

    old = [each for each in changed if each.modified]
    tx.execute_many(_UPDATE, [{"handle_id": each.id, **columns(each)} for each in old])
    tx.insert(handles, [{"id": each.id, **columns(each)} for each in changed if not each.modified])
    tx.delete(handle_values.c.handle_id, [each.id for each in old])
    rows = [
        {"handle_id": each.id, "value_start": value.value[:VALUE_START_LENGTH], **value._asdict()}
        for each in changed
        for value in each.values
    ]
    tx.insert(handle_values, rows)
    if options.server_url:
        outbox.enqueue(tx, model.REGISTER_JOB, [each.id for each in changed])


def _with_values(db: Reader, rows: Sequence[Row]) -> list[Record]:
    values = defaultdict(list)
    for handle_id, *fields in db.rows_for(_VALUES, [row.id for row in rows]):
        values[handle_id].append(Value(*fields))
    return [Record._make([*row, tuple(values[row.id])]) for row in rows]
