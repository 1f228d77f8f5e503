"""The rows of AVUs, in whichever table: each has an id, and the times of its making and change."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from sqlalchemy import Table, bindparam, select

from gridstore.catalog.transaction import KEYS, Row, Transaction, Values
from gridstore.errors import NotFound
from gridstore.tree.model import Avu

KEEP_EXISTING = " ON CONFLICT DO NOTHING"


def new(tx: Transaction, node_id: int, avu: Avu, key: str = "node_id") -> Values:
    attribute, value, unit = avu
    return {
        key: node_id,
        "attribute": attribute,
        "value": value,
        "unit": unit,
        "id": tx.new_id(),
        "created": tx.now,
        "modified": tx.now,
    }


def rewrite(
    tx: Transaction,
    table: Table,
    subject: tuple[int, str],
    clear: Sequence[str],
    remove: Sequence[Avu],
    add: Sequence[Avu],
) -> str:
    """Return the steps, for the audit log. `subject` is an id, and a name for messages.

    An AVU that takes the place of one of the same attribute keeps its id and its time of making.
    """
    key, (subject_id, name) = table.primary_key.columns[0], subject
    named = {*clear, *(each.attribute for each in (*remove, *add))}
    held = _held(tx, table, subject_id, named) if clear or remove else {}
    gone = {avu: held.pop(avu) for avu in [*held] if avu.attribute in clear}
    for avu in remove:
        if avu not in held:
            raise NotFound(f"{name} has no AVU {' '.join(avu).strip()}")
        gone[avu] = held.pop(avu)
    added = [avu for avu in dict.fromkeys(add) if avu not in held and not gone.pop(avu, None)]
    is_it = (table.c[part] == bindparam(f"old_{part}") for part in Avu._fields)
    tx.execute_many(
        table.delete().where(key == subject_id, *is_it),
        [{f"old_{part}": text for part, text in avu._asdict().items()} for avu in gone],
    )
    replaced = defaultdict(list)
    for avu, row in reversed(gone.items()):
        replaced[avu.attribute].append({"id": row.id, "created": row.created})
    rows = [
        {**new(tx, subject_id, avu, key.name), **(replaced[avu.attribute] or [{}]).pop()}
        for avu in added
    ]
    tx.insert(table, rows, on_conflict=KEEP_EXISTING)
    steps = [f"clear {attribute}" for attribute in clear]
    steps += [f"remove {avu.attribute}={avu.value}" for avu in remove]
    steps += [f"add {avu.attribute}={avu.value}" for avu in add]
    return "; ".join(steps)


def _held(
    tx: Transaction, table: Table, subject_id: int, attributes: Iterable[str]
) -> dict[Avu, Row]:
    query = select(table).where(table.primary_key.columns[0] == subject_id)
    rows = tx.rows_for(query.where(table.c.attribute.in_(KEYS)).order_by(table.c.id), attributes)
    return {Avu(row.attribute, row.value, row.unit): row for row in rows}
