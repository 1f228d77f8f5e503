"""The calls about queries."""

from fonds.client.transport import Connection


class QueryCalls:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
