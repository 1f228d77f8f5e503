"""The calls about sheets."""

from fonds.client.transport import Connection


class SheetCalls:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
