"""What one caller may see of the index.

The index filters by its own copy of the ACLs. That copy can lag, and knows nothing of policies, so
the catalog has the last word: on every hit, and on every entry that is counted while in doubt.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from gridstore.access import acls
from gridstore.access.model import Identity, Level
from gridstore.catalog.transaction import Reader
from gridstore.jobs import outbox
from repo import identifiers, jobs
from repo.policy import storage
from repo.policy.guard import Guard
from repo.search import entries, subjects
from repo.search.engines.model import (
    KEYS,
    Among,
    Ask,
    Clause,
    Either,
    Engine,
    Every,
    Ranked,
    narrowed,
)
from repo.search.model import Subject

MOST_CHECKED = 1000
_MOST_PASSED_OVER = 20_000


class Sight:
    def __init__(
        self,
        db: Reader,
        who: Identity,
        engine: Engine,
        guard: Guard,
        tests_membership: bool = False,
    ) -> None:
        self._tests_membership = tests_membership
        self._conceals_membership = False
        self._db, self._who, self._engine, self._guard = db, who, engine, guard
        self._verdicts: dict[int, Subject | None] = {}
        self.readers = None if who.is_admin else who.principal_ids
        # Set when a walk has stopped short of the last match.
        self.has_given_up = False

    @property
    def trusts_index(self) -> bool:
        return self._doubtful == Either()

    def cleared(self, clause: Clause) -> Clause | None:
        """The clause less what is hidden, so that the engine's counts are right.

        None if too many of its matches are in doubt, or one is hidden only in part.
        """
        if self.trusts_index:
            return clause
        ask = Ask(narrowed(clause, self._doubtful), self.readers, "by_created", limit=MOST_CHECKED)
        doubtful = self._engine.search(ask)
        if doubtful.total > MOST_CHECKED:
            return None
        ids = [each.id for each in doubtful.ranked]
        hidden = set(ids) - self.readable(ids).keys()
        if self._conceals_membership:
            return None
        return Every((clause,), (Among("id", hidden),)) if hidden else clause

    def walk(self, ask: Ask) -> Iterator[tuple[Ranked, Subject]]:
        """The readable matches from the offset on, however many pages that takes."""
        passed_over = 0
        while passed_over < _MOST_PASSED_OVER:
            page = self._engine.search(ask).ranked
            found = self.readable([each.id for each in page])
            yield from ((each, found[each.id]) for each in page if each.id in found)
            if len(page) < ask.limit:
                return
            passed_over += len(page) - len(found)
            ask = replace(ask, offset=ask.offset + ask.limit, limit=MOST_CHECKED)
        self.has_given_up = True

    def readable(self, ids: Sequence[int]) -> dict[int, Subject]:
        if new := [each for each in ids if each not in self._verdicts]:
            self._verdicts |= dict.fromkeys(new)
            self._verdicts |= {subject.id: subject for subject in self._judge(new)}
        return {each: subject for each in ids if (subject := self._verdicts[each])}

    def _judge(self, ids: Sequence[int]) -> list[Subject]:
        db, who = self._db, self._who
        found = subjects.load(db, ids).values()
        allowed = [each for each in found if acls.level(db, who, each.acl_id) >= Level.READ]
        asked = {part for each in allowed for part in (*_parts(each), *_relations(each))}
        hidden = self._guard.hidden(db, who, asked)
        shown = []
        for each in allowed:
            if not hidden.isdisjoint(_parts(each)):
                continue
            if hidden.isdisjoint(_relations(each)):
                shown.append(each)
            elif not self._tests_membership:
                self._conceals_membership = True
                shown.append(each._replace(collections=()))
        return shown

    @cached_property
    def _doubtful(self) -> Clause:
        db = self._db
        lagging = outbox.subjects(db, jobs.INDEX_ACCESS, MOST_CHECKED + 1)
        policed = storage.policed_pids(db, MOST_CHECKED)
        if policed is None or len(lagging) > MOST_CHECKED or outbox.subjects(db, jobs.SURVEY, 1):
            return Every()
        keys = [entries.key("pid", pid) for pid in policed]
        return Either(
            tuple(each for each in (Among("id", lagging), Among(KEYS, keys)) if each.values)
        )


def _parts(subject: Subject) -> list[tuple[str, str | None]]:
    """What its entry is made of, in the terms of a policy."""
    if subject.pid is None:
        return []
    own = [(subject.pid, subject.dsid)]
    return [*own, (subject.pid, identifiers.DC)] if subject.is_object else own


def _relations(subject: Subject) -> list[tuple[str, str | None]]:
    """Where its collections come from, unless that is its path."""
    is_stated = subject.pid and subject.collections and not subject.path
    return [(subject.pid or "", identifiers.RELS_EXT)] if is_stated else []
