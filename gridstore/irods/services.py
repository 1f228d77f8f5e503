"""What the protocol is an adapter over."""

import ssl
from dataclasses import dataclass

from gridstore.bulk.services import Bulk
from gridstore.dav.services import Dav
from gridstore.grid import Grid
from gridstore.query.services import Queries
from gridstore.rules.engine import Engine
from gridstore.tickets.services import Tickets

RELEASE = {"relVersion": "rods4.3.4", "apiVersion": "d"}


@dataclass(frozen=True)
class IrodsOptions:
    tls: ssl.SSLContext | None
    requires_tls: bool
    most_connections: int
    most_message_bytes: int
    sign_in_seconds: float
    stall_seconds: float


@dataclass(frozen=True)
class Services:
    grid: Grid
    bulk: Bulk
    dav: Dav
    queries: Queries
    tickets: Tickets
    rules: Engine
    options: IrodsOptions
