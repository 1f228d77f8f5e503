"""The page "Is my data safe?" on a site of 100,000 files."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

import requests

from benchmarks.harness import AUTH, Bench, Result, fonds, seconds, serving
from fonds import settings
from fonds.home import Home
from fonds.site import Site
from gridstore.replicas import census

FILES = 100_000


def run(bench: Bench) -> Iterator[Result]:
    small, large, source = bench.new_home(), bench.new_home(), bench.new_folder()
    for number in range(FILES // 10):
        (source / f"{number}.txt").write_text(str(number))
    for copy in range(10):
        fonds(large, "put", source, "--to", f"/fonds/home/admin/{copy}")
    # A rule has the census look up where each file lies.
    fonds(large, "admin", "resource", "copies", "/fonds/home/admin/0", 1)
    fonds(large, "wait")
    ours, empty = _page_seconds(large), _page_seconds(small)
    detail = f"{ours * 1000:.0f} ms; on a new site {empty * 1000:.0f} ms"
    yield Result("the safety page with 100,000 files", ours / empty, detail, 1.5)

    with Site(Home(large), settings.load(Home(large))) as site, site.catalog.read() as db:
        if sum(each.files for each in census.take(db).cohorts) < FILES:
            raise RuntimeError("the census missed files")
        counting = median(seconds(partial(census.take, db)) for _ in range(bench.rounds))
    checking = seconds(partial(fonds, large, "check", "--quick"))
    detail = f"{counting:.2f} s; fonds check --quick {checking:.1f} s"
    yield Result("its census, against a quick check", counting / checking, detail, 0.1)


def _page_seconds(home: Path) -> float:
    with serving(home) as server, requests.Session() as session:
        session.auth, session.trust_env = AUTH, False

        def look() -> None:
            session.get(f"{server.url}/admin").raise_for_status()

        return median(seconds(look) for _ in range(41))
