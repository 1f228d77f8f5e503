"""Open files as connections hold them: by descriptor, and shared by a token."""

import secrets
import threading
from dataclasses import dataclass, field
from typing import NamedTuple

from gridstore import paths
from gridstore.access.model import Identity
from gridstore.errors import IncompleteUpload
from gridstore.irods.routing import Call, Fault, Session
from gridstore.tree.model import Node
from gridstore.tree.open_files import Checksum, Cursor, OpenFile

# On one connection.
MOST_OPEN = 64

# Clients take the lower ones for errors.
_DESCRIPTORS = range(3, MOST_OPEN + 3)


@dataclass(eq=False)
class Transfer:
    """One open, which further connections of the same user may join."""

    file: OpenFile
    user: tuple[str, str]
    keywords: dict[str, str]
    began: int
    token: str = field(default_factory=lambda: secrets.token_hex(16))
    streams: int = 1


class Stream(NamedTuple):
    transfer: Transfer
    cursor: Cursor
    is_first: bool


class _Streams(dict[int, Stream]):
    """Those of one connection, by descriptor."""

    is_watched = False


class Transfers:
    """Each lasts no longer than the connections that hold it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._by_token: dict[str, Transfer] = {}

    def free_descriptor(self, call: Call) -> int:
        taken = call.session.kept(_Streams)
        if len(taken) >= MOST_OPEN:
            raise Fault("SYS_OUT_OF_FILE_DESC", f"a connection may have {MOST_OPEN} files open")
        return next(each for each in _DESCRIPTORS if each not in taken)

    def begin(self, call: Call, descriptor: int, file: OpenFile, now: int) -> None:
        transfer = Transfer(file, _user(call.session), call.keywords, now)
        with self._lock:
            self._by_token[transfer.token] = transfer
        self._hold(call.session, descriptor, Stream(transfer, Cursor(file), True))

    def join(self, call: Call, descriptor: int, token: str, path: str) -> None:
        with self._lock:
            found = self._by_token.get(token)
            wanted = _user(call.session), paths.key(path)
            if found is None or (found.user, paths.key(found.file.path)) != wanted:
                raise Fault("SYS_REPLICA_INACCESSIBLE", f"you have no such replica token of {path}")
            found.streams += 1
        self._hold(call.session, descriptor, Stream(found, Cursor(found.file), False))

    def stream(self, call: Call, descriptor: int) -> Stream:
        if (found := call.session.kept(_Streams).get(descriptor)) is None:
            raise Fault("BAD_INPUT_DESC_INDEX", f"{descriptor} is not an open file")
        return found

    def close(
        self, call: Call, descriptor: int, checksum: Checksum | None, *, is_final: bool
    ) -> Node | None:
        """The last stream to be closed stores the file, and returns it."""
        stream = self.stream(call, descriptor)
        file = stream.transfer.file
        del call.session.kept(_Streams)[descriptor]
        if self._leave(stream):
            file.who = _as_now(file.who, call.who)
            return file.close(checksum)
        if is_final and stream.is_first and file.mode.writes:
            file.abandon(reason := "it was closed before its other streams were")
            raise IncompleteUpload(f"{file.path} is not stored: {reason}")
        return None

    def drop(self, call: Call, descriptor: int) -> None:
        self._abandon(_Streams({descriptor: call.session.kept(_Streams).pop(descriptor)}))

    def unborn(self, call: Call) -> list[Transfer]:
        """The new files that this user is writing, which the catalog does not have yet."""
        with self._lock:
            every = [each for each in self._by_token.values() if not each.file.is_abandoned]
        user = _user(call.session)
        return [each for each in every if each.file.found is None and each.user == user]

    def is_under_way(self, call: Call) -> bool:
        """Whether this user, with this ticket, has a file open on any connection."""
        with self._lock:
            return any(each.user == _user(call.session) for each in self._by_token.values())

    def _hold(self, session: Session, descriptor: int, stream: Stream) -> None:
        session.open_files = streams = session.kept(_Streams)
        streams[descriptor] = stream
        if not streams.is_watched:
            streams.is_watched = True
            session.leftovers.callback(self._abandon, streams)

    def _abandon(self, streams: _Streams) -> None:
        streams.is_watched = False
        while streams:
            self._leave(stream := streams.popitem()[1])
            if stream.transfer.file.mode.writes:
                stream.transfer.file.abandon("one of its connections broke")

    def _leave(self, stream: Stream) -> bool:
        """Whether it was the last."""
        stream.cursor.release()
        with self._lock:
            stream.transfer.streams -= 1
            if not stream.transfer.streams:
                del self._by_token[stream.transfer.token]
            return not stream.transfer.streams


def _user(session: Session) -> tuple[str, str]:
    """All who are anonymous share a name, and are told apart by their tickets."""
    return session.client_name, session.ticket


def _as_now(opener: Identity, caller: Identity) -> Identity:
    """So that the commit is not let through by a group that the user has left meanwhile."""
    return caller if caller.id == opener.id else opener
