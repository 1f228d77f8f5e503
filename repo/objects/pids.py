"""Minting PIDs: one counter for each namespace."""

from collections.abc import Collection

from sqlalchemy import bindparam, select

from gridstore.catalog.transaction import KEYS, Transaction
from repo import identifiers
from repo.tables import objects, pid_counters

_HIGHEST = select(pid_counters.c.highest).where(pid_counters.c.namespace == bindparam("namespace"))
_RAISE = """ ON CONFLICT (namespace) DO UPDATE SET highest = excluded.highest
    WHERE excluded.highest > pid_counters.highest"""
_TAKEN = select(objects.c.pid).where(objects.c.pid.in_(KEYS))
# A longer number, such as a timestamp, does not move the counter. Minting steps around it.
_LONGEST_NUMBER = 9


def mint(tx: Transaction, namespace: str, count: int) -> list[str]:
    if not count:
        return []
    highest = tx.scalar(_HIGHEST, namespace=identifiers.check_namespace(namespace)) or 0
    minted: list[str] = []
    while missing := count - len(minted):
        candidates = [f"{namespace}:{highest + step}" for step in range(1, missing + 1)]
        highest += missing
        taken = set()
        if len(str(highest)) > _LONGEST_NUMBER:
            taken = {row.pid for row in tx.rows_for(_TAKEN, candidates)}
        minted += [pid for pid in candidates if pid not in taken]
    tx.insert(pid_counters, [{"namespace": namespace, "highest": highest}], _RAISE)
    return minted


def claim(tx: Transaction, wanted: Collection[str]) -> list[str]:
    """Reserve, and return, those that no object has or had."""
    taken = {row.pid for row in tx.rows_for(_TAKEN, wanted)}
    free = [pid for pid in wanted if pid not in taken]
    for pid in free:
        reserve(tx, pid)
    return free


def skip(tx: Transaction, count: int) -> None:
    """Leave so many numbers unused in every namespace."""
    tx.execute(pid_counters.update().values(highest=pid_counters.c.highest + count))


def reserve(tx: Transaction, pid: str) -> None:
    """See to it that a PID which someone chose is never minted."""
    namespace, _, name = pid.partition(":")
    if name.isdigit() and len(name) <= _LONGEST_NUMBER:
        tx.insert(pid_counters, [{"namespace": namespace, "highest": int(name)}], _RAISE)
