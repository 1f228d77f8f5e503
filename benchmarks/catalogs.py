"""PostgreSQL against SQLite, and a million files against 100,000.

A PostgreSQL with its default settings is started in the temporary folder.
"""

import hashlib
import os
import random
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from functools import partial
from itertools import count, islice
from pathlib import Path
from statistics import median

import psycopg

from benchmarks import harvest
from benchmarks.harness import Bench, Result, fonds, seconds
from benchmarks.small_files import FILES, make_files
from fonds.home import Home
from gridstore.access.model import SYSTEM, Identity
from gridstore.batching import batched
from gridstore.catalog.transaction import Transaction
from gridstore.resources.model import StagedContent
from gridstore.tables import jobs
from gridstore.tree.model import Avu
from gridstore.tree.uploads import Arrival
from tests.support import postgres
from tests.support.sites import Sandbox

SMALL, LARGE = 100_000, 1_000_000
SAMPLES = 60
_ROWS_READ = """SELECT relname, seq_tup_read + coalesce(
    (SELECT sum(idx_tup_read) FROM pg_stat_user_indexes i WHERE i.relid = t.relid), 0)
    FROM pg_stat_user_tables t"""


def put(bench: Bench) -> Iterator[Result]:
    source = make_files(bench.new_folder())

    def timed(url: str) -> tuple[float, float]:
        Home(home := bench.new_folder()).settings_file.write_text(f'database_url = "{url}"')
        fonds(home, "wait")
        os.sync()
        acknowledged = seconds(partial(fonds, home, "put", source))
        return acknowledged, acknowledged + seconds(partial(fonds, home, "wait"))

    with postgres.running(is_durable=True) as server:
        rounds = [(*timed(""), *timed(server.new_database())) for _ in range(bench.rounds)]
    times = [*map(median, zip(*rounds, strict=True))]
    for stage, lite, other in zip(("acknowledged", "settled"), times[:2], times[2:], strict=True):
        detail = f"{other:.2f} s; on SQLite {lite:.2f} s"
        yield Result(f"put 10,000 files on PostgreSQL, {stage}", other / lite, detail, 2)


def sizes(bench: Bench) -> Iterator[Result]:
    """What 10,000 more files add, once the background work is done."""
    source = make_files(bench.new_folder())
    with postgres.running() as server:
        for target in ("collections", "items"):
            for url in ("", server.new_database()):
                Home(home := bench.new_folder()).settings_file.write_text(f'database_url = "{url}"')
                fonds(home, "wait")
                before = _sizes(home, url)
                fonds(home, "put", source, "--to", f"/fonds/{target}")
                fonds(home, "wait")
                for name, size in _sizes(home, url).items():
                    grown = (size - before[name]) / FILES
                    yield Result(f"{name} for a file in {target}", grown, "", unit="B")


def _sizes(home: Path, url: str) -> dict[str, int]:
    def under(pattern: str) -> int:
        return sum(each.stat().st_size for each in home.glob(pattern) if each.is_file())

    if url:
        with psycopg.connect(url, autocommit=True) as connection:
            connection.execute("VACUUM")
            [(size,)] = connection.execute("SELECT pg_database_size(current_database())")
        return {"PostgreSQL": size}
    return {
        "SQLite": under("catalog.db"),
        "index": under("index/**/*"),
        "journal": under("vault/fonds+journal/*"),
        "FOXML": under("vault/fonds/repository/objects/**/*"),
    }


def million_on_sqlite(bench: Bench) -> Iterator[Result]:
    yield from _million(bench, "SQLite", lambda *_: "")


def million_on_postgresql(bench: Bench) -> Iterator[Result]:
    with postgres.running(is_durable=True) as server:
        yield from _million(bench, "PostgreSQL", server.new_database)


def _million(bench: Bench, kind: str, new_database: Callable[..., str]) -> Iterator[Result]:
    homes, urls = [bench.folder / "small", bench.folder / "large"], [new_database()]
    _fill(homes[0], urls[0], range(SMALL))
    urls.append(new_database(urls[0]))
    _fill(shutil.copytree(*homes), urls[1], range(SMALL, LARGE))
    for name, make in _WORK.items():
        before = urls[1] and _rows_read(urls[1])
        with ExitStack() as opened:
            sites = [
                opened.enter_context(Unattended(home, database_url=url))
                for home, url in zip(homes, urls, strict=True)
            ]
            calls = [make(*each) for each in zip(sites, (SMALL, LARGE), strict=True)]
            pairs = [[*map(seconds, calls)] for _ in range(SAMPLES)]
        small, large = map(median, zip(*pairs[10:], strict=True))
        detail = f"{large * 1000:.1f} ms; with 100,000 {small * 1000:.1f} ms"
        yield Result(f"{name} among a million, {kind}", large / small, detail, 1.5)
        if before:
            table, rows = max(
                ((k, v - before[k]) for k, v in _rows_read(urls[1]).items()), key=lambda e: e[1]
            )
            # A scan would read at least the 100,000 objects.
            yield Result(
                "  the most rows read from a table", rows / SAMPLES, table, 10_000, unit=""
            )


class Unattended(Sandbox):
    """It does no background work."""

    waits = False


def _fill(home: Path, url: str, numbers: range) -> None:
    """Through the services, but the bytes are in no vault. A tenth are objects of their own."""
    with Unattended(home, database_url=url) as site:
        who = site.grid.sign_in.operator()
        for some in batched(numbers, 2000):
            site.catalog.write(partial(_enter, site, who, some))
    if url:
        with psycopg.connect(url, autocommit=True) as connection:
            connection.execute("VACUUM ANALYZE")
            connection.execute("CHECKPOINT")


def _enter(site: Sandbox, who: Identity, numbers: list[int], tx: Transaction) -> None:
    vault = site.grid.storage.forest().leaves[0].id
    arrivals = [
        Arrival(
            _path(n),
            StagedContent({vault: _path(n)[1:]}, 4096, hashlib.sha256(b"%d" % n).hexdigest(), b""),
            "text/plain",
        )
        for n in numbers
    ]
    stored = site.grid.uploads.commit(who, arrivals, public=True)
    avus = [(e.node.id, Avu("sample", str(n // 10))) for n, e in zip(numbers, stored, strict=True)]
    site.grid.avus.add_reserved(tx, entries=avus)
    tx.execute(jobs.delete().where(jobs.c.kind != ""))


def _path(number: int) -> str:
    folder = number // 1000
    return f"/fonds/{'collections' if folder % 10 else 'items'}/{folder}/{number}.txt"


def _rows_read(url: str) -> dict[str, int]:
    with closing(psycopg.connect(url, autocommit=True)) as connection:
        others = "SELECT FROM pg_stat_activity WHERE application_name = 'fonds'"
        while connection.execute(others).rowcount:  # each reports its counts as it ends
            pass
        return {name: int(rows) for name, rows in connection.execute(_ROWS_READ)}


def _stat(site: Sandbox, files: int) -> Callable[[], object]:
    return lambda: site.admin.info(_path(random.randrange(files)))


def _listing(site: Sandbox, files: int) -> Callable[[], object]:
    def page() -> None:
        folder = _path(random.randrange(0, files, 10_000) + 1000)
        assert len([*islice(site.admin.ls(folder.rpartition("/")[0]), 100)]) == 100

    return page


def _put(site: Sandbox, files: int) -> Callable[[], object]:
    names = count()
    return lambda: site.admin.write(f"{_path(random.randrange(files))}.{next(names)}", b"x" * 4096)


def _query(site: Sandbox, files: int) -> Callable[[], object]:
    site.grid.accounts.add_user(SYSTEM, "reader", None)
    who = site.grid.sign_in.vouched_for("reader")

    def ask() -> None:
        text = "select COLL_NAME, DATA_NAME where META_DATA_ATTR_NAME = 'sample'"
        text += f" and META_DATA_ATTR_VALUE = '{random.randrange(files // 10)}'"
        assert len([*site.queries.rows(who, text)]) == 10

    return ask


def _harvest(site: Sandbox, _files: int) -> Callable[[], object]:
    first = asked = {"metadataPrefix": "oai_dc"}

    def page() -> None:
        nonlocal asked
        reply = site.web.get("/oai", query_string={"verb": "ListRecords", **asked}).data
        assert b"<record>" in reply
        token = harvest.TOKEN.search(reply[-1000:])
        asked = {"resumptionToken": token[1].decode()} if token else first

    return page


_WORK = {
    "stat": _stat,
    "a page of a folder": _listing,
    "put": _put,
    "an AVU query": _query,
    "an OAI-PMH page": _harvest,
}
