"""Accepting connections, each on a thread of its own."""

import logging
import socket
import threading
import time
from contextlib import suppress

from gridstore.irods.calls import every_call
from gridstore.irods.conversation import Conversation, refuse
from gridstore.irods.routing import Fault
from gridstore.irods.services import Services
from gridstore.irods.wire.frames import Channel, Hangup

log = logging.getLogger(__name__)

# From one address, so that a stranger cannot take every place.
MOST_UNSIGNED = 128

_PAUSE_SECONDS = 0.1


class Listener:
    def __init__(self, services: Services, listening: socket.socket) -> None:
        self._services, self._listening = services, listening
        self._calls = every_call(services)
        self._lock = threading.Lock()
        self._open: dict[Channel, threading.Thread] = {}
        self._unsigned: dict[Channel, str] = {}
        self._conversations: set[Conversation] = set()
        self._is_stopping, self._cut_off_at = False, 0.0

    def run(self) -> None:
        """Until `stop`, after which it ends every connection."""
        self._listening.settimeout(_PAUSE_SECONDS)
        while not self._is_stopping:
            try:
                peer, (address, *_) = self._listening.accept()
                self._admit(peer, address.removeprefix("::ffff:"))
            except TimeoutError:
                continue
            except OSError as error:  # such as too many open files
                time.sleep(_PAUSE_SECONDS)
                if not self._is_stopping:
                    log.error("a connection could not be accepted: %s", error)
        while time.monotonic() < self._cut_off_at and any(e.is_busy for e in self._every()):
            time.sleep(_PAUSE_SECONDS)
        with self._lock:
            left = dict(self._open)
        for channel in left:
            with suppress(OSError):
                socket.socket.shutdown(channel.socket, socket.SHUT_RDWR)
        for thread in left.values():
            thread.join(5)

    def stop(self, grace_seconds: float = 0) -> None:
        """Calls and open files get so long to be finished."""
        self._cut_off_at = time.monotonic() + grace_seconds
        self._is_stopping = True

    def _every(self) -> list[Conversation]:
        with self._lock:
            return [*self._conversations]

    def _takes_calls(self) -> bool:
        """A transfer may need its client's other connections too."""
        return not self._is_stopping or any(each.has_open_files for each in self._every())

    def _admit(self, peer: socket.socket, address: str) -> None:
        options = self._services.options
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        peer.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        channel = Channel(peer, options.stall_seconds)
        thread = threading.Thread(target=self._serve, args=(channel, address), daemon=True)
        with self._lock:
            unsigned = sum(each == address for each in self._unsigned.values())
            if len(self._open) < options.most_connections and unsigned < MOST_UNSIGNED:
                self._open[channel], self._unsigned[channel] = thread, address
                thread.start()
                return
        with peer, suppress(Hangup):
            refuse(channel, Fault("SYS_EXCEED_CONNECT_CNT", "too many connections are open"))

    def _serve(self, channel: Channel, address: str) -> None:
        def on_sign_in() -> None:
            with self._lock:
                self._unsigned.pop(channel, None)

        conversation = Conversation(self._services, self._calls, channel, address)
        with self._lock:
            self._conversations.add(conversation)
        try:
            conversation.hold(on_sign_in, self._takes_calls)
        except Exception:
            log.exception("the connection from %s failed", address)
        finally:
            with self._lock:
                self._unsigned.pop(channel, None)
                self._conversations.remove(conversation)
                del self._open[channel]
            channel.socket.close()
