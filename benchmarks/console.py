"""The first page of something large, against that of something that just fills a page."""

from collections.abc import Iterator
from functools import partial
from statistics import median

import requests

from benchmarks import searches
from benchmarks.harness import AUTH, PASSWORD, Bench, Result, fonds, seconds, serving
from fonds.home import Home
from fonds.settings import Settings
from fonds.site import Site
from gridstore.batching import batched
from gridstore.tree.model import Upload

SAMPLES = 60
SMALL = 101


def folders(bench: Bench) -> Iterator[Result]:
    """The files of a folder are its object's datastreams."""
    home = bench.new_home()
    with Site(Home(home), Settings()) as site:
        who = site.grid.sign_in.operator()
        for name, count in (("small", SMALL), ("object", 10_000), ("folder", 100_000)):
            files = (
                Upload(f"/fonds/collections/{name}/{n:06}.txt", [b"%d" % n]) for n in range(count)
            )
            for some in batched(files):
                site.grid.uploads.put_many(who, some, public=True)
    fonds(home, "wait")
    with serving(home) as server:
        small, large = (f"{server.url}/browse/fonds/collections/{e}" for e in ("small", "folder"))
        for reader, auth in (("anyone", None), ("its owner", AUTH)):
            yield _compared(f"folder of 100,000, for {reader}", large, small, auth)
            pages = (f"{server.url}/objects/fonds:{number}" for number in (2, 1))
            yield _compared(f"object of 10,000, for {reader}", *pages, auth)
        yield _zip(server, "/download/fonds/collections/folder")


def search(bench: Bench) -> Iterator[Result]:
    """The small site has 1,000 records. Each query fills the page on both."""
    homes = [bench.new_folder(), bench.new_folder()]
    for home, records in zip(homes, (searches.RECORDS, 1000), strict=True):
        with Site(Home(home), Settings(admin_password=PASSWORD)) as site:
            searches.fill(site, records)
    queries = {"no word": "", **searches.QUERIES}
    del queries["a rare word"]
    with serving(homes[0]) as large, serving(homes[1]) as small:
        for name, text in queries.items():
            pages = (f"{each.url}/search?q={text}" for each in (large, small))
            yield _compared(f"search page for {name}", *pages, ("all", PASSWORD))
        pages = (f"{each.url}/" for each in (large, small))
        yield _compared("home page", *pages, ("all", PASSWORD), None)


def _compared(name, large, small, auth, at_most=2) -> Result:
    with requests.Session() as session:

        def fetch(url: str) -> None:
            session.get(url, auth=auth).raise_for_status()

        pairs = [[seconds(partial(fetch, url)) for url in (large, small)] for _ in range(SAMPLES)]
    ours, theirs = map(median, zip(*pairs, strict=True))
    return Result(
        name, ours / theirs, f"{ours * 1000:.1f} ms; small {theirs * 1000:.1f} ms", at_most
    )


def _zip(server, route: str) -> Result:
    timings = []

    def download() -> None:
        with requests.get(server.url + route, stream=True) as response:
            response.raise_for_status()
            timings.append(response.elapsed.total_seconds())
            timings.append(seconds(lambda: sum(map(len, response.iter_content(1 << 20)))))

    before = server.memory()
    added = server.peak_memory(download) - before
    detail = f"it began after {timings[0]:.1f} s, and took {timings[1]:.0f} s more"
    return Result("added memory for a zip of 100,000 files", added, detail, unit="MB")
