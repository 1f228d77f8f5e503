"""Password hashing with Argon2id."""

import hashlib
import hmac
import secrets
import threading
import unicodedata
from functools import cached_property

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from gridstore.errors import InvalidInput

# OWASP's recommended parameters. Each hash records its own, so they can be raised later.
_HASHER = PasswordHasher(time_cost=2, memory_cost=19456, parallelism=1)


def hash_password(password: str) -> str:
    if not password:
        raise InvalidInput("the password is empty")
    return _HASHER.hash(_encoded(password))


class PasswordChecker:
    """Remembers what it has verified: Basic authentication sends the password every time."""

    def __init__(self) -> None:
        self._key = secrets.token_bytes(32)
        self._verified: dict[str, bytes] = {}
        self._memory_for_hashing = threading.Semaphore(2)

    def remembers(self, stored_hash: str | None, password: str) -> bool:
        known = self._verified.get(stored_hash or "", b"")
        return hmac.compare_digest(known, self._proof(password))

    def matches(self, stored_hash: str | None, password: str) -> bool:
        if self.remembers(stored_hash, password):
            return True
        try:
            with self._memory_for_hashing:
                _HASHER.verify(stored_hash or self._decoy, _encoded(password))
        except VerificationError:
            return False
        if stored_hash:
            self._verified[stored_hash] = self._proof(password)
        return stored_hash is not None

    def _proof(self, password: str) -> bytes:
        return hashlib.blake2b(_encoded(password), key=self._key).digest()

    @cached_property
    def _decoy(self) -> str:
        """Verified in place of a missing hash, so that timing does not tell who has an account."""
        return _HASHER.hash(secrets.token_bytes(16))


def _encoded(password: str) -> bytes:
    return unicodedata.normalize("NFC", password).encode(errors="surrogatepass")
