"""The pages of an image file or a PDF. Which it is, its bytes decide."""

import math
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import count
from typing import IO, Any

from PIL import ExifTags, Image, UnidentifiedImageError

from repo.capped import serving
from repo.capped.serving import Refusal
from repo.previews.decoding.colours import Pixels
from repo.previews.model import Size
from repo.text import readers

# No others: some of Pillow's readers start outside programs.
_FORMATS = ("JPEG", "PNG", "GIF", "WEBP", "TIFF", "JPEG2000", "BMP")
_UPRIGHT = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}
_SIDEWAYS = (5, 6, 7, 8)
# The bits of a TIFF's NewSubfileType that mark a smaller copy and a mask.
_NOT_A_PAGE = 0b101
_PIXELS_PER_POINT = 300 / 72
# A poster gets fewer pixels to the inch.
_LARGEST_PDF_PAGE = 50_000_000

# The limit is the memory that the pixels take, which `_require_room` checks.
Image.MAX_IMAGE_PIXELS = None


class Raster:
    def __init__(self, image: Any) -> None:
        self._image = image
        # The further frames of other formats are an animation, or a camera's second take.
        self._frames = self._tiff_pages() if image.format == "TIFF" else [0]
        self.count = len(self._frames)

    def size(self, page: int) -> Size:
        self._image.seek(self._frames[page - 1])
        width, height = self._image.size
        return Size(height, width) if self._orientation() in _SIDEWAYS else Size(width, height)

    def pixels(self, page: int, at_least: Size) -> Pixels:
        """Of the whole page, at any size from `at_least` to its own."""
        image, whole = self._image, self.size(page)
        # Twice what is needed, since the decoders' own scaling is coarse.
        shrink = min(whole.width / at_least.width, whole.height / at_least.height) / 2
        orientation = self._orientation()
        if shrink >= 2:
            image.draft(None, Size(*image.size).scaled(1 / shrink))
        if shrink >= 2 and image.format == "JPEG2000":
            image = _reduced(image, min(int(math.log2(shrink)), 5))
        _require_room(image)
        image.load()
        if orientation in _UPRIGHT:
            image = image.transpose(_UPRIGHT[orientation])
            self._image.close()
        return Pixels(image)

    def _orientation(self) -> Any:
        if self._image.format != "TIFF":  # which Pillow turns itself
            with suppress(Exception):  # broken EXIF spoils no picture
                # Not the PNG reader's own method, which decodes the pixels to look behind them.
                return int(Image.Image.getexif(self._image)[ExifTags.Base.Orientation])
        return 1

    def _tiff_pages(self) -> list[int]:
        frames = []
        for frame in count():
            try:
                self._image.seek(frame)
            except EOFError:
                break
            except (SyntaxError, OSError, TypeError, ValueError):
                # A mask, or a cut-off end. The pages before it are worth showing.
                self._image.fp.seek(0)
                self._image = Image.open(self._image.fp, formats=["TIFF"])
                break
            if not self._image.tag_v2.get(ExifTags.Base.NewSubfileType, 0) & _NOT_A_PAGE:
                frames.append(frame)
        return frames or [0]


class Pdf:
    def __init__(self, opened: Any) -> None:
        self._pdf = opened
        self.count = len(opened)

    def size(self, page: int) -> Size:
        width, height = self._pdf.get_page_size(page - 1)
        factor = min(_PIXELS_PER_POINT, math.sqrt(_LARGEST_PDF_PAGE / max(width * height, 1)))
        return Size(max(round(width * factor), 1), max(round(height * factor), 1))

    def pixels(self, page: int, at_least: Size) -> Pixels:
        import pypdfium2
        from pypdfium2 import raw

        # By the plain call, which takes a size: a scale could be a pixel off.
        bitmap = pypdfium2.PdfBitmap.new_native(*at_least, raw.FPDFBitmap_BGR)
        with closing(bitmap), closing(self._pdf[page - 1]) as drawn:
            bitmap.fill_rect((255, 255, 255, 255), 0, 0, *at_least)
            raw.FPDF_RenderPageBitmap(bitmap, drawn, 0, 0, *at_least, 0, raw.FPDF_ANNOT)
            return Pixels(bitmap.to_pil())


@contextmanager
def document(file: IO[bytes]) -> Iterator[Raster | Pdf]:
    try:
        image = Image.open(file, formats=_FORMATS)
    except UnidentifiedImageError:
        file.seek(0)
        if not (head := file.read(1024)):
            raise Refusal("it is empty") from None
        if b"%PDF-" not in head:
            raise Refusal("it is damaged, or not an image or PDF of a known kind") from None
    else:
        yield Raster(image)
        return
    with readers.open_pdf(file) as opened:
        yield Pdf(opened)


def _reduced(image: Any, halvings: int) -> Any:
    """A JPEG 2000 holds smaller copies of itself, but need not have as many as are asked for."""
    for level in range(halvings, 0, -1):
        image.fp.seek(0)
        attempt: Any = Image.open(image.fp, formats=["JPEG2000"])
        _require_room(attempt, 4**level)
        attempt.reduce = level
        with suppress(OSError, ValueError):
            attempt.load()
            return attempt.copy()  # a plain image, on which `reduce` is a method again
    return image


def _require_room(image: Image.Image, shrink: int = 1) -> None:
    """Before any of it is decoded: a small file can claim any size."""
    depth = 1 if image.mode in ("1", "L", "P") else 2 if image.mode.startswith("I;16") else 4
    if image.width * image.height * depth / shrink > serving.memory_bytes() * 0.75:
        raise Refusal(
            f"its {image.width} by {image.height} pixels take more memory "
            "than max_extraction_bytes allows"
        )
