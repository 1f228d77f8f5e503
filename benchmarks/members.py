"""Whether asking for the members of a collection costs more in a larger store."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

import requests

from benchmarks.harness import Bench, Result, seconds, serving
from fonds.home import Home
from fonds.settings import Settings
from fonds.site import Site
from gridstore.access import acls
from gridstore.access.model import SYSTEM
from gridstore.batching import batched
from gridstore.catalog.transaction import Transaction
from gridstore.tables import jobs
from repo import identifiers, namespaces
from repo.metadata import dublin_core, relations
from repo.metadata.triples import Triple
from repo.objects.edits import Edits
from repo.objects.model import ACTIVE, DigitalObject

MEMBERS = 100
SAMPLES = 60
# Every object is an active book, so only the last pattern of each query narrows the search.
QUERIES = {
    "sparql": """SELECT ?member ?title {{
        ?member <fedora-model:hasModel> <info:fedora/bench:Book> ;
            <fedora-model:state> <fedora-model:Active> ;
            <fedora-rels-ext:isMemberOfCollection> <info:fedora/bench:c{0}> .
        OPTIONAL {{ ?member <dc:title> ?title }} }} ORDER BY ?title""",
    "itql": """select $member $title from <#ri> where $member <dc:title> $title
        and $member <fedora-rels-ext:isMemberOfCollection> <info:fedora/bench:c{0}>""",
}


def run(bench: Bench) -> Iterator[Result]:
    homes = [_store(bench, size) for size in (10_000, 100_000)]
    with serving(homes[0]) as small, serving(homes[1]) as large, requests.Session() as session:

        def ask(url: str, language: str, collection: int) -> None:
            query = QUERIES[language].format(collection)
            parameters = {"lang": language, "format": "CSV", "query": query}
            reply = session.get(f"{url}/fedora/risearch", params=parameters)
            if reply.text.count(",Book ") != MEMBERS:
                raise RuntimeError(f"the answer is wrong: {reply.text[:200]}")

        for language in QUERIES:
            pairs = [
                [seconds(partial(ask, server.url, language, number)) for server in (small, large)]
                for number in range(SAMPLES)
            ]
            few, many = map(median, zip(*pairs, strict=True))
            detail = f"{many * 1000:.1f} ms; among 10,000 {few * 1000:.1f} ms"
            name = f"{MEMBERS} members among 100,000 objects, {language}"
            yield Result(name, many / few, detail, 1.5)


def _store(bench: Bench, size: int) -> Path:
    folder = bench.new_home()
    with Site(Home(folder), Settings()) as site:
        for numbers in batched(range(size)):
            site.catalog.write(partial(_add_books, numbers, size // MEMBERS))
        # Indexing and FOXML play no part in a query, and would compete with it for the cores.
        site.catalog.write(lambda tx: tx.execute(jobs.delete()))
    return folder


def _add_books(numbers: list[int], collections: int, tx: Transaction) -> None:
    """Public, and with each collection's members spread over the whole store."""
    edits, acl_id = Edits(tx, SYSTEM), acls.owned_by(tx, SYSTEM, public=True)
    for number in numbers:
        pid, label = f"bench:{number}", f"Book {number}"
        book = DigitalObject(tx.new_id(), pid, label, "admin", ACTIVE, tx.now, tx.now, acl_id)
        record = dublin_core.generate(pid, label)
        stated = [
            *relations.membership(pid, f"bench:c{number % collections}"),
            Triple(namespaces.FEDORA_URI + pid, namespaces.HAS_MODEL, "info:fedora/bench:Book"),
        ]
        related = relations.first_version(pid, identifiers.RELS_EXT, stated, tx.now)
        edits.add_object(book)
        edits.add_inline(book.id, identifiers.DC, dublin_core.first_version(record, tx.now))
        edits.add_inline(book.id, identifiers.RELS_EXT, related)
        edits.set_triples(book.id, identifiers.DC, record)
        edits.set_triples(book.id, identifiers.RELS_EXT, stated)
    edits.save()
