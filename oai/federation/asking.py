"""Putting a search to all its targets at once."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Protocol

from gridstore.access.model import Identity
from gridstore.errors import FondsError, InvalidInput, Unavailable
from oai.federation import merging
from oai.federation.model import Answer, Outcome, Search, TargetFailed, late
from repo.search import planning
from repo.search.model import AnyOf, Query

log = logging.getLogger(__name__)

# In each process. Anonymous callers have places of their own, and so cannot crowd out users.
CALLS_PER_TARGET = 16
# Half of a worker's threads.
ANONYMOUS_WAITERS = 8

_LONGEST_PROBLEM = 500


class Source(Protocol):
    def ask(self, who: Identity, query: Query, start: int, count: int) -> Answer: ...


class Asking:
    def __init__(self, sources: Mapping[str, Source], seconds: float, most_records: int) -> None:
        self.seconds = seconds
        self._sources = sources
        self._most_records = most_records
        self._waiters = threading.Semaphore(ANONYMOUS_WAITERS)
        self._calls = {
            (name, is_anonymous): threading.Semaphore(CALLS_PER_TARGET)
            for name in sources
            for is_anonymous in (True, False)
        }

    def targets_of(self, search: Search) -> list[str]:
        """Refuses a search that no target should be troubled with."""
        planning.plan(search.query)
        wanted = list(self._sources) if search.targets is None else search.targets
        if unknown := set(wanted) - self._sources.keys():
            known = ", ".join(self._sources)
            raise InvalidInput(f"there is no target {min(unknown)!r}; there are: {known}")
        return [name for name in self._sources if name in wanted]

    def start(self, who: Identity, search: Search, deliver: Callable[[Answer], object]) -> None:
        """Return at once. Each target's answer is delivered when it comes, on another thread."""
        for name in self.targets_of(search):
            if self._calls[name, who.is_anonymous].acquire(blocking=False):
                arguments = who, search, name, deliver
                threading.Thread(target=self._call, args=arguments, daemon=True).start()
            else:
                deliver(Answer(name, "busy", problem="too many searches are waiting for it"))

    def gather(self, who: Identity, search: Search, seconds: float) -> Outcome:
        """Wait for all targets, but no longer than this."""
        names, seconds = self.targets_of(search), min(seconds, self.seconds)
        answers: dict[str, Answer] = {}
        arrival = threading.Condition()

        def deliver(answer: Answer) -> None:
            with arrival:
                answers[answer.target] = answer
                arrival.notify()

        with self.place_to_wait(who) as has_place:
            if not has_place:
                raise Unavailable("too many federated searches are under way; try again or sign in")
            self.start(who, search, deliver)
            with arrival:
                arrival.wait_for(lambda: len(answers) == len(names), seconds)
                gathered = [answers.get(name) or late(name, seconds) for name in names]
        return Outcome(merging.words_of(search.query), gathered)

    @contextmanager
    def place_to_wait(self, who: Identity) -> Iterator[bool]:
        """Whoever waits for a target holds one of the server's threads."""
        is_taken = who.is_anonymous and self._waiters.acquire(blocking=False)
        try:
            yield is_taken or not who.is_anonymous
        finally:
            if is_taken:
                self._waiters.release()

    def _call(
        self, who: Identity, search: Search, name: str, deliver: Callable[[Answer], object]
    ) -> None:
        began = time.monotonic()
        try:
            answer = self._answer(who, search, name)
        finally:
            self._calls[name, who.is_anonymous].release()
        if time.monotonic() - began >= self.seconds:
            answer = late(name, self.seconds)
        try:
            deliver(replace(answer, problem=answer.problem[:_LONGEST_PROBLEM]))
        except Unavailable as error:
            log.warning("the answer of the target %s is lost: %s", name, error)

    def _answer(self, who: Identity, search: Search, name: str) -> Answer:
        if search.query == AnyOf():
            return Answer(name)
        count = min(
            self._most_records, self._most_records if search.count is None else search.count
        )
        try:
            return self._sources[name].ask(who, search.query, search.start, count)
        except TargetFailed as error:
            return Answer(name, error.state, problem=str(error), diagnostic=error.diagnostic)
        except Unavailable as error:
            return Answer(name, "unreachable", problem=str(error))
        except FondsError as error:
            return Answer(name, "refused", problem=str(error))
        except Exception:
            log.exception("asking the target %s failed", name)
            return Answer(name, "unreadable", problem="fonds failed; its log has the details")
