"""How a page shows the content of a file."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from fonds.site import Site
from fonds.web.files import File, Version
from gridstore.errors import DamagedContent, FondsError
from gridstore.resources.model import ResourceDown
from repo.previews.excerpts import is_table, is_text
from repo.previews.pictures import can_picture

Kind = Literal["picture", "drawing", "audio", "video", "table", "text", "none"]

_CHARACTERS, _ROWS, _COLUMNS = 20_000, 100, 30


class Preview(NamedTuple):
    kind: Kind
    page: int = 1
    pages: int = 1
    text: str = ""
    rows: Sequence[Sequence[str]] = ()
    is_cut: bool = False
    # Why a file of a kind that can be shown is not.
    fault: str = ""
    # Whether that is because its bytes cannot be had.
    is_out_of_reach: bool = False


def kind_of(version: Version) -> Kind:
    media_type = version.media_type.lower()
    if version.url or not version.size:
        return "none"
    if can_picture(media_type):
        return "picture"
    if media_type.startswith("image/svg+xml"):  # as an <img>, where its scripts do not run
        return "drawing"
    if media_type.startswith(("audio/", "video/")):
        return "audio" if media_type.startswith("audio/") else "video"
    return "table" if is_table(media_type) else "text" if is_text(media_type) else "none"


def of(site: Site, file: File, version: Version, page: int = 1) -> Preview:
    """A file that cannot be read costs the page its preview, and nothing else."""
    repository = site.repository
    try:
        match kind := kind_of(version):
            case "picture":
                pages = len(repository.pictures.pages(file.original(version)))
                return Preview(kind, min(max(page, 1), pages), pages)
            case "table":
                table = repository.excerpts.table(file.original(version), _ROWS + 1, _COLUMNS)
                return Preview(kind, rows=table.rows, is_cut=table.is_cut)
            case "text":
                text = repository.excerpts.text(file.original(version), _CHARACTERS)
                return Preview(kind, text=text.text, is_cut=text.is_cut)
    except FondsError as error:
        return Preview(
            "none",
            fault=str(error),
            is_out_of_reach=isinstance(error, DamagedContent | ResourceDown),
        )
    return Preview(kind)
