"""From the pixels that a file holds to those that a browser shows: 8 bits, in sRGB."""

from contextlib import suppress
from functools import cached_property
from io import BytesIO
from typing import Any

from PIL import Image, ImageCms

_BAND = 256
_SCALABLE = ("L", "LA", "RGB", "RGBA", "CMYK", "LAB")


class Pixels:
    """`image` can be scaled and cut. Converting its colours is slow, so that comes afterwards."""

    def __init__(self, decoded: Image.Image) -> None:
        self._profile = decoded.info.get("icc_profile")
        self.image = _scalable(decoded)

    def in_srgb(self, part: Image.Image) -> Image.Image:
        """As L, RGB, LA or RGBA."""
        if self._transform is None:
            return part.convert("RGB") if part.mode in ("CMYK", "LAB") else part
        if not part.mode.endswith("A"):
            return self._transform.apply(part)
        converted = self._transform.apply(part.convert(part.mode[:-1]))
        converted.putalpha(part.getchannel("A"))
        return converted

    @cached_property
    def _transform(self) -> ImageCms.ImageCmsTransform | None:
        """None also for a profile that is broken, or is for other pixels than these."""
        if self._profile:
            with suppress(ImageCms.PyCMSError, OSError, TypeError, ValueError):
                source = ImageCms.ImageCmsProfile(BytesIO(self._profile))
                mode = self.image.mode.removesuffix("A")
                return ImageCms.buildTransform(source, ImageCms.createProfile("sRGB"), mode, "RGB")
        return None


def _scalable(image: Image.Image) -> Image.Image:
    if image.mode.startswith(("I", "F")):
        return _eight_bits(image)
    if image.mode in _SCALABLE and "transparency" not in image.info:
        return image
    base = "L" if image.mode in ("1", "L") else "RGB"
    return image.convert("RGBA" if image.has_transparency_data else base)


def _eight_bits(image: Image.Image) -> Image.Image:
    """Band by band, since arithmetic takes 32 bits a pixel."""

    def band(top: int) -> Image.Image:
        piece = image.crop((0, top, image.width, min(top + _BAND, image.height)))
        return piece if piece.mode == "F" else piece.convert("I").convert("F")

    tops = range(0, image.height, _BAND)
    ranges: list[Any] = [band(top).getextrema() for top in tops]
    black, white = min(0, *(low for low, _ in ranges)), max(high for _, high in ranges)
    # Instruments put 10 or 12 bits into 16, which would show as black. Those are stretched.
    if image.mode.startswith("I;16") and white >= 4096:
        white = 65535
    scale = 255 / ((white - black) or 1)
    result = Image.new("L", image.size)
    for top in tops:
        result.paste(
            band(top).point(lambda v: v * scale + (0.5 - black * scale)).convert("L"), (0, top)
        )
    return result
