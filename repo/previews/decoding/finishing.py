"""Cutting, turning and encoding. Nothing of a file's metadata gets into a picture."""

from io import BytesIO

from PIL import Image

from repo.previews.model import JPEG, PNG, Box, Picture, Size, View

_QUALITY = 85
_TURNS = (None, Image.Transpose.ROTATE_270, Image.Transpose.ROTATE_180, Image.Transpose.ROTATE_90)


def cut(image: Image.Image, whole: Size, box: Box, size: Size) -> Image.Image:
    """`box` is in the measure of `whole`, of which `image` may be a smaller copy."""
    left, right = (each * image.width / whole.width for each in (box.left, box.right))
    top, bottom = (each * image.height / whole.height for each in (box.top, box.bottom))
    return image.resize(size, Image.Resampling.LANCZOS, (left, top, right, bottom), reducing_gap=2)


def finish(image: Image.Image, view: View) -> Picture:
    if view.is_mirrored:
        image = image.transpose(Image.Transpose.FLIP_LEFT_RIGHT)
    if (turn := _TURNS[view.quarter_turns]) is not None:
        image = image.transpose(turn)
    if view.quality == "gray":
        image = image.convert("LA" if _is_transparent(image) else "L")
    elif view.quality == "bitonal":
        image = _on_white(image).convert("L").convert("1", dither=Image.Dither.NONE)
    media_type = view.media_type or (PNG if _is_transparent(image) else JPEG)
    return Picture(encode(image, media_type), media_type, Size(*image.size))


def encode(image: Image.Image, media_type: str, quality: int = _QUALITY) -> bytes:
    encoded = BytesIO()
    image.info = {}
    if media_type == PNG:
        image.save(encoded, "PNG", compress_level=3)
    else:
        # At a higher quality than usual, colour keeps its full resolution too.
        subsampling = "4:4:4" if quality > _QUALITY else "4:2:0"
        _on_white(image).save(encoded, "JPEG", quality=quality, subsampling=subsampling)
    return encoded.getvalue()


def _is_transparent(image: Image.Image) -> bool:
    return image.mode.endswith("A") and image.getchannel("A").getextrema()[0] != 255


def _on_white(image: Image.Image) -> Image.Image:
    if not image.mode.endswith("A"):
        return image
    paper = Image.new(image.mode[:-1], image.size, "white")
    paper.paste(image.convert(paper.mode), mask=image.getchannel("A"))
    return paper
