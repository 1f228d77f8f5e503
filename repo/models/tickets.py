"""Short-lived proof that a URL was handed to a service on behalf of someone who may read it."""

import hmac
import re
from dataclasses import dataclass

from gridstore import timestamps
from repo.objects.model import Datastream

_LIFETIME_MS = 300_000
_IN_A_URL = re.compile(r"(ticket(?:=|%3D))[0-9a-f-]+")


@dataclass(frozen=True)
class Tickets:
    """A ticket names a datastream by its row, which unlike a PID is never used again."""

    secret: str

    def issue(self, stream: Datastream) -> str:
        return self._ticket(stream, str(timestamps.now() + _LIFETIME_MS))

    def admits(self, ticket: str, stream: Datastream) -> bool:
        expires = ticket.partition("-")[0]
        is_genuine = hmac.compare_digest(ticket.encode(), self._ticket(stream, expires).encode())
        return is_genuine and int(expires) > timestamps.now()

    def _ticket(self, stream: Datastream, expires: str) -> str:
        signed = f"ticket {stream.id} {stream.version.created} {expires}".encode()
        return f"{expires}-{hmac.digest(self.secret.encode(), signed, 'sha256').hex()[:32]}"


def without_tickets(message: str) -> str:
    return _IN_A_URL.sub(r"\1...", message)
