"""Encrypting the few secrets that have to be read again. The key is not in the catalog."""

import base64
import os
import secrets
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from gridstore.errors import Unavailable
from gridstore.resources.durability import sync_path, write_private_file

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.ciphers.aead import AESGCM

KEY_FILE = "secret.key"

_NONCE_BYTES = 12


class Seal:
    """A secret opens only under the label that it was sealed with, so it cannot be moved."""

    def __init__(self, key_file: Path, key: str = "") -> None:
        self._key_file, self._key = key_file, key

    def close(self, secret: str, label: str) -> str:
        nonce = secrets.token_bytes(_NONCE_BYTES)
        sealed = self._cipher.encrypt(nonce, secret.encode(), label.encode())
        return base64.b64encode(nonce + sealed).decode()

    def open(self, sealed: str, label: str) -> str | None:
        """None if it was sealed with another key, as after a restore."""
        from cryptography.exceptions import InvalidTag

        with suppress(InvalidTag, ValueError):
            data = base64.b64decode(sealed)
            nonce, rest = data[:_NONCE_BYTES], data[_NONCE_BYTES:]
            return self._cipher.decrypt(nonce, rest, label.encode()).decode()
        return None

    @cached_property
    def _cipher(self) -> "AESGCM":
        from cryptography.hazmat.primitives.ciphers.aead import AESGCM  # slow to import

        if self._key:
            return AESGCM(bytes.fromhex(self._key))
        try:
            if not self._key_file.exists():
                self._make_key()
            return AESGCM(bytes.fromhex(self._key_file.read_text()))
        except OSError as error:
            raise Unavailable(f"the site's key cannot be read: {error.strerror}") from error
        except ValueError as error:
            raise Unavailable(f"the file {self._key_file.name} in the home is no key") from error

    def _make_key(self) -> None:
        """A link, unlike a rename, leaves alone the key of a process that was quicker."""
        draft = self._key_file.with_name(f".{self._key_file.name}.{secrets.token_hex(4)}")
        write_private_file(draft, f"{secrets.token_hex(32)}\n")
        try:
            with suppress(FileExistsError):
                os.link(draft, self._key_file)
        finally:
            draft.unlink()
        sync_path(self._key_file.parent)
