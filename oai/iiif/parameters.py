"""The region, size, rotation, quality and format of an image request."""

import math
import re
from dataclasses import dataclass

from gridstore.errors import FondsError, InvalidInput
from repo.previews.model import JPEG, PNG, Box, Size, View

FORMATS = {"jpg": JPEG, "png": PNG}
QUALITIES = ("color", "gray", "bitonal")
# The most that a JPEG can have.
LONGEST_SIDE = 65_500

_WHOLE = r"([0-9]{1,10})"
_DECIMAL = r"([0-9]{1,10}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})"


class NotSupported(FondsError):
    """The specification has it, and this server does not."""


@dataclass(frozen=True)
class Limits:
    area: int

    def largest(self, size: Size) -> Size:
        """Of the same shape, and no larger than it is."""
        factor = min(math.sqrt(self.area / size.area), LONGEST_SIDE / max(size))
        if factor >= 1:
            return size
        width, height = (max(int(side * factor), 1) for side in size)
        return Size(min(width, self.area), min(height, max(self.area // width, 1)))

    def allows(self, size: Size) -> bool:
        return size.area <= self.area and max(size) <= LONGEST_SIDE


def view(whole: Size, limits: Limits, region: str, size: str, rotation: str, file: str) -> View:
    quality, _, suffix = file.partition(".")
    if quality not in ("default", *QUALITIES):
        raise InvalidInput(f"the quality {quality!r} is not default, {', '.join(QUALITIES)}")
    if suffix not in FORMATS:
        raise InvalidInput(f"the format {suffix!r} is not {' or '.join(FORMATS)}")
    turned = re.fullmatch(f"(!?){_DECIMAL}", rotation)
    if not turned or float(turned[2]) not in (0, 90, 180, 270, 360):
        raise InvalidInput(f"the rotation {rotation!r} is not 0, 90, 180 or 270, or one after a !")
    box = _box(region, whole)
    return View(
        box,
        _size(size, box.size, limits),
        bool(turned[1]),
        int(float(turned[2])) // 90 % 4,
        "color" if quality == "default" else quality,
        FORMATS[suffix],
    )


def _box(region: str, whole: Size) -> Box:
    if region == "full":
        return Box(0, 0, *whole)
    if region == "square":
        width = height = min(whole)
        left, top = (whole.width - width) // 2, (whole.height - height) // 2
    elif found := re.fullmatch(",".join([_WHOLE] * 4), region):
        left, top, width, height = map(int, found.groups())
    elif found := re.fullmatch("pct:" + ",".join([_DECIMAL] * 4), region):
        shares = zip(found.groups(), (*whole, *whole), strict=True)
        left, top, width, height = (round(float(share) * side / 100) for share, side in shares)
    else:
        raise InvalidInput(f"the region {region!r} is not full, square, x,y,w,h or pct:x,y,w,h")
    box = Box(left, top, min(left + width, whole.width), min(top + height, whole.height))
    if min(box.size) < 1:
        raise InvalidInput(
            f"the region {region} holds nothing of an image of {whole.width} by {whole.height}"
        )
    return box


def _size(text: str, region: Size, limits: Limits) -> Size:
    form, may_enlarge = text.removeprefix("^"), text.startswith("^")
    if form == "max":
        factor = math.sqrt(limits.area / region.area) if may_enlarge else 1
        size = limits.largest(region.scaled(factor))
    elif found := re.fullmatch(f"!{_WHOLE},{_WHOLE}", form):
        factor = min(int(found[1]) / region.width, int(found[2]) / region.height)
        size = _scaled(region, factor if may_enlarge else min(factor, 1), text)
        size = limits.largest(size)
    elif found := re.fullmatch(f"pct:{_DECIMAL}", form):
        size = _scaled(region, float(found[1]) / 100, text)
    elif found := re.fullmatch(f"{_WHOLE},", form):
        size = _scaled(region, int(found[1]) / region.width, text)
    elif found := re.fullmatch(f",{_WHOLE}", form):
        size = _scaled(region, int(found[1]) / region.height, text)
    elif found := re.fullmatch(f"{_WHOLE},{_WHOLE}", form):
        size = Size(int(found[1]), int(found[2]))
    else:
        raise InvalidInput(f"the size {text!r} is none of: max  w,  ,h  w,h  !w,h  pct:n")
    if min(size) < 1:
        raise InvalidInput(f"the size {text} is less than a pixel")
    if size.width > region.width or size.height > region.height:
        refusal = NotSupported if may_enlarge else InvalidInput
        raise refusal(
            f"the size {text} would enlarge a region of {region.width} by {region.height}, "
            "which this server does not do"
        )
    if not limits.allows(size):
        raise InvalidInput(
            f"the size {text} is past the limit of {limits.area} pixels, or {LONGEST_SIDE} a side"
        )
    return size


def _scaled(region: Size, factor: float, text: str) -> Size:
    """The short side of a sliver, such as a tile at the edge, keeps one pixel."""
    if max(region) * factor < 0.5:
        raise InvalidInput(f"the size {text} is less than a pixel")
    return region.scaled(factor)
