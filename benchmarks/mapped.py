"""`fonds put` of 10,000 files as single objects, as a bag, and into one of two servers."""

import hashlib
import os
import shutil
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.harness import Bench, Result, fonds, seconds, serving
from benchmarks.small_files import baseline, make_files


def make_bag(bench: Bench, source: Path) -> tuple[Path, Path]:
    """Its payload and its tag files, apart. With MD5, which makes fonds read each file again."""
    [files] = source.iterdir()
    payload, tags = bench.new_folder() / "bag", bench.new_folder() / "bag"
    shutil.copytree(files, payload / "data")
    tags.mkdir()
    (tags / "bagit.txt").write_text("BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n")
    lines = (f"{hashlib.md5(f.read_bytes()).hexdigest()}  data/{f.name}\n" for f in files.iterdir())
    (tags / "manifest-md5.txt").write_text("".join(lines))
    return payload, tags


def _against_baseline(
    bench: Bench, source: Path, name: str, put: Callable[[Path], None], targets: tuple[int, int]
) -> Iterator[Result]:
    bases, acknowledged, settled = [], [], []
    for _ in range(bench.rounds):
        home, copy = bench.new_home(), bench.new_folder()
        os.sync()
        bases.append(seconds(partial(baseline, source, copy)))
        acknowledged.append(seconds(partial(put, home)))
        settled.append(acknowledged[-1] + seconds(partial(fonds, home, "wait")))
    for stage, times, target in zip(
        ("acknowledged", "settled"), (acknowledged, settled), targets, strict=True
    ):
        detail = f"{median(times):.2f} s; baseline {median(bases):.2f} s"
        yield Result(f"{name}, {stage}", median(times) / median(bases), detail, target)


def singles(bench: Bench) -> Iterator[Result]:
    source = make_files(bench.new_folder())

    def put(home: Path) -> None:
        fonds(home, "put", source, "--to", "/fonds/items")

    yield from _against_baseline(bench, source, "put 10,000 single objects", put, (8, 10))


def bags(bench: Bench) -> Iterator[Result]:
    source = make_files(bench.new_folder())
    payload, tags = make_bag(bench, source)
    for name, first, second in (("payload", payload, tags), ("tags", tags, payload)):

        def put(home: Path, first: Path = first, second: Path = second) -> None:
            # One command, in which the bag arrives in this order and is then verified.
            parts = [*sorted(first.iterdir()), *sorted(second.iterdir())]
            fonds(home, "put", *parts, "--to", "/fonds/packages/bag", "--require-complete")

        yield from _against_baseline(bench, source, f"a bag of 10,000, {name} first", put, (5, 10))


def two_servers(bench: Bench) -> Iterator[Result]:
    source = make_files(bench.new_folder())
    times: dict[str, list[float]] = {"one": [], "up": [], "down": [], "hanging": [], "sent": []}
    for _ in range(bench.rounds):
        for case in ("one", "up", "down", "hanging"):
            with ExitStack() as stack:
                grid, port = (bench.new_home(), 0) if case == "one" else _grid(bench, stack, case)
                stack.enter_context(serving(grid, port))
                os.sync()
                times[case].append(seconds(partial(fonds, grid, "put", source)))
                if case == "up":
                    times["sent"].append(times[case][-1] + seconds(partial(fonds, grid, "wait")))
    alone = median(times["one"])
    for case in ("up", "down", "hanging"):
        detail = f"{median(times[case]):.2f} s; one server {alone:.2f} s"
        yield Result(f"put with the repository {case}", median(times[case]) / alone, detail, 1.5)
    sent = median(times["sent"])
    yield Result("files delivered to the repository", 10_000 / sent, f"{sent:.1f} s", unit="/s")


def _grid(bench: Bench, stack: ExitStack, case: str) -> tuple[Path, int]:
    """A grid's home and port. Its repository runs, refuses connections, or never answers."""
    grid, repository = bench.new_folder(), bench.new_folder()
    with socket.create_server(("127.0.0.1", 0)) as own:
        other = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        ports = own.getsockname()[1], other.getsockname()[1]
    for home, setting, port in ((grid, "repository", ports[1]), (repository, "grid", ports[0])):
        lines = f'{setting}_url = "http://127.0.0.1:{port}"\npeer_secret = "for a benchmark only"\n'
        (home / "fonds.toml").write_text(lines)
    if case != "hanging":
        other.close()
    if case == "up":
        stack.enter_context(serving(repository, ports[1]))
    return grid, ports[0]
