"""A search with facets and snippets among 100,000 records, against the bare engine."""

import os
import random
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import accumulate
from pathlib import Path
from statistics import median

import pysolr
import tantivy

from benchmarks.harness import PASSWORD, Bench, Result, fonds, seconds, serving
from fonds.home import Home
from fonds.search_view import Question, answer
from fonds.settings import Settings
from fonds.site import Site
from gridstore.access import acls
from gridstore.access.model import SYSTEM, Identity
from gridstore.batching import batched
from gridstore.catalog.transaction import Transaction
from gridstore.tables import jobs
from repo import identifiers
from repo.jobs import WRITE_FOXML
from repo.metadata import dublin_core
from repo.objects.edits import Edits
from repo.objects.model import ACTIVE, DatastreamVersion, DigitalObject
from repo.search import folding
from repo.search.engines.model import FACETED
from repo.search.engines.solr_address import SolrAddress
from repo.search.engines.solr_setup import SolrSetup
from repo.search.model import FACETS

RECORDS = 100_000
SAMPLES = 40
_SYLLABLES = [c + v for c in "bdgklmnprst" for v in "aeiou"]
_WORDS = [a + b + c for a in _SYLLABLES for b in _SYLLABLES for c in _SYLLABLES[:10]]
_ZIPF = list(accumulate(1 / rank for rank in range(1, len(_WORDS) + 1)))
QUERIES = {
    "a common word": _WORDS[4],
    "two words": f"{_WORDS[20]} {_WORDS[30]}",
    "a rare word": _WORDS[400],
}


def run(bench: Bench) -> Iterator[Result]:
    """On Solr, if BENCH_SOLR_URL names a core that may be created and filled."""
    solr_url = os.environ.get("BENCH_SOLR_URL", "")
    if solr_url and not SolrSetup(SolrAddress.parse(solr_url)).create(1, 1):
        sys.exit("BENCH_SOLR_URL must name a core that does not exist yet")
    with Site(Home(bench.new_folder()), Settings(solr_url=solr_url, admin_password="x")) as site:
        readers = fill(site)
        bare = _bare_solr(solr_url) if solr_url else _bare_tantivy(site.home.index_folder)
        for name, text in QUERIES.items():
            for who, reader in readers.items():
                ask = partial(answer, site, reader, Question(text, facets=FACETS))
                if len(ask().hits) != 20:
                    raise RuntimeError(f"{name} has too few hits")
                pairs = [(seconds(ask), seconds(partial(bare, text))) for _ in range(SAMPLES)]
                ours, theirs = map(median, zip(*pairs, strict=True))
                detail = f"{ours * 1000:.1f} ms for {ask().total} hits; bare {theirs * 1000:.1f} ms"
                yield Result(f"search for {name}, reading {who}", ours / theirs, detail, 3)


def large_text(bench: Bench) -> Iterator[Result]:
    home, line = bench.new_home(), " ".join(_WORDS[:1000]).encode() + " café\n".encode("cp1252")
    with tempfile.NamedTemporaryFile(dir=bench.folder, suffix=".txt") as file:
        file.writelines([line] * (500_000_000 // len(line)))
        file.flush()
        fonds(home, "put", file.name)
    with serving(home) as server:
        fonds(home, "wait")
        before = server.memory()
        peak = server.peak_memory(lambda: (fonds(home, "admin", "reindex"), fonds(home, "wait")))
    cap = Settings().max_extraction_bytes / 1e6
    yield Result("added memory for indexing 500 MB of text", peak - before, "", cap, unit="MB")


def fill(site: Site, records: int = RECORDS) -> dict[str, Identity]:
    """Each object has DC and a text. One reader has all of them, the other every hundredth."""
    readers = {}
    for name, share in (("all", "all"), ("few", "1%")):
        site.grid.accounts.add_user(SYSTEM, name, PASSWORD)
        readers[share] = site.grid.sign_in.with_password(name, PASSWORD)
    for numbers in batched(range(records)):
        site.catalog.write(partial(_add_records, numbers, readers))
    site.catalog.write(lambda tx: tx.execute(jobs.delete().filter_by(kind=WRITE_FOXML)))
    while site.worker.work_once():
        pass
    return readers


def _add_records(numbers: list[int], readers: dict[str, Identity], tx: Transaction) -> None:
    chance, edits = random.Random(numbers[0]), Edits(tx, SYSTEM)
    usual = acls.owned_by(tx, readers["all"], public=False)
    shared = acls.owned_by(tx, readers["1%"], public=False, inherited=usual)

    def words(count: int) -> str:
        return " ".join(chance.choices(_WORDS, cum_weights=_ZIPF, k=count))

    for number in numbers:
        pid, acl_id = f"bench:{number}", usual if number % 100 else shared
        described = {
            "title": words(5),
            "creator": f"Author {chance.randrange(5000)}",
            "subject": f"Subject {chance.randrange(300)}",
            "description": words(30),
            "date": str(chance.randrange(1800, 2000)),
            "type": chance.choice(["Text", "Image", "Dataset"]),
        }
        record = [dublin_core.statement(pid, *each) for each in described.items()]
        text = f"<p>{words(150)}</p>".encode()
        obj = DigitalObject(tx.new_id(), pid, "", "all", ACTIVE, tx.now, tx.now, acl_id)
        edits.add_object(obj)
        edits.add_inline(obj.id, identifiers.DC, dublin_core.first_version(record, tx.now))
        edits.add_inline(obj.id, "TEXT", DatastreamVersion(0, "", "text/xml", tx.now, xml=text))
        edits.set_triples(obj.id, identifiers.DC, record)
    edits.save()


def _bare_tantivy(folder: Path) -> Callable[[str], object]:
    """The count, the five facets, and the best 20 with the engine's own snippets."""
    index = tantivy.Index.open(str(folder))
    index.register_tokenizer("words", folding.new_splitter())
    searcher, facets = index.searcher(), {f: {"terms": {"field": f}} for f in FACETED.values()}

    def search(text: str) -> object:
        query = index.parse_query(text, ["title", "metadata", "text"], conjunction_by_default=True)
        marker = tantivy.SnippetGenerator.create(searcher, query, index.schema, "text")
        stored = [searcher.doc(address) for _, address in searcher.search(query, 20).hits]
        texts = [bytes(each.get_first("opening") or b"").decode() for each in stored]
        snippets = [marker.snippet_from_doc(tantivy.Document(text=t)).to_html() for t in texts]
        return snippets, searcher.aggregate(query, facets)

    return search


def _bare_solr(url: str) -> Callable[[str], object]:
    options = {"defType": "edismax", "qf": "title metadata text", "q.op": "AND", "rows": 20}
    facets = {"facet": "true", "facet.field": [*FACETED.values()], "facet.limit": 10}
    return partial(pysolr.Solr(url).search, fl="id,score,opening", **options, **facets)
