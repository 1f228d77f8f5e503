"""Run every benchmark, or those named: python -m benchmarks [--rounds N] [NAME...]"""

import argparse
import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks import (
    catalogs,
    console,
    growth,
    harvest,
    health,
    irods_protocol,
    large_files,
    mapped,
    members,
    moving_in,
    moving_out,
    pictures,
    preservation,
    publishing,
    queries,
    rest_reads,
    rules,
    searches,
    sheets,
    small_files,
    webdav,
)
from benchmarks.harness import Bench

BENCHMARKS = {
    "put": small_files.run,
    "singles": mapped.singles,
    "bag": mapped.bags,
    "two-servers": mapped.two_servers,
    "webdav": webdav.run,
    "upload": large_files.run,
    "read": rest_reads.run,
    "growth": growth.run,
    "postgresql": catalogs.put,
    "sizes": catalogs.sizes,
    "million-sqlite": catalogs.million_on_sqlite,
    "million-postgresql": catalogs.million_on_postgresql,
    "harvest": harvest.run,
    "members": members.run,
    "search": searches.run,
    "text": searches.large_text,
    "console-folders": console.folders,
    "console-search": console.search,
    "pictures": pictures.run,
    "rules": rules.run,
    "queries": queries.run,
    "sheets": sheets.run,
    "irods-large": irods_protocol.large,
    "irods-small": irods_protocol.small,
    "irods-listing": irods_protocol.listing,
    "irods-crowd": irods_protocol.crowd,
    "import": moving_in.run,
    "ocfl": moving_out.run,
    "snapshots": publishing.snapshots,
    "sites": publishing.sites,
    "verify": preservation.verify,
    "replicas": preservation.two_replicas,
    "rebuild": preservation.rebuild,
    "health": health.run,
    "background": preservation.background,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of: {', '.join(BENCHMARKS)}")
    parser.add_argument("--rounds", type=int, default=3, help="each figure is the median of these")
    parser.add_argument("--folder", help="where to work; it needs 7 GB, and must be a real disk")
    options = parser.parse_args()
    if unknown := set(options.names) - BENCHMARKS.keys():
        parser.error(f"there is no benchmark {min(unknown)}")
    print(f"Python {platform.python_version()}, {platform.system()}, {os.cpu_count()} cores")
    missed = 0
    for name in options.names or BENCHMARKS:
        with tempfile.TemporaryDirectory(prefix="fonds-bench-", dir=options.folder) as folder:
            for result in BENCHMARKS[name](Bench(Path(folder), options.rounds)):
                print(result, flush=True)
                missed += not result.is_met
    return 1 if missed else 0


sys.exit(main())
