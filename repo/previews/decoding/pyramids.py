"""A large page as a zip file of tiles, at its own size and at each half of that."""

import math
from io import BytesIO
from itertools import count, product
from typing import IO
from zipfile import ZipFile

from PIL import Image

from repo.previews.decoding import finishing
from repo.previews.decoding.colours import Pixels
from repo.previews.model import TILE, Box, Size

# They are encoded once more on the way out.
_QUALITY = 93


def write(pixels: Pixels, media_type: str, target: IO[bytes]) -> None:
    image = pixels.image
    target.truncate(0)
    with ZipFile(target, "w") as archive:
        for level in count():
            # Made tile by tile, since halving a transparent image would first copy all of it.
            half = Image.new(image.mode, ((image.width + 1) // 2, (image.height + 1) // 2))
            for x, y in product(range(0, image.width, TILE), range(0, image.height, TILE)):
                tile = image.crop((x, y, min(x + TILE, image.width), min(y + TILE, image.height)))
                half.paste(tile.reduce(2), (x // 2, y // 2))
                encoded = finishing.encode(pixels.in_srgb(tile), media_type, _QUALITY)
                archive.writestr(f"{level}/{x},{y}", encoded)
            if max(image.size) <= TILE:
                break
            image = half
    target.flush()


def cut(file: IO[bytes], whole: Size, box: Box, size: Size) -> Image.Image:
    # A viewer rounds the size of a tile at the edge up, which should not cost a finer level.
    shrink = min(have / max(want - 1, 0.5) for have, want in zip(box.size, size, strict=True))
    smallest = max(math.ceil(math.log2(max(whole) / TILE)), 0)
    level = max(min(int(math.log2(shrink)), smallest), 0)
    if box.size == size:
        level = 0
    left, top, right, bottom = (each / 2**level for each in box)
    columns = range(int(left) // TILE * TILE, math.ceil(right), TILE)
    rows = range(int(top) // TILE * TILE, math.ceil(bottom), TILE)
    joined = None
    with ZipFile(file) as archive:
        for x, y in product(columns, rows):
            tile = Image.open(BytesIO(archive.read(f"{level}/{x},{y}")), formats=["JPEG", "PNG"])
            if joined is None:
                extent = (columns.stop - columns.start, rows.stop - rows.start)
                joined = Image.new(tile.mode, extent)
            joined.paste(tile, (x - columns.start, y - rows.start))
    assert joined is not None
    within = (left - columns.start, top - rows.start, right - columns.start, bottom - rows.start)
    return joined.resize(size, Image.Resampling.LANCZOS, within)
