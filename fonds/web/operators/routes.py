"""The operators' pages, assembled."""

from collections.abc import Sequence

from fonds.api.routing import Operation
from fonds.web.console import Console
from fonds.web.operators import (
    accounts,
    audit,
    health,
    mappings,
    query,
    reference,
    resources,
    sites,
)


def add_pages(console: Console, operations: Sequence[Operation]) -> None:
    health.add_pages(console)
    resources.add_pages(console)
    accounts.add_pages(console)
    mappings.add_pages(console)
    sites.add_pages(console)
    audit.add_pages(console)
    query.add_pages(console)
    reference.add_pages(console, operations)
