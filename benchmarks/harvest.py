"""An OAI-PMH harvest of 100,000 records."""

import re
from collections.abc import Iterator
from functools import partial
from statistics import median

import requests

from benchmarks.harness import Bench, Result, fonds, seconds, serving

RECORDS = 100_000
TOKEN = re.compile(rb"<resumptionToken[^>]*>([^<]+)<")


def run(bench: Bench) -> Iterator[Result]:
    home, source = bench.new_home(), bench.new_folder()
    for number in range(RECORDS // 10):
        (source / f"record-{number}.txt").write_text(str(number))
    for copy in range(10):
        fonds(home, "put", source, "--to", f"/fonds/items/{copy}", "--public")
    fonds(home, "wait")
    with serving(home) as server, requests.Session() as session:
        pages = [{"metadataPrefix": "oai_dc"}]

        def fetch(page: dict[str, str]) -> bytes:
            return session.get(f"{server.url}/oai", params={"verb": "ListRecords", **page}).content

        def harvest() -> None:
            received = 0
            for page in pages:
                received += (reply := fetch(page)).count(b"<record>")
                if found := TOKEN.search(reply[-1000:]):
                    pages.append({"resumptionToken": found.group(1).decode()})
            if received != RECORDS:
                raise RuntimeError(f"harvested {received} records")

        rate = RECORDS / seconds(harvest)
        yield Result(
            "harvest 100,000 records", rate, f"in {len(pages)} pages", at_least=10_000, unit="/s"
        )
        pairs = [
            [seconds(partial(fetch, page)) for page in (pages[0], pages[-1])] for _ in range(30)
        ]
    first, last = map(median, zip(*pairs, strict=True))
    detail = f"{last * 1000:.1f} ms; the first {first * 1000:.1f} ms"
    yield Result("the last page of that harvest", last / first, detail, 1.5)
