"""The calls about tickets."""

from fonds.client.transport import Connection


class TicketCalls:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
