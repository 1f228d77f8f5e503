"""Pictures of images and of the pages of PDFs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from gridstore.errors import InvalidInput, NotFound
from repo.previews.model import JPEG, TILE, Box, Picture, Size, Unreadable, View, essence
from repo.previews.originals import Original
from repo.previews.workshop import Workshop, unreadable

PDF = "application/pdf"
# With the spellings that older programs gave them.
MEDIA_TYPES = frozenset(
    {PDF, "application/x-pdf"}
    | {f"image/{name}" for name in ("jpeg", "jpg", "pjpeg", "png", "x-png", "gif", "webp")}
    | {f"image/{name}" for name in ("tiff", "tif", "x-tiff", "jp2", "jpx", "jpeg2000", "j2c")}
    | {f"image/{name}" for name in ("bmp", "x-bmp", "x-ms-bmp")}
)

# A page with more pixels is decoded once, into a pyramid of tiles.
_TILED_FROM = 4 * TILE * TILE


def can_picture(media_type: str) -> bool:
    return essence(media_type) in MEDIA_TYPES


@dataclass
class Pictures:
    workshop: Workshop

    def pages(self, original: Original) -> Sequence[Size]:
        """In pixels and upright. Those of a PDF are reckoned at 300 to the inch."""
        return [Size(*each) for each in self._pages(original)]

    def known_pages(self, sha256: str) -> Sequence[Size] | None:
        """If they have been measured. The caller answers for the right to know."""
        known = self.workshop.known(sha256, "pages")
        return None if known is None else [Size(*each) for each in known]

    def size(self, original: Original, page: int) -> Size:
        pages = self._pages(original)
        if not 1 <= page <= len(pages):
            raise NotFound(f"{original.name} has no page {page}: it has {len(pages)}")
        return Size(*pages[page - 1])

    def thumbnail(self, original: Original, side: int, page: int = 1) -> Picture:
        """It fits a square. An image is never enlarged, while a PDF is drawn to fit."""
        if side < 1:
            raise InvalidInput("a thumbnail is at least 1 pixel wide")
        whole = self.size(original, page)
        factor = side / max(whole)
        size = whole.scaled(
            factor if essence(original.media_type).endswith("pdf") else min(factor, 1)
        )
        return self.view(original, page, View(Box(0, 0, *whole), size))

    def view(self, original: Original, page: int, view: View) -> Picture:
        def make() -> Any:
            whole, media_type = self.size(original, page), view.media_type
            tiles = None
            if media_type and whole.area > _TILED_FROM:
                # A strip of small pictures of all pages is not worth a pyramid for each.
                is_overview = view.box.size == whole and view.size.area <= _TILED_FROM
                find = self.workshop.known_file if is_overview else self.workshop.file
                tiles = find(original, "pyramid", page, media_type)
            if tiles is None:
                return self.workshop.ask(original, "view", page, view)
            with tiles:
                return self.workshop.pool.ask("view_of_pyramid", whole, view, reading=tiles)

        _require_picture(original)
        content, media_type, size = self.workshop.result(original, "view", page, view, make=make)
        return Picture(content, media_type, Size(*size))

    def prepare_tiles(self, original: Original, page: int) -> None:
        """So that a viewer waits with one request, and not with one for each tile."""
        if self.size(original, page).area > _TILED_FROM:
            with suppress(Unreadable):  # small views may still be possible
                self.workshop.file(original, "pyramid", page, JPEG).close()

    def _pages(self, original: Original) -> Any:
        _require_picture(original)
        return self.workshop.result(
            original, "pages", make=lambda: self.workshop.glance(original, "pages")
        )


def _require_picture(original: Original) -> None:
    if not can_picture(original.media_type):
        raise unreadable(
            original, f"it is neither a raster image nor a PDF ({original.media_type})"
        )
