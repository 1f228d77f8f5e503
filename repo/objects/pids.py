"""Minting PIDs: one counter for each namespace."""

from sqlalchemy import bindparam, select

from gridstore.catalog.transaction import Transaction
from repo import identifiers
from repo.tables import pid_counters

_HIGHEST = select(pid_counters.c.highest).where(pid_counters.c.namespace == bindparam("namespace"))
_RAISE = """ ON CONFLICT (namespace) DO UPDATE SET highest = excluded.highest
    WHERE excluded.highest > pid_counters.highest"""
# No counter gets this far by counting, so longer numbers need no reserving.
_LONGEST_NUMBER = 11


def mint(tx: Transaction, namespace: str, count: int) -> list[str]:
    if not count:
        return []
    highest = tx.scalar(_HIGHEST, namespace=identifiers.check_namespace(namespace)) or 0
    tx.insert(pid_counters, [{"namespace": namespace, "highest": highest + count}], _RAISE)
    return [f"{namespace}:{number}" for number in range(highest + 1, highest + count + 1)]


def reserve(tx: Transaction, pid: str) -> None:
    """See to it that a PID which someone chose is never minted."""
    namespace, _, name = pid.partition(":")
    if name.isdigit() and len(name) <= _LONGEST_NUMBER:
        tx.insert(pid_counters, [{"namespace": namespace, "highest": int(name)}], _RAISE)
