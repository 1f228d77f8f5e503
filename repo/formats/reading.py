"""From a document in any of the formats to a draft of its object."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from tempfile import SpooledTemporaryFile

from gridstore.errors import StorageFull
from gridstore.resources.model import CHUNK_SIZE
from repo import namespaces
from repo.formats import atom_reader, foxml_reader, mets_reader, parsing
from repo.formats.draft import Draft


@dataclass(frozen=True)
class DraftReader:
    xml_limit: int
    most_expansion: int

    @contextmanager
    def read(self, document: Iterable[bytes], encoding: str | None) -> Iterator[Draft]:
        """The format is told from the document. Its content can be read until the block ends."""
        chunks = iter(document)
        first = next(chunks, b"")
        source: Iterable[bytes] = chain([first], chunks)
        with SpooledTemporaryFile(CHUNK_SIZE) as spool, SpooledTemporaryFile(CHUNK_SIZE) as packed:
            try:
                archive = None
                if first.startswith(b"PK"):
                    for chunk in source:
                        packed.write(chunk)
                    archive = atom_reader.Archive(packed, self.most_expansion)
                    source = archive.read(atom_reader.MANIFEST)
                parsed = parsing.parse(source, spool, self.xml_limit, encoding)
            except OSError as error:
                raise StorageFull(
                    f"the document cannot be held in the temporary folder: {error}"
                ) from error
            if parsed.root.tag == f"{{{namespaces.FOXML}}}digitalObject":
                yield foxml_reader.read(parsed)
            elif parsed.root.tag == f"{{{namespaces.METS}}}mets":
                yield mets_reader.read(parsed)
            elif parsed.root.tag == f"{{{namespaces.ATOM}}}feed":
                yield atom_reader.read(parsed, archive)
            else:
                raise parsing.InvalidDocument(
                    f"the document is a {parsed.root.tag!s}, not FOXML, METS or Atom"
                )
