"""Slowing down the guessing of passwords, alike on every protocol and in every process."""

import hashlib
import ipaddress
import logging
import math
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache

from sqlalchemy import select

from gridstore import timestamps
from gridstore.catalog.database import Catalog
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import KEYS, Reader, Transaction
from gridstore.errors import TooManyAttempts, Unavailable
from gridstore.tables import sign_in_failures

log = logging.getLogger(__name__)

# How many wrong passwords cost nothing: for a name from one address, for any names from one
# address, and for a name from anywhere.
FREE_FOR_PAIR, FREE_FOR_ADDRESS, FREE_FOR_NAME = 5, 50, 100

_FIRST_PAUSE_MS, _LONGEST_PAUSE_MS = 5_000, 900_000
_REMEMBERED_MS = 3_600_000
_OF_SOURCES = Prepared(select(sign_in_failures).where(sign_in_failures.c.source.in_(KEYS)))
_COUNT_ON = f""" ON CONFLICT (source) DO UPDATE SET latest = excluded.latest, failures = 1 + CASE
    WHEN excluded.latest - sign_in_failures.latest < {_REMEMBERED_MS}
    THEN sign_in_failures.failures ELSE 0 END"""


@dataclass(frozen=True)
class Attempt:
    catalog: Catalog
    # By source, the caller's own first.
    allowances: Mapping[str, int]
    follows_failures: bool

    def conclude(self, is_right: bool) -> None:
        """Guesses that came at once were all admitted, so each is admitted again here."""

        def count(tx: Transaction) -> None:
            _admit(tx, self.allowances)
            now = timestamps.now()
            rows = [{"source": each, "failures": 1, "latest": now} for each in self.allowances]
            tx.insert(sign_in_failures, rows, on_conflict=_COUNT_ON)

        if not is_right:
            self._record(count)
            return
        with self.catalog.read() as db:
            _admit(db, self.allowances)

    def succeeded(self) -> None:
        """Only the pair starts afresh, or one good account would let an address guess on."""
        if self.follows_failures:
            own = [next(iter(self.allowances))]
            self._record(lambda tx: tx.delete(sign_in_failures.c.source, own))

    def _record(self, change: Callable[[Transaction], None]) -> None:
        try:
            self.catalog.write(change)
        except Unavailable as error:  # an operator must be able to sign in when the disk is full
            log.error("a sign-in could not be counted: %s", error)


@dataclass(frozen=True)
class Throttle:
    catalog: Catalog

    def admit(self, db: Reader, name: str, address: str) -> Attempt:
        """A right password is refused like a wrong one, or the guessing could go on."""
        # A directory takes every spelling of a name, so each must not get its own allowance.
        allowances = _allowances(unicodedata.normalize("NFKC", name[:100]).casefold(), address)
        return Attempt(self.catalog, allowances, next(iter(allowances)) in _admit(db, allowances))

    def forget_old(self) -> None:
        is_old = sign_in_failures.c.latest < timestamps.now() - _REMEMBERED_MS
        with self.catalog.read() as db:
            if db.row(select(sign_in_failures).where(is_old).limit(1)) is None:
                return
        self.catalog.write(lambda tx: tx.execute(sign_in_failures.delete().where(is_old)))


def _admit(db: Reader, allowances: Mapping[str, int]) -> list[str]:
    """Return the sources that have failures."""
    rows, now = db.rows(_OF_SOURCES, keys=[*allowances]), timestamps.now()
    ends = [row.latest + _pause(row.failures - allowances[row.source]) for row in rows]
    if (left := max(ends, default=now) - now) > 0:
        seconds = math.ceil(left / 1000)
        raise TooManyAttempts(f"too many wrong passwords: try again in {_spelled(seconds)}")
    return [row.source for row in rows]


def _pause(excess: int) -> int:
    return 0 if excess < 0 else min(_FIRST_PAUSE_MS << min(excess, 20), _LONGEST_PAUSE_MS)


def _spelled(seconds: int) -> str:
    return f"{math.ceil(seconds / 60)} minutes" if seconds > 90 else f"{max(seconds, 2)} seconds"


@lru_cache(maxsize=1024)
def _allowances(name: str, address: str) -> dict[str, int]:
    # People type their password for their name, so the name is not kept as it is.
    user = hashlib.sha256(name.encode(errors="surrogatepass")).hexdigest()[:16]
    try:
        parsed = ipaddress.ip_address(address)
    except ValueError:
        return {f"{user} ?": FREE_FOR_PAIR, user: FREE_FOR_NAME}
    # One subscriber has a whole /64.
    origin = ipaddress.IPv6Network((int(parsed), 64), strict=False) if ":" in address else parsed
    found = {f"{user} {origin}": FREE_FOR_PAIR, user: FREE_FOR_NAME}
    # Behind a proxy that is not trusted, loopback is everyone.
    return found if parsed.is_loopback else found | {str(origin): FREE_FOR_ADDRESS}
