"""`fonds put` of 10,000 files of 4 KB, as a whole command, start-up included."""

import hashlib
import os
import random
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.harness import Bench, Result, fonds, seconds, serving
from gridstore.resources import durability

FILES = 10_000
SIZE = 4096


def make_files(folder: Path, number: int = FILES, per_folder: int = FILES) -> Path:
    """Text, so that indexing has its full work to do: 20,000 words at their natural frequencies."""
    chance = random.Random(1)
    words = [
        "".join(chance.choices("etaoinshrdlucmfw", k=chance.randint(2, 10))) for _ in range(20_000)
    ]
    text = " ".join(chance.choices(words, [1 / rank for rank in range(1, 20_001)], k=1_000_000))
    for index in range(number):
        parent = folder / f"{index // per_folder:04}"
        parent.mkdir(exist_ok=True)
        start = chance.randrange(len(text) - SIZE)
        (parent / f"file-{index:06}.txt").write_text(text[start : start + SIZE])
    return folder


def baseline(source: Path, target: Path) -> None:
    """Read, hash and write each file, with one sync for every 500."""
    for number, file in enumerate(sorted(source.glob("*/*")), 1):
        data = file.read_bytes()
        hashlib.sha256(data).hexdigest()
        (target / file.name).write_bytes(data)
        if number % 500 == 0:
            durability.sync_filesystem(target) if durability.CAN_SYNC_FILESYSTEM else os.sync()


def run(bench: Bench) -> Iterator[Result]:
    source = make_files(bench.new_folder())
    for name, has_server in (("in process", False), ("through a server", True)):
        bases, acknowledged, settled = [], [], []
        for _ in range(bench.rounds):
            home, copy = bench.new_home(), bench.new_folder()
            with serving(home) if has_server else nullcontext():
                os.sync()
                bases.append(seconds(partial(baseline, source, copy)))
                acknowledged.append(seconds(partial(fonds, home, "put", source)))
                settled.append(acknowledged[-1] + seconds(partial(fonds, home, "wait")))
        for stage, times, target in (("acknowledged", acknowledged, 5), ("settled", settled, 10)):
            detail = f"{median(times):.2f} s; baseline {median(bases):.2f} s"
            yield Result(
                f"put 10,000 files {name}, {stage}", median(times) / median(bases), detail, target
            )
