"""The console's templates and static files. Those in the home's theme folder come first."""

import base64
import hashlib
import logging
import mimetypes
from pathlib import Path
from typing import NamedTuple

from jinja2 import (
    ChoiceLoader,
    DictLoader,
    Environment,
    FileSystemLoader,
    PrefixLoader,
    StrictUndefined,
    TemplateSyntaxError,
)

from repo.text import encodings

log = logging.getLogger(__name__)

_PACKAGE = Path(__file__).parent
_LOGOS = ("logo.png", "logo.jpg", "logo.webp", "logo.svg")
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


class Asset(NamedTuple):
    content: bytes
    media_type: str
    digest: bytes

    @property
    def version(self) -> str:
        return self.digest[:6].hex()

    @property
    def integrity(self) -> str:
        return f"sha256-{base64.b64encode(self.digest).decode()}"


class Theme:
    """It is read when the server starts."""

    def __init__(self, folder: Path) -> None:
        own = _assets(folder / "static")
        self.assets = _assets(_PACKAGE / "static") | own
        self.logo = next((name for name in _LOGOS if name in own), "logo.svg")
        built_in = FileSystemLoader(_PACKAGE / "templates")
        # With the prefix, a template can extend the one that it replaces.
        loaders = [DictLoader(_templates(folder / "templates")), built_in]
        self.templates = Environment(
            loader=ChoiceLoader([*loaders, PrefixLoader({"fonds": built_in})]),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            auto_reload=False,
        )
        # For saying that one of the site's own templates is broken.
        self.built_in_templates = self.templates.overlay(loader=built_in)

    @property
    def content_policy(self) -> str:
        """Scripts go by their hashes, since 'self' would let in any that a user has uploaded."""
        hashes = [f"'{e.integrity}'" for name, e in self.assets.items() if name.endswith(".js")]
        own = ("style-src", "img-src", "media-src", "font-src", "connect-src", "form-action")
        nothing = ("default-src", "base-uri", "frame-ancestors")
        return "; ".join(
            [
                *(f"{each} 'none'" for each in nothing),
                *(f"{each} 'self'" for each in own),
                f"script-src {' '.join(hashes)}",
            ]
        )


def _templates(folder: Path) -> dict[str, str]:
    """One with a fault is left out: a slip in the theme should not close the site."""
    found = {}
    for file in folder.rglob("*.html"):
        try:
            Environment().parse(source := encodings.decode(file.read_bytes()))
        except TemplateSyntaxError as error:
            log.error("%s is not used: line %s: %s", file, error.lineno, error.message)
        else:
            found[file.relative_to(folder).as_posix()] = source
    return found


def _assets(folder: Path) -> dict[str, Asset]:
    found = {}
    for file in sorted(folder.rglob("*")):
        if file.is_file() and not file.name.startswith("."):
            media_type = _TYPES.get(file.suffix) or mimetypes.guess_type(file.name)[0]
            content = file.read_bytes()
            found[file.relative_to(folder).as_posix()] = Asset(
                content, media_type or "application/octet-stream", hashlib.sha256(content).digest()
            )
    return found
