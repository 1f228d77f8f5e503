"""Services that need no server: XSLT, images and PDF pages. Only a deployment can call them."""

import tempfile
import threading
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from gridstore.access.model import Identity
from gridstore.errors import InvalidInput, TooLarge
from gridstore.fetching import Fetched
from gridstore.resources.model import CHUNK_SIZE
from repo.capped.child import TimedOut
from repo.capped.serving import Refusal
from repo.objects.urls import Urls
from repo.text.extraction import ExtractionLimits

# By path: the transformation, and its arguments that are URLs. Fedora's demos use the first two.
SERVICES = {
    "/saxon/SaxonServlet": ("xslt", ("source", "style")),
    "/imagemanip/ImageManipulation": ("image", ("url",)),
    "/transform/xslt": ("xslt", ("source", "style")),
    "/transform/image": ("image", ("url",)),
    "/transform/pdf-page": ("pdf_page", ("url",)),
}


@dataclass
class Transforms:
    urls: Urls
    limits: ExtractionLimits
    _running: threading.Semaphore = field(default_factory=lambda: threading.Semaphore(2))

    def run(self, who: Identity, path: str, arguments: Mapping[str, str]) -> Fetched:
        """In a child process with caps, since both the input and the stylesheet are users' own."""
        name, inputs = SERVICES[path]
        with tempfile.TemporaryDirectory(prefix="fonds-") as folder:
            for each in inputs:
                if not arguments.get(each):
                    raise InvalidInput(f"the service {path} needs the argument {each}")
                self._fetch(who, arguments[each], Path(folder, each))
            others = {key: value for key, value in arguments.items() if key not in inputs}
            try:
                # A new child each time, so that no stylesheet meets what another caller left.
                with self._running, self.limits.child("repo.models.transformer") as child:
                    media_type = child.ask("transform", name, folder, others)
            except TimedOut as error:
                raise TooLarge(
                    f"the transformation took more than {self.limits.seconds:g} seconds"
                ) from error
            except Refusal as error:
                raise InvalidInput(f"the transformation failed: {error}") from error
            result = Path(folder, "result")
            return Fetched(media_type, result.stat().st_size, _chunks(result.open("rb")))

    def _fetch(self, who: Identity, url: str, target: Path) -> None:
        with target.open("wb") as file:
            for chunk in self.urls.get(who, url).chunks:
                if file.tell() + len(chunk) > self.limits.memory_bytes:
                    raise TooLarge(
                        "the input of a transformation is limited "
                        f"to {self.limits.memory_bytes} bytes"
                    )
                file.write(chunk)


def _chunks(file: IO[bytes]) -> Generator[bytes, None, None]:
    with file:
        while chunk := file.read(CHUNK_SIZE):
            yield chunk
