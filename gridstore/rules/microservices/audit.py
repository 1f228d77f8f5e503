"""The audit log, oldest first, a line for each entry."""

from sqlalchemy import ColumnElement, or_, select

from gridstore import timestamps
from gridstore.access import accounts
from gridstore.access.model import Level
from gridstore.errors import InvalidInput
from gridstore.paths import check_text
from gridstore.rules.registry import microservice
from gridstore.rules.run import Run
from gridstore.rules.values import Out
from gridstore.tables import audit_log
from gridstore.tree import lookup, permissions

FAMILY = "Audit"

_LAST_SECOND = 10**11


@microservice(FAMILY, acts=True)
def msiGetAuditTrailInfoByObjectID(run: Run, subject: str, buffer: Out, status: Out) -> None:
    """Gives a line for each entry about an id or a path: id, path, user, action, detail and time,
    with bars between. For whoever may change the file or collection."""
    with run.grid.catalog.read() as db:
        if (node_id := _id(subject)) is None:
            node_id = permissions.find(db, run.who, subject).id
        if not run.who.is_admin:
            node = lookup.by_ids(db, [node_id]).get(node_id)
            if node is None or not permissions.allows(db, run.who, node, Level.WRITE):
                raise run.who.refusal(f"read the audit log of {subject}")
    buffer.value, status.value = _lines(run, audit_log.c.subject_id == node_id), 0


@microservice(FAMILY, acts=True)
def msiGetAuditTrailInfoByUserID(run: Run, user: str, buffer: Out, status: Out) -> None:
    """The same for a user's id or name. This and those below are for administrators."""
    _require(run, user)
    if (user_id := _id(user)) is not None:
        with run.grid.catalog.read() as db:
            user = accounts.names_of(db, [user_id]).get(user_id, user)
    buffer.value, status.value = _lines(run, audit_log.c.actor == user), 0


@microservice(FAMILY, acts=True)
def msiGetAuditTrailInfoByActionID(run: Run, action: str, buffer: Out, status: Out) -> None:
    """The same for an action, by its name in the log, such as `remove`."""
    _require(run, action)
    if _id(action) is not None:
        raise InvalidInput(f"actions have names here, such as remove, and no numbers like {action}")
    buffer.value, status.value = _lines(run, audit_log.c.action == action), 0


@microservice(FAMILY, acts=True)
def msiGetAuditTrailInfoByKeywords(run: Run, words: str, buffer: Out, status: Out) -> None:
    """The same for text within the path or the detail. `%` stands for any text."""
    _require(run, words)
    pattern = "%" + words.replace("!", "!!").replace("_", "!_") + "%"
    found = (each.ilike(pattern, escape="!") for each in (audit_log.c.subject, audit_log.c.detail))
    buffer.value, status.value = _lines(run, or_(*found)), 0


@microservice(FAMILY, acts=True)
def msiGetAuditTrailInfoByTimeStamp(
    run: Run, start: int, end: int, buffer: Out, status: Out
) -> None:
    """The same between two times in seconds, both included."""
    _require(run, "")
    first, last = (min(max(each, 0), _LAST_SECOND) * 1000 for each in (start, end))
    buffer.value, status.value = _lines(run, audit_log.c.time.between(first, last + 999)), 0


def _require(run: Run, wanted: str) -> None:
    run.who.require_admin("read the audit log")
    check_text(wanted, "the text")


def _id(said: str) -> int | None:
    return int(said) if said.isdecimal() and len(said) < 19 else None


def _lines(run: Run, condition: ColumnElement[bool]) -> str:
    lines, size = [], 0
    for page in run.grid.catalog.scan(select(audit_log).where(condition), audit_log.c.id):
        run.step()
        for row in page:
            detail, time = " ".join(row.detail.split()), timestamps.to_iso(row.time)
            line = f"{row.subject_id}|{row.subject}|{row.actor}|{row.action}|{detail}|{time}\n"
            run.require_size(size := size + len(line))
            lines.append(line)
    return "".join(lines)
