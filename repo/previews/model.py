"""Sizes, pictures and excerpts."""

from typing import NamedTuple, Self

from gridstore.errors import InvalidInput

# The side of a tile, in a pyramid and for IIIF's viewers.
TILE = 512
JPEG, PNG = "image/jpeg", "image/png"


class Unreadable(InvalidInput):
    """The file is damaged, encrypted, of another kind or past a limit."""


class Size(NamedTuple):
    width: int
    height: int

    @property
    def area(self) -> int:
        return self.width * self.height

    def scaled(self, factor: float) -> Self:
        return type(self)(*(max(round(side * factor), 1) for side in self))


class Box(NamedTuple):
    left: int
    top: int
    right: int
    bottom: int

    @property
    def size(self) -> Size:
        return Size(self.right - self.left, self.bottom - self.top)


class View(NamedTuple):
    """A part of a page, and what is done to it, in that order."""

    box: Box
    size: Size
    is_mirrored: bool = False
    # Clockwise.
    quarter_turns: int = 0
    # "color", "gray" or "bitonal".
    quality: str = "color"
    # Without one: PNG if any of it is transparent, else JPEG.
    media_type: str = ""


class Picture(NamedTuple):
    content: bytes
    media_type: str
    size: Size


class Text(NamedTuple):
    text: str
    is_cut: bool


class Table(NamedTuple):
    # All of the same length.
    rows: list[list[str]]
    is_cut: bool


def essence(media_type: str) -> str:
    return media_type.partition(";")[0].strip().lower()
