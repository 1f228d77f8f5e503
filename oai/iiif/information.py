"""What an image service says of itself: its address, and info.json."""

import math
import re
from typing import Any
from urllib.parse import quote

from gridstore.errors import NotFound
from oai.iiif.parameters import LONGEST_SIDE, QUALITIES, Limits
from repo.previews.model import TILE, Size

CONTEXT = "http://iiif.io/api/image/3/context.json"
LEVEL = "level2"
PROFILE = f"http://iiif.io/api/image/3/{LEVEL}.json"

# No datastream id has a semicolon.
_IDENTIFIER = re.compile(r"([^;]+)(?:;([1-9][0-9]{0,8}))?")
_SMALLEST_SIDE = 128


def object_url(root: str, pid: str) -> str:
    return f"{root}iiif/{quote(pid, safe=':')}"


def identifier(dsid: str, page: int) -> str:
    return quote(dsid) if page == 1 else f"{quote(dsid)};{page}"


def parse_identifier(text: str) -> tuple[str, int]:
    if not (found := _IDENTIFIER.fullmatch(text)):
        raise NotFound(f"{text!r} is not a datastream id, or one with a page such as book.pdf;2")
    return found[1], int(found[2] or 1)


def service(root: str, pid: str, dsid: str, page: int) -> dict[str, Any]:
    url = f"{object_url(root, pid)}/image/{identifier(dsid, page)}"
    return {"id": url, "type": "ImageService3", "profile": LEVEL}


def document(named: dict[str, Any], whole: Size, limits: Limits) -> dict[str, Any]:
    tile = min(TILE, 2 ** int(math.log2(max(math.isqrt(limits.area), 1))))
    sizes = (
        Size(*(math.ceil(side / factor) for side in whole))
        for factor in reversed(_factors(whole, _SMALLEST_SIDE))
    )
    return {
        "@context": CONTEXT,
        **named,
        "protocol": "http://iiif.io/api/image",
        **whole._asdict(),
        "maxArea": limits.area,
        **({"maxWidth": LONGEST_SIDE} if max(whole) > LONGEST_SIDE else {}),
        "sizes": [each._asdict() for each in sizes if limits.allows(each)],
        "tiles": [{"width": tile, "height": tile, "scaleFactors": _factors(whole, tile)}],
        "extraQualities": QUALITIES,
        "extraFeatures": ["mirroring", "profileLinkHeader"],
    }


def _factors(whole: Size, side: int) -> list[int]:
    """The powers of two, up to the one at which the whole fits a square."""
    return [2**level for level in range(max(math.ceil(math.log2(max(whole) / side)), 0) + 1)]
