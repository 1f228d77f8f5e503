"""Exporting a site as OCFL, and importing that."""

from collections.abc import Iterator
from functools import partial

from benchmarks import small_files
from benchmarks.harness import Bench, Result, fonds, seconds


def run(bench: Bench) -> Iterator[Result]:
    source, home, root = (
        small_files.make_files(bench.new_folder()),
        bench.new_home(),
        bench.new_folder(),
    )
    fonds(home, "put", source)
    fonds(home, "wait")
    bare = seconds(partial(small_files.baseline, source, bench.new_folder()))
    for name, work in (
        ("exporting 10,000 files", (home, "export", "ocfl", root)),
        ("the same again, unchanged", (home, "export", "ocfl", root)),
        ("importing them as a site", (bench.new_folder(), "import", "ocfl", root)),
    ):
        taken = seconds(partial(fonds, *work))
        yield Result(name, taken / bare, f"{taken:.1f} s; bare {bare:.2f} s")
