"""The rules in force, as a microservice sees them."""

from typing import Protocol


class Listing(Protocol):
    def text(self) -> str: ...
