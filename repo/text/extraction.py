"""Getting the text out of a file. All but plain UTF-8 is done in a child process with caps."""

import codecs
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, NamedTuple, Self

from gridstore.resources.content import StoredContent
from gridstore.resources.model import HEAD_SIZE
from repo.capped.child import Child, is_on_disk
from repo.capped.serving import Refusal
from repo.text import markup, readers
from repo.text.model import Kind, NoText, kind_of, may_have_text


class Extracted(NamedTuple):
    text: str = ""
    # Why there is no text, or less than the file holds.
    note: str = ""


@dataclass(frozen=True)
class ExtractionLimits:
    characters: int = 2_000_000
    seconds: float = 60
    memory_bytes: int = 1 << 30

    def child(self, program: str) -> Child:
        return Child(program, self.seconds, self.memory_bytes)


class Extractor:
    """The child starts when it is first needed, and serves until it fails or the block ends."""

    def __init__(self, limits: ExtractionLimits) -> None:
        self._limits = limits
        self._child = limits.child(readers.__name__)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self._child.stop()

    def of_file(self, content: StoredContent, media_type: str) -> Extracted:
        essence = media_type.partition(";")[0].strip().lower()
        if not (content.size and may_have_text(essence)):
            return Extracted()
        with content.open() as file:
            length = 4 * self._limits.characters + 4 if essence.startswith("text/") else HEAD_SIZE
            data = file.read(min(content.size, length))
            try:
                kind = kind_of(essence, data[:HEAD_SIZE])
            except NoText as error:
                return self._result("", str(error))
            if kind == Kind.PLAIN and len(data) >= min(content.size, 4 * self._limits.characters):
                with suppress(UnicodeDecodeError):
                    decoder = codecs.getincrementaldecoder("utf-8-sig")()
                    text = decoder.decode(data, len(data) == content.size)
                    if "\0" not in text:  # else probably UTF-16 without a mark
                        return self._result(text)
            if is_on_disk(file):
                return self._ask_child(kind, file)
        # It is on another server, and the child needs a file.
        size = (
            min(content.size, 4 * self._limits.characters + 8)
            if kind == Kind.PLAIN
            else content.size
        )
        if size > self._limits.memory_bytes:
            return self._result("", "it is too large to be fetched from the grid for that")
        with tempfile.TemporaryFile() as copy:
            copy.writelines(content.chunks(0, size))
            copy.flush()
            return self._ask_child(kind, copy)

    def of_xml(self, document: bytes) -> Extracted:
        pieces = markup.running_text([document.decode()], trusts_root=True)
        return self._result(*readers.collect(pieces, *self._allowance()))

    def _allowance(self) -> tuple[int, float]:
        """One character more shows that there is more. Less time leaves some to answer in."""
        return self._limits.characters + 1, self._limits.seconds * 0.8

    def _result(self, text: str, fault: str = "") -> Extracted:
        limit, note = self._limits.characters, ""
        if len(text) > limit:
            note = f"only the first {limit} characters are searchable"
        elif fault:
            outcome = (
                "only the beginning is searchable" if text.strip() else "no text could be read"
            )
            note = f"{outcome}: {fault}"
        # A soft hyphen would divide its word.
        return Extracted(text[:limit].replace("\u00ad", ""), note)

    def _ask_child(self, kind: Kind, file: IO[bytes]) -> Extracted:
        try:
            return self._result(*self._child.ask("text", kind, *self._allowance(), reading=file))
        except Refusal as error:
            return self._result("", str(error))
