"""GenQuery over 100,000 files with seven AVUs each.

The service is called in process, where no cost of HTTP evens out the ratio. With
FONDS_DATABASE_URL, it runs on that PostgreSQL database, which must be empty.
"""

import os
from collections.abc import Iterator, Sequence
from functools import partial
from statistics import median

from benchmarks.harness import PASSWORD, Bench, Result, seconds
from fonds.home import Home
from fonds.settings import Settings
from fonds.site import Site
from gridstore.access.model import SYSTEM, Identity
from gridstore.batching import batched
from gridstore.tree.model import Avu, Stored, Upload

FILES = 100_000
HOME = "/fonds/home/reader"
# How many files share a value of each rare attribute, and how many values a common one has.
RARE = {"sample": 10, "plate": 100, "run": 2500}
COMMON = {"lane": 5, "kit": 4, "site": 2, "state": 1}


def run(bench: Bench) -> Iterator[Result]:
    url = os.environ.get("FONDS_DATABASE_URL", "")
    with Site(Home(bench.new_folder()), Settings(database_url=url)) as site:
        yield from measure(site, fill(site))


def fill(site: Site) -> Identity:
    site.grid.accounts.add_user(SYSTEM, "reader", PASSWORD)
    who = site.grid.sign_in.with_password("reader", PASSWORD)
    for numbers in batched(range(FILES)):
        uploads = [Upload(f"{HOME}/{n // 1000}/{n}.txt", [b"%d" % n]) for n in numbers]
        avus = [
            (stored.node.id, avu)
            for number, stored in zip(
                numbers, site.grid.uploads.put_many(who, uploads), strict=True
            )
            if isinstance(stored, Stored)
            for avu in _avus(number)
        ]
        site.catalog.write(partial(site.grid.avus.add_reserved, entries=avus))
    return who


def _avus(number: int) -> Iterator[Avu]:
    for attribute, files in RARE.items():
        yield Avu(attribute, str(number % (FILES // files)))
    for attribute, values in COMMON.items():
        yield Avu(attribute, str(number % values))


def measure(site: Site, who: Identity) -> Iterator[Result]:
    def ask(attributes: Sequence[str], expected: int) -> None:
        conditions = " and ".join(
            f"META_DATA_ATTR_NAME = '{each}' and META_DATA_ATTR_VALUE = '0'" for each in attributes
        )
        rows = site.queries.rows(who, f"select COLL_NAME, DATA_NAME where {conditions}")
        if (found := sum(1 for _ in rows)) != expected:
            raise RuntimeError(f"{found} files were found, not {expected}")

    # Every file that has the rare value has the common ones too, so none drops out early.
    for rare, files in RARE.items():
        orders = [[*[*COMMON][:at], rare, *[*COMMON][at:]] for at in range(5)]
        rounds = [
            [seconds(partial(ask, each, files)) for each in ([rare], *orders)] for _ in range(31)
        ]
        one, *five = map(median, zip(*rounds, strict=True))
        detail = f"{max(five) * 1000:.1f} ms in the worst order; the rarest {one * 1000:.1f} ms"
        yield Result(f"five AVU conditions, {files:,} of 100,000 files", max(five) / one, detail, 3)
