"""Services that need no server: XSLT, images and PDF pages. Deployments and rules call them."""

import tempfile
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from gridstore.access.model import Identity
from gridstore.errors import InvalidInput, TooLarge
from gridstore.fetching import Fetched
from gridstore.resources.model import CHUNK_SIZE
from repo.capped.child import Child, TimedOut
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
MOST_SCHEMAS = 50


@dataclass
class Transforms:
    urls: Urls
    limits: ExtractionLimits
    _running: threading.Semaphore = field(default_factory=lambda: threading.Semaphore(2))

    def run(self, who: Identity, path: str, arguments: Mapping[str, str]) -> Fetched:
        name, inputs = SERVICES[path]
        for each in inputs:
            if not arguments.get(each):
                raise InvalidInput(f"the service {path} needs the argument {each}")
        others = {key: value for key, value in arguments.items() if key not in inputs}
        return self.apply(name, {e: self._fetch(who, arguments[e]) for e in inputs}, others)

    def apply(
        self, name: str, inputs: Mapping[str, Iterable[bytes]], arguments: Mapping[str, str]
    ) -> Fetched:
        """In a child process with caps, since both the input and the stylesheet are users' own."""
        with tempfile.TemporaryDirectory(prefix="fonds-") as folder:
            for each, chunks in inputs.items():
                self._spool(chunks, Path(folder, each))
            with self._child("transformation") as child:
                media_type = child.ask("transform", name, folder, arguments)
            result = Path(folder, "result")
            return Fetched(media_type, result.stat().st_size, _chunks(result.open("rb")))

    def schema_fault(
        self, document: Iterable[bytes], name: str, load: Callable[[str], Iterable[bytes] | None]
    ) -> str:
        """Why the document is not valid, or "". The child says which further schemas it needs."""
        with tempfile.TemporaryDirectory(prefix="fonds-") as folder:
            self._spool(document, Path(folder, "source"))
            names: list[str] = []
            wanted, fault = [name], ""
            with self._child("validation") as child:
                while wanted:
                    if len(names) + len(wanted) > MOST_SCHEMAS:
                        raise TooLarge(f"a schema may be made of {MOST_SCHEMAS} files")
                    for each in wanted:
                        if (chunks := load(each)) is not None:
                            self._spool(chunks, Path(folder, str(len(names))))
                        names.append(each)
                    fault, wanted = child.ask("validate", folder, names)
            return fault

    @contextmanager
    def _child(self, doing: str) -> Iterator[Child]:
        """A new one each time, so that no stylesheet meets what another caller left."""
        try:
            with self._running, self.limits.child("repo.models.transformer") as child:
                yield child
        except TimedOut as error:
            raise TooLarge(f"the {doing} took more than {self.limits.seconds:g} seconds") from error
        except Refusal as error:
            raise InvalidInput(f"the {doing} failed: {error}") from error

    def _fetch(self, who: Identity, url: str) -> Iterator[bytes]:
        yield from self.urls.get(who, url).chunks

    def _spool(self, chunks: Iterable[bytes], target: Path) -> None:
        with target.open("wb") as file:
            for chunk in chunks:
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
