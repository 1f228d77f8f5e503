"""The calls about rules."""

from fonds.client.transport import Connection


class RuleCalls:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
