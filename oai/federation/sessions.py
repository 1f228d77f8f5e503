"""Searches that go on between requests. They lie in the catalog, where any worker finds them."""

import re
import secrets
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import msgspec
from sqlalchemy import bindparam, func, select

from gridstore import timestamps
from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import Reader, Row, Transaction
from gridstore.errors import NotFound
from oai.federation import merging
from oai.federation.asking import Asking
from oai.federation.configuration import OWN_SITE
from oai.federation.model import Answer, Outcome, Search, late
from oai.federation.tables import answers, sessions
from oai.federation.targets.own_site import OwnSite

_POLL_SECONDS = 0.05

_OWN = sessions.c.user_id == bindparam("user")
_LIVE = select(sessions).where(
    _OWN, sessions.c.id == bindparam("session"), sessions.c.expires > bindparam("now")
)
_CHANGE = sessions.update().where(sessions.c.id == bindparam("session"))
_CROWDS = (
    select(sessions.c.address, func.count().label("held"))
    .where(_OWN)
    .group_by(sessions.c.address)
    .order_by(func.count().desc(), func.min(sessions.c.expires))
)
_IDLEST = (
    select(sessions.c.id)
    .where(_OWN, sessions.c.address == bindparam("address"))
    .order_by(sessions.c.expires)
    .limit(1)
)
_IN_SESSION = answers.c.session_id == bindparam("session")
_ANSWERS = select(answers).where(_IN_SESSION).order_by(answers.c.id)
_AWAITED = select(func.count()).where(_IN_SESSION, answers.c.answer.is_(None))
_DELIVER = answers.update().where(answers.c.id == bindparam("row"))


class NoSession(NotFound):
    """Also for a session that is someone else's."""


@dataclass
class Sessions:
    catalog: Catalog
    asking: Asking
    own_site: OwnSite
    idle_seconds: float
    # For each user, and for all anonymous callers together.
    most: int

    @writes
    def begin(self, tx: Transaction, who: Identity) -> str:
        """The id is all that tells anonymous callers apart, so it cannot be guessed."""
        self.expire()
        crowds = tx.rows(_CROWDS, user=who.id)
        if sum(crowd.held for crowd in crowds) >= self.most:
            # A caller who floods the site displaces only their own.
            _end(tx, [tx.scalar(_IDLEST, user=who.id, address=crowds[0].address)])
        session = str(secrets.randbits(128))
        row = {"id": session, "user_id": who.id, "address": who.origin.address}
        tx.insert(sessions, [{**row, "expires": self._expiry(), "words": "", "deadline": 0}])
        return session

    def keep_alive(self, who: Identity, session: str) -> None:
        with self.catalog.read() as db:
            found = _find(db, who, session)
        # Clients poll, and not each poll is worth a commit.
        if self._expiry() - found.expires > self.idle_seconds * 1000 / 10:
            self.catalog.write(
                lambda tx: tx.execute(_CHANGE, session=session, expires=self._expiry())
            )

    def search(self, who: Identity, session: str, search: Search) -> None:
        """Replace the session's search, and return without waiting for any target."""
        rows = self._await_answers(who, session, search)
        self.asking.start(who, search, lambda answer: self._deliver(rows[answer.target], answer))

    def outcome(
        self, who: Identity, session: str, until: Callable[[Outcome], object] | None = None
    ) -> Outcome:
        """At once, or as soon as `until` holds or no target is at work any more."""
        self.keep_alive(who, session)
        outcome = self._load(who, session)
        if until is not None:
            give_up = time.monotonic() + self.asking.seconds + 1
            with self.asking.place_to_wait(who) as has_place:
                while has_place and outcome.working and not until(outcome):
                    time.sleep(_POLL_SECONDS)
                    # New searches in the session could otherwise keep this one waiting for ever.
                    has_place = time.monotonic() < give_up
                    if self._working(who, session) != outcome.working:
                        outcome = self._load(who, session)
        return outcome

    @writes
    def expire(self, tx: Transaction) -> None:
        ended = select(sessions.c.id).where(sessions.c.expires <= timestamps.now())
        _end(tx, [row.id for row in tx.rows(ended)])

    @writes
    def _await_answers(
        self, tx: Transaction, who: Identity, session: str, search: Search
    ) -> dict[str, int]:
        _find(tx, who, session)
        rows = {name: tx.new_id() for name in self.asking.targets_of(search)}
        tx.delete(answers.c.session_id, [session])
        tx.insert(answers, [{"id": rows[n], "session_id": session, "target": n} for n in rows])
        tx.execute(
            _CHANGE,
            session=session,
            expires=self._expiry(),
            words=" ".join(merging.words_of(search.query)),
            deadline=timestamps.now() + int(self.asking.seconds * 1000),
        )
        return rows

    @writes
    def _deliver(self, tx: Transaction, row: int, answer: Answer) -> None:
        tx.execute(_DELIVER, row=row, answer=msgspec.json.encode(answer))

    @reads
    def _working(self, db: Reader, who: Identity, session: str) -> int:
        is_over = _find(db, who, session).deadline <= timestamps.now()
        return 0 if is_over else int(db.scalar(_AWAITED, session=session))

    @reads
    def _load(self, db: Reader, who: Identity, session: str) -> Outcome:
        found = _find(db, who, session)
        # The worker that asked may have died, so lateness is judged here too.
        is_over = found.deadline <= timestamps.now()
        loaded = []
        for row in db.rows(_ANSWERS, session=session):
            if row.answer is not None:
                answer = msgspec.json.decode(row.answer, type=Answer)
            elif is_over:
                answer = late(row.target, self.asking.seconds)
            else:
                answer = Answer(row.target, "working")
            is_own = answer.target == OWN_SITE
            loaded.append(self.own_site.as_of_now(who, answer) if is_own else answer)
        return Outcome(found.words.split(), loaded)

    def _expiry(self) -> int:
        return timestamps.now() + int(self.idle_seconds * 1000)


def _find(db: Reader, who: Identity, session: str) -> Row:
    if re.fullmatch("[0-9]{1,40}", session) and (
        found := db.row(_LIVE, session=session, user=who.id, now=timestamps.now())
    ):
        return found
    raise NoSession(session)


def _end(tx: Transaction, ended: Sequence[str]) -> None:
    tx.delete(answers.c.session_id, ended)
    tx.delete(sessions.c.id, ended)
