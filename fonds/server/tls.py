"""The site's certificate, for HTTPS and for the iRODS port."""

import ssl
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from fonds.home import Home
from gridstore.errors import InvalidInput

if TYPE_CHECKING:
    from fonds.settings import Settings


def context(home: Home, settings: "Settings") -> ssl.SSLContext | None:
    return _loaded(*_files(home, settings)) if settings.tls_certificate else None


class Https:
    """It takes up a renewed certificate without a restart."""

    def __init__(self, home: Home, settings: "Settings") -> None:
        self.certificate, self._key = _files(home, settings)
        self._idle_seconds = settings.idle_client_seconds
        self._context, self._changed = self._load(), self._last_change()

    def current(self) -> ssl.SSLContext:
        with suppress(OSError, InvalidInput):  # half renewed: the earlier one still serves
            if (changed := self._last_change()) != self._changed:
                self._context, self._changed = self._load(), changed
        return self._context

    def _last_change(self) -> list[int]:
        return [each.stat().st_ctime_ns for each in (self.certificate, self._key)]

    def _load(self) -> ssl.SSLContext:
        idle_seconds = self._idle_seconds

        class Impatient(ssl.SSLSocket):
            """Under TLS, Python waits again whenever the kernel's own time limit has passed."""

            def setblocking(self, is_blocking: bool) -> None:
                self.settimeout(idle_seconds if is_blocking else 0)

            def do_handshake(self, block: bool = False) -> None:
                self.setblocking(True)
                super().do_handshake()

        loaded = _loaded(self.certificate, self._key)
        loaded.sslsocket_class = Impatient
        return loaded


def _files(home: Home, settings: "Settings") -> tuple[Path, Path]:
    certificate = home.path / settings.tls_certificate
    return certificate, home.path / settings.tls_key if settings.tls_key else certificate


def _loaded(certificate: Path, key: Path) -> ssl.SSLContext:
    made = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        made.load_cert_chain(certificate, key, password="")
    except OSError as error:
        is_unfit = isinstance(error, ssl.SSLError)
        reason = "they must match, in PEM and without a passphrase" if is_unfit else error.strerror
        raise InvalidInput(f"tls_certificate and tls_key cannot be loaded: {reason}") from error
    return made
