"""Short-lived proof that a URL was handed to a service on behalf of someone who may read it."""

import hmac
from dataclasses import dataclass

from gridstore import timestamps

_LIFETIME_MS = 300_000


@dataclass(frozen=True)
class Tickets:
    secret: str

    def issue(self, pid: str, dsid: str, created: int) -> str:
        return self._ticket(pid, dsid, created, str(timestamps.now() + _LIFETIME_MS))

    def admits(self, ticket: str, pid: str, dsid: str, created: int | None) -> bool:
        expires = ticket.partition("-")[0]
        is_genuine = hmac.compare_digest(
            ticket.encode(), self._ticket(pid, dsid, created, expires).encode()
        )
        return is_genuine and int(expires) > timestamps.now()

    def _ticket(self, pid: str, dsid: str, created: int | None, expires: str) -> str:
        signed = f"ticket {pid}/{dsid}/{created} {expires}".encode()
        return f"{expires}-{hmac.digest(self.secret.encode(), signed, 'sha256').hex()[:32]}"
