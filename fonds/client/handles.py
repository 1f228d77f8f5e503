"""The calls about Handles."""

from collections.abc import Iterator, Mapping

from fonds.client.transport import Connection
from fonds.messages import Page
from fonds.values.handles import Handle, HandleChange, NewHandle


class HandleCalls:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def mint(
        self, path_or_pid: str, *, recursive: bool = False, fixed: bool = False, ror: str = ""
    ) -> Handle:
        """What has a Handle keeps it. A file whose Handle is `fixed` can never change again."""
        wanted = NewHandle(path_or_pid, recursive, fixed, ror)
        return self._connection.call("POST", "/handles", Handle, wanted)

    def get(self, target: str) -> Handle:
        """By its name, or by the path or PID of what has it."""
        return self._connection.call("GET", "/handles/record", Handle, target=target)

    def set(self, handle: str, values: Mapping[str, str]) -> Handle:
        """Give each type one value, or none if that is empty."""
        change = HandleChange(handle, dict(values))
        return self._connection.call("PATCH", "/handles/record", Handle, change)

    def search(self, patterns: Mapping[str, str] | None = None) -> Iterator[Handle]:
        """Those with a matching value of each type, oldest first. `*` stands for any text."""
        match = [f"{kind}={pattern}" for kind, pattern in (patterns or {}).items()]
        return self._connection.pages("/handles", Page[Handle], match=match)
