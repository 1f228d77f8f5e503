"""The operators' pages, assembled."""

from collections.abc import Sequence

from fonds.api.routing import Operation
from fonds.web.console import Console


def add_pages(console: Console, operations: Sequence[Operation]) -> None:
    pass
