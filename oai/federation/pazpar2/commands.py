"""Pazpar2's commands."""

from collections.abc import Callable
from dataclasses import dataclass

from gridstore.access.model import Identity
from oai.federation import merging
from oai.federation.model import Outcome, Record
from oai.federation.pazpar2 import arguments, replies
from oai.federation.pazpar2.arguments import Code, Fault, Given
from oai.federation.pazpar2.replies import OK, TERMLISTS, Replies
from oai.federation.services import Federation

_NOT_IMPLEMENTED = (
    "settings",
    "service",
    "info",
    "stop",
    "exit",
    "session-status",
    "server-status",
)
_MOST_TERMLISTS = 20


@dataclass
class Call:
    federation: Federation
    who: Identity
    given: Given
    site_root: str

    def answer(self) -> str:
        command = arguments.required(self.given, "command")
        if command == "record" and self.given.keys() & {"offset", "checksum"}:
            return replies.as_dublin_core(self._one_record())
        handlers: dict[str, Callable[[], str]] = {
            "init": self._init,
            "ping": self._ping,
            "search": self._search,
            "stat": lambda: replies.stat(self._outcome()),
            "show": self._show,
            "record": lambda: self._replies.record(*self._find()),
            "termlist": self._termlist,
            "bytarget": lambda: self._replies.bytarget(self._blocking(lambda _: False)),
        }
        if command in _NOT_IMPLEMENTED:
            raise Fault(Code.NOT_IMPLEMENTED, command)
        if command not in handlers:
            raise Fault(Code.MALFORMED_VALUE, "command")
        return f"<{command}>{handlers[command]()}</{command}>"

    @property
    def _session(self) -> str:
        return arguments.required(self.given, "session")

    @property
    def _replies(self) -> Replies:
        return Replies(self.federation.titles, self.site_root, self.given.get("version") == "2")

    def _init(self) -> str:
        if service := self.given.get("service"):
            raise Fault(Code.NO_SERVICE, service)
        if self.given.get("clear", "0") != "0" or any("[" in name for name in self.given):
            raise Fault(Code.NOT_IMPLEMENTED, "only the site's settings can set up targets")
        sessions = self.federation.sessions
        return OK + replies.elements(
            session=sessions.begin(self.who),
            protocol=1,
            keepAlive=int(sessions.idle_seconds * 1000 / 2),
        )

    def _ping(self) -> str:
        self.federation.sessions.keep_alive(self.who, self._session)
        return OK

    def _search(self) -> str:
        session = self._session
        search = arguments.search(self.given, self.federation.titles)
        with arguments.reading("query"):
            self.federation.sessions.search(self.who, session, search)
        return OK

    def _show(self) -> str:
        orders = arguments.orders(self.given)
        page = arguments.number(self.given, "start"), arguments.number(self.given, "num", 20)
        outcome = self._blocking(lambda so_far: so_far.records)
        return self._replies.show(outcome, merging.in_order(merging.merge(outcome), orders), *page)

    def _termlist(self) -> str:
        named = filter(None, self.given.get("name", "").split(","))
        names = list(dict.fromkeys(named))[:_MOST_TERMLISTS] or [*TERMLISTS, "xtargets"]
        count = arguments.number(self.given, "num", 15)
        status = OK if self.given.get("report") in ("status", "error") else ""
        return status + self._replies.termlist(self._blocking(lambda _: False), names, count)

    def _find(self) -> tuple[Outcome, list[merging.Work], int]:
        """By any of its records, since a later answer may have changed which one leads."""
        outcome, wanted = self._outcome(), arguments.required(self.given, "id")
        works = merging.in_order(merging.merge(outcome), arguments.orders(self.given))
        for index, work in enumerate(works):
            if any(str(merging.fingerprint(record)) == wanted for record in work.records):
                return outcome, works, index
        raise Fault(Code.RECORD_MISSING, wanted)

    def _one_record(self) -> Record:
        _, works, index = self._find()
        records = works[index].records
        if "checksum" in self.given:
            checksum = arguments.number(self.given, "checksum")
            records = [record for record in records if merging.fingerprint(record) == checksum]
        else:
            records = records[arguments.number(self.given, "offset") :]
        if not records:
            raise Fault(Code.RECORD_FAILED, "no record at the offset or checksum given")
        return records[0]

    def _blocking(self, until: Callable[[Outcome], object]) -> Outcome:
        return self._outcome(until if self.given.get("block") in ("1", "preferred") else None)

    def _outcome(self, until: Callable[[Outcome], object] | None = None) -> Outcome:
        return self.federation.sessions.outcome(self.who, self._session, until)
