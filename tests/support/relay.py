"""A TCP relay on loopback, which counts bytes and can stall or cut its connections."""

import socket
import threading
from contextlib import suppress
from urllib.parse import urlsplit


class Relay:
    def __init__(self, url):
        self.upstream = url
        self.carried = 0
        self.connections = 0
        # Once this much has been carried, nothing more passes until `cut`.
        self.stall_at = None
        self.stalled = threading.Event()
        self._sockets = []
        self._lock = threading.Lock()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_exception):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.cut()

    def cut(self):
        """Break every connection, and count from nothing again."""
        with self._lock:
            for each in self._sockets:
                with suppress(OSError):
                    each.shutdown(socket.SHUT_RDWR)
                each.close()
            self._sockets, self.carried, self.stall_at = [], 0, None
            self.stalled.clear()

    def _accept(self):
        with suppress(OSError):
            while near := self._listener.accept()[0]:
                try:
                    far = socket.create_connection(("127.0.0.1", urlsplit(self.upstream).port))
                except OSError:
                    near.close()
                    continue
                with self._lock:
                    self._sockets += [near, far]
                    self.connections += 1
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, target):
        with suppress(OSError):
            while data := source.recv(1 << 18):
                with self._lock:
                    self.carried += len(data)
                    if self.stall_at is not None and self.carried > self.stall_at:
                        self.stalled.set()
                        return
                target.sendall(data)
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)
