"""The embedded engine, on tantivy."""

import shutil
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from math import isqrt
from pathlib import Path
from typing import Any, cast

import tantivy
from tantivy import Occur, Order, Query, Searcher

from gridstore.errors import TooLarge, Unavailable
from repo.search import folding
from repo.search.engines import model
from repo.search.engines.embedded_queries import SCHEMA, WORDS, Translator, ids_between
from repo.search.engines.model import Among, Ask, Entry, Every, Kept, Matches, Ranked, Stamp
from repo.search.model import Count

_WRITER_MEMORY = 64_000_000
_ID_PAGE = 1000
_ROOM_FOR_TIES = 300
# Each segment reports this many values of a facet; past it, a rare value may be undercounted.
_VALUES_PER_SEGMENT = 2000


class EmbeddedEngine:
    name = "tantivy"
    location = "embedded"
    is_remote = False

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def is_missing(self) -> bool:
        return not (self._folder / "meta.json").exists()

    def adopt(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
        self.__dict__.pop("_index", None)
        with _as_outage():
            self._folder.mkdir(mode=0o700)
            tantivy.Index(SCHEMA, str(self._folder))

    def mend(self) -> None:
        self.__dict__.pop("_index", None)
        try:
            for page in self.all_ids():
                self.kept(page, with_rest=False)
        except Unavailable:
            self.adopt()

    def settle(self) -> None:
        """An update is all or nothing here."""

    def update(self, remove: Collection[int], add: Iterable[Entry]) -> None:
        with _as_outage():
            writer = self._index.writer(_WRITER_MEMORY, 1)
        try:
            with _as_outage():
                writer.delete_documents_by_query(self._query(Among("id", remove)))
            for entry in add:
                document = _document(entry)
                with _as_outage():
                    writer.add_document(document)
            with _as_outage():
                writer.commit()
        finally:
            with _as_outage():
                writer.wait_merging_threads()

    def stamps(self, ids: Collection[int]) -> dict[int, Stamp]:
        with self._searcher() as searcher:
            hits = self._having_ids(searcher, ids)
            columns = [_values(searcher, name, hits) for name in ("id", *Stamp._fields)]
        return {each: Stamp(*rest) for each, *rest in zip(*columns, strict=True)}

    def kept(self, ids: Collection[int], *, with_rest: bool) -> dict[int, Kept]:
        found = {}
        with self._searcher() as searcher:
            hits = self._having_ids(searcher, ids)
            for each, (_, address) in zip(_values(searcher, "id", hits), hits, strict=True):
                stored = searcher.doc(address)
                rest = _stored(stored, "rest") if with_rest else ""
                found[each] = Kept(_stored(stored, "opening"), rest, _stored(stored, "note"))
        return found

    def all_ids(self) -> Iterator[list[int]]:
        with self._searcher() as searcher:
            page = [0]
            while page := _lowest_ids(searcher, ids_between(page[-1] + 1), _ID_PAGE):
                yield page

    def search(self, ask: Ask) -> Matches:
        with self._searcher() as searcher:
            query = self._query(ask.clause, ask.readers)
            end = min(ask.offset + ask.limit, searcher.num_docs)
            if ask.offset >= end:
                total, ranked = _count(searcher.search(query, 1)), []
            elif ask.sorted_by:
                order = Order.Desc if ask.is_downward else Order.Asc
                found = searcher.search(query, ask.limit, True, ask.sorted_by, ask.offset, order)
                ids = _values(searcher, "id", found.hits)
                total = _count(found)
                ranked = [Ranked(k, 0, key) for k, (key, _) in zip(ids, found.hits, strict=True)]
            else:
                total, best = _best(
                    searcher, self._query(ask.clause, ask.readers, is_scored=True), end
                )
                ranked = best[ask.offset :]
            return Matches(total, ranked, _facets(searcher, query, ask))

    def terms(self, field: str, prefix: str, readers: Collection[int] | None) -> list[Count]:
        with self._searcher() as searcher:
            # With a filter, even one for everything, deleted entries do not count.
            found = searcher.terms_with_prefix(field, prefix, self._query(Every(), readers))
        return [Count(term, hits) for term, hits in found if hits]

    def _having_ids(self, searcher: Searcher, ids: Collection[int]) -> list[Any]:
        return searcher.search(self._query(Among("id", ids)), len(ids) + 1, count=False).hits

    def _query(
        self,
        clause: model.Clause,
        readers: Collection[int] | None = None,
        *,
        is_scored: bool = False,
    ) -> Query:
        if readers is not None:
            clause = model.narrowed(clause, Among("readers", readers))
        return Translator(self._index, is_scored).query(clause)

    @contextmanager
    def _searcher(self) -> Iterator[Searcher]:
        with _as_outage():
            self._index.reload()
            yield self._index.searcher()

    @cached_property
    def _index(self) -> tantivy.Index:
        index = tantivy.Index.open(str(self._folder))
        index.register_tokenizer(WORDS, folding.new_splitter())
        index.config_reader("manual")
        return index


@contextmanager
def _as_outage() -> Iterator[None]:
    try:
        yield
    except (ValueError, OSError) as error:
        if "max expansions" in str(error):
            raise TooLarge(model.PREFIX_TOO_SHORT) from error
        raise Unavailable(
            f"the search index is unavailable ({error}); if it is damaged, "
            "run 'fonds admin reindex'"
        ) from error


def _best(searcher: Searcher, query: Query, wanted: int) -> tuple[int, list[Ranked]]:
    """tantivy leaves equal scores in an order that each commit may change. Here the id decides."""
    found = searcher.search(query, wanted + _ROOM_FOR_TIES)
    total, hits = _count(found), found.hits
    if not hits:
        return 0, []
    tied_at = _rank(hits[min(wanted, len(hits)) - 1])
    # A tie is either short enough to be fetched, or dense enough to be found among the lowest ids.
    reach = wanted + 2 * isqrt(wanted * total)
    if _rank(hits[-1]) == tied_at and len(hits) < min(reach, total):
        hits = searcher.search(query, reach, False).hits
    if _rank(hits[-1]) == tied_at and len(hits) < total:
        hits = hits[: bisect_left(hits, tied_at, key=_rank)]
        hits += _earliest_tied(searcher, query, tied_at, wanted - len(hits), reach // 2)
    start, end = bisect_left(hits, tied_at, key=_rank), bisect_right(hits, tied_at, key=_rank)
    better = zip(map(_rank, hits[:start]), _values(searcher, "id", hits[:start]), strict=True)
    tied = sorted(_values(searcher, "id", hits[start:end]))[: wanted - start]
    ranked = [*sorted(better), *((tied_at, each) for each in tied)]
    return total, [Ranked(each, -rank) for rank, each in ranked]


def _earliest_tied(
    searcher: Searcher, query: Query, tied_at: float, wanted: int, reach: int
) -> list[Any]:
    while True:
        lowest = _lowest_ids(searcher, query, reach)
        early = Query.const_score_query(ids_between(0, lowest[-1]), 0)
        both = Query.boolean_query([(Occur.Must, query), (Occur.Must, early)])
        hits = searcher.search(both, reach).hits
        tied = hits[bisect_left(hits, tied_at, key=_rank) : bisect_right(hits, tied_at, key=_rank)]
        if len(tied) >= wanted or len(lowest) < reach:
            return tied
        reach *= 4


def _rank(hit: tuple[float, Any]) -> float:
    # Rounded, since the order in which a score's parts are added varies.
    return -round(hit[0], 3)


def _lowest_ids(searcher: Searcher, query: Query, limit: int) -> list[int]:
    return [each for each, _ in searcher.search(query, limit, False, "id", order=Order.Asc).hits]


def _facets(searcher: Searcher, query: Query, ask: Ask) -> dict[str, list[Count]]:
    if not ask.facets:
        return {}
    sizes = {"size": ask.facet_limit, "segment_size": ask.facet_limit + _VALUES_PER_SEGMENT}
    wanted = {each: {"terms": {"field": model.FACETED[each], **sizes}} for each in ask.facets}
    return {
        facet: [Count(each["key"], each["doc_count"]) for each in counted["buckets"]]
        for facet, counted in searcher.aggregate(query, wanted).items()
    }


def _count(found: Any) -> int:
    return int(found.count)


def _values(searcher: Searcher, name: str, hits: Sequence[Any]) -> list[int]:
    return cast(list[int], searcher.fast_field_values(name, [address for _, address in hits]))


def _stored(document: tantivy.Document, name: str) -> str:
    return bytes(document.get_first(name) or b"").decode()


def _document(entry: Entry) -> tantivy.Document:
    document = tantivy.Document()
    document.add_integer("id", entry.id)
    document.add_integer("fingerprint", entry.stamp.fingerprint)
    document.add_integer("content_id", entry.stamp.content_id)
    for reader in entry.readers:
        document.add_integer("readers", reader)
    add_text = document.add_text
    for field, values in entry.fields.items():
        for value in values:
            add_text(field, value)
    for name, text in zip(Kept._fields, entry.kept, strict=True):
        if text:
            document.add_bytes(name, text.encode())
    return document
