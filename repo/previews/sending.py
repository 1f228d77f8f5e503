"""Sending a picture over HTTP, for the JSON API and IIIF alike."""

import hashlib
from collections.abc import Callable

from flask import Response, request

from repo.previews.model import Picture
from repo.previews.originals import Original
from repo.previews.workshop import EDITION


def send_picture(original: Original, which: object, make: Callable[[], Picture]) -> Response:
    """A browser may keep it, but asks each time: as with a download, a lost right ends at once.

    `which` tells it from the other pictures of the original. A match is answered without `make`.
    """
    tag = hashlib.sha256(repr((EDITION, original.sha256, which)).encode()).hexdigest()[:32]
    headers = {"ETag": f'W/"{tag}"', "Cache-Control": "private, no-cache"}
    if request.if_none_match.contains_weak(tag):
        return Response(status=304, headers=headers)
    picture = make()
    headers["X-Content-Type-Options"] = "nosniff"
    return Response(picture.content, 200, headers, content_type=picture.media_type)
