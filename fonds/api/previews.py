"""The route for thumbnails."""

from typing import Annotated

from flask import Response
from msgspec import Meta

from fonds.api.routing import Api
from fonds.messages import LargeNumber, Number
from fonds.site import Site
from gridstore.access.model import Identity
from gridstore.errors import InvalidInput
from repo.previews.sending import send_picture

# Few, so that the cache holds few.
SIDES = (64, 128, 256, 512, 1024, 1600)

Positive = Annotated[int, Meta(ge=1, lt=1 << 31)]


def add_routes(api: Api, site: Site) -> None:
    repository = site.repository

    @api.route("GET", "/thumbnail", gives="image/*")
    def read_thumbnail(
        who: Identity,
        path: str | None = None,
        version: Number | None = None,
        pid: str | None = None,
        dsid: str | None = None,
        as_of: LargeNumber | None = None,
        side: Positive = 256,
        page: Positive = 1,
    ) -> Response:
        """Get a small picture of an image, of a page of a PDF, or of an object's cover

        Name a file by `path` and perhaps `version`, a datastream by `pid`, `dsid` and perhaps
        `as_of`, or an object by `pid` alone. The picture fits a square whose `side` is the next
        of 64, 128, 256, 512, 1024 and 1600. It is a JPEG, or a PNG if it is transparent.
        """
        if path is not None and (pid, dsid, as_of) == (None, None, None):
            original = repository.originals.of_path(who, path, version)
        elif pid is not None and (path, version) == (None, None):
            chosen = repository.covers.one(who, pid) if dsid is None else dsid
            original = repository.originals.of_datastream(who, pid, chosen, as_of)
        else:
            raise InvalidInput("give either path (with version) or pid (with dsid and as_of)")
        side = next((each for each in SIDES if each >= side), SIDES[-1])
        return send_picture(
            original, (side, page), lambda: repository.pictures.thumbnail(original, side, page)
        )
