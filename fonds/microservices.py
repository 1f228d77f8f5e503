"""The microservices of a site, and what they work with."""

from typing import TYPE_CHECKING, Any

from gridstore.rules.registry import Registry, collect

if TYPE_CHECKING:
    from fonds.site import Site


def registry() -> Registry:
    return collect([])


def services(site: "Site") -> dict[type, Any]:
    return {}
