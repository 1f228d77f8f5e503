"""The embedded index, on tantivy. It is derived from the catalog and can always be made again."""

import shutil
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import tantivy
from tantivy import Occur, Query

from gridstore.errors import Unavailable
from repo.search.folding import fold
from repo.search.query import Phrase
from repo.text.extraction import Extracted

_WEIGHTS = {"headings": 4.0, "metadata": 2.0, "text": 1.0}
_ANALYZER = "words"
_WRITER_MEMORY = 64_000_000
_LONGEST_WORD_BYTES = 130


class Entry(NamedTuple):
    id: int
    fingerprint: int
    readers: Sequence[int]
    headings: str
    metadata: str
    content_id: int
    extracted: Extracted


class Matches(NamedTuple):
    total: int
    ids: list[int]


class EmbeddedIndex:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._analyzer = (
            tantivy.TextAnalyzerBuilder(tantivy.Tokenizer.simple())
            .filter(tantivy.Filter.remove_long(_LONGEST_WORD_BYTES))
            .build()
        )
        builder = tantivy.SchemaBuilder()
        builder.add_integer_field("id", indexed=True, fast=True)
        builder.add_integer_field("fingerprint", fast=True)
        builder.add_integer_field("content_id", fast=True)
        builder.add_integer_field("readers", indexed=True)
        for name in _WEIGHTS:
            builder.add_text_field(name, tokenizer_name=_ANALYZER)
        builder.add_bytes_field("original", stored=True)
        builder.add_bytes_field("note", stored=True)
        self._schema = builder.build()

    def exists(self) -> bool:
        return (self._folder / "meta.json").exists()

    def create(self) -> None:
        """Start an empty index, in place of whatever is there."""
        shutil.rmtree(self._folder, ignore_errors=True)
        self._folder.mkdir(mode=0o700)
        self.__dict__.pop("_index", None)
        with self._as_outage():
            tantivy.Index(self._schema, str(self._folder))

    def update(self, remove: Collection[int], add: Iterable[Entry]) -> None:
        """All of it or none. Only the holder of the index lease may call this."""
        with self._as_outage():
            writer = self._index.writer(_WRITER_MEMORY, 1)
        try:
            with self._as_outage():
                writer.delete_documents_by_query(self._having_ids(remove))
            for entry in add:
                document = _document(entry)
                with self._as_outage():
                    writer.add_document(document)
            with self._as_outage():
                writer.commit()
        finally:
            with self._as_outage():
                writer.wait_merging_threads()

    def fingerprints(self, ids: Collection[int]) -> dict[int, int]:
        return self._column("fingerprint", ids)

    def content_ids(self, ids: Collection[int]) -> dict[int, int]:
        return self._column("content_id", ids)

    def extracted(self, subject_id: int) -> Extracted | None:
        with self._as_outage():
            searcher = self._index.searcher()
            for _, address in searcher.search(self._having_ids([subject_id]), 1, count=False).hits:
                stored = searcher.doc(address)
                text, note = (
                    bytes(stored.get_first(name) or b"").decode() for name in ("original", "note")
                )
                return Extracted(text, note)
        return None

    def all_ids(self) -> Iterator[list[int]]:
        searcher, last = self._fresh_searcher(), 0
        while True:
            later = Query.range_query(
                self._schema, "id", tantivy.FieldType.Integer, last + 1, 1 << 62
            )
            hits = searcher.search(later, 1000, False, "id", order=tantivy.Order.Asc).hits
            if not hits:
                return
            yield (page := [subject_id for subject_id, _ in hits])
            last = page[-1]

    def search(
        self, phrases: Sequence[Phrase], readers: Collection[int] | None, offset: int, limit: int
    ) -> Matches:
        """Best first. With `readers`, only what one of those principals may read."""
        clauses = [(Occur.Must, self._anywhere(phrase)) for phrase in phrases]
        if readers is not None:
            allowed = Query.term_set_query(self._schema, "readers", list(readers))
            clauses.append((Occur.Must, Query.const_score_query(allowed, 0.0)))
        searcher = self._fresh_searcher()
        with self._as_outage():
            result = searcher.search(Query.boolean_query(clauses), limit, offset=offset)
        total: int = result.count  # type: ignore[attr-defined]
        return Matches(total, _values(searcher, "id", result.hits))

    def _anywhere(self, phrase: Phrase) -> Query:
        words = self._analyzer.analyze(phrase.text)
        choices = [
            Query.boost_query(self._in_field(field, words, phrase.is_prefix), weight)
            for field, weight in _WEIGHTS.items()
        ]
        return Query.boolean_query([(Occur.Should, choice) for choice in choices])

    def _in_field(self, field: str, words: list[str], is_prefix: bool) -> Query:
        if not words:
            return Query.empty_query()
        if len(words) > 1:
            build = Query.phrase_prefix_query if is_prefix else Query.phrase_query
            return build(self._schema, field, [*words])
        if is_prefix:  # a word is letters and digits, so it holds no syntax
            return Query.regex_query(self._schema, field, f"{words[0]}.*")
        return Query.term_query(self._schema, field, words[0])

    def _having_ids(self, ids: Collection[int]) -> Query:
        return Query.term_set_query(self._schema, "id", list(ids))

    def _column(self, name: str, ids: Collection[int]) -> dict[int, int]:
        searcher = self._fresh_searcher()
        hits = searcher.search(self._having_ids(ids), len(ids) + 1, count=False).hits
        return dict(zip(_values(searcher, "id", hits), _values(searcher, name, hits), strict=True))

    def _fresh_searcher(self) -> tantivy.Searcher:
        with self._as_outage():
            self._index.reload()
            return self._index.searcher()

    @cached_property
    def _index(self) -> tantivy.Index:
        index = tantivy.Index.open(str(self._folder))
        index.register_tokenizer(_ANALYZER, self._analyzer)
        index.config_reader("manual")
        return index

    @contextmanager
    def _as_outage(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, OSError) as error:
            raise Unavailable(
                f"the search index is unavailable ({error}); if it is damaged, delete the folder "
                "'index' in the site's home and restart, and it is rebuilt"
            ) from error


def _values(
    searcher: tantivy.Searcher, name: str, hits: Sequence[tuple[object, tantivy.DocAddress]]
) -> list[int]:
    values = searcher.fast_field_values(name, [address for _, address in hits])
    return [int(value or 0) for value in values]


def _document(entry: Entry) -> tantivy.Document:
    document = tantivy.Document()
    document.add_integer("id", entry.id)
    document.add_integer("fingerprint", entry.fingerprint)
    document.add_integer("content_id", entry.content_id)
    for reader in entry.readers:
        document.add_integer("readers", reader)
    document.add_text("headings", fold(entry.headings))
    document.add_text("metadata", fold(entry.metadata))
    document.add_text("text", fold(entry.extracted.text))
    document.add_bytes("original", entry.extracted.text.encode())
    document.add_bytes("note", entry.extracted.note.encode())
    return document
