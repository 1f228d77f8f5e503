"""Sending an archive only to have it unpacked. Meanwhile it lies in the user's home."""

import hashlib
import os
import stat
from collections.abc import Iterator

from fonds import messages
from fonds.client.putting import Putting
from fonds.client.sources import Source
from fonds.client.transport import Connection
from fonds.values import Transfer, TrashEntry
from gridstore import paths
from gridstore.errors import FondsError, InvalidInput, Unavailable, error_for_code


def send_and_unpack(putting: Putting, local: str, target: str, public: bool) -> Iterator[Transfer]:
    connection, shown = putting.connection, paths.printable(local)
    if not stat.S_ISREG((status := os.stat(local)).st_mode):
        raise InvalidInput(f"{shown} is not a zip or tar file")
    site: messages.Site = connection.call("GET", "/site", messages.Site)
    # The same name on the next run, which can then resume.
    token = hashlib.sha256(os.fsencode(f"{os.path.abspath(local)} {target}")).hexdigest()[:16]
    path = f"/{site.zone}/home/{site.user}/unpacking-{token}"
    [sent] = putting.send([Source(local, path, status.st_size)])
    if sent.error is not None:
        raise error_for_code(sent.error_code or "", f"{shown}: {sent.error}")
    try:
        yield from connection.transfers("/unpackings", messages.Unpacking(path, target, "", public))
    except Unavailable:
        raise  # the archive stays, so the next run need not send it
    except FondsError as error:
        _discard(connection, path)
        raise type(error)(str(error).replace(path, shown)) from error
    _discard(connection, path)


def _discard(connection: Connection, path: str) -> None:
    entry: TrashEntry = connection.call("DELETE", "/entries", TrashEntry, path=path)
    connection.call("DELETE", f"/trash/{entry.id}")
