"""The order in which an object's pictures are read."""

import re

# Datastreams that stand for their object, and are none of its pages.
THUMBNAIL_IDS = ("TN", "THUMBNAIL")

_NUMBER = re.compile(r"([0-9]+)")

Place = tuple[bool, int, list[tuple[int, str]], str]


def place(position: int | None, name: str) -> Place:
    """A package's own order comes first. The rest go by name, with page 2 before page 10."""
    parts = _NUMBER.split(name.casefold())
    natural = [
        (len(digits := part.lstrip("0")), digits) if index % 2 else (0, part)
        for index, part in enumerate(parts)
    ]
    return position is None, position or 0, natural, name
