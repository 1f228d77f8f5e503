"""What the benchmarks share: sites, servers, timing and results."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from fonds.home import Home

PASSWORD = "benchmark"
AUTH = ("admin", PASSWORD)

_numbers = count()


@dataclass(frozen=True)
class Result:
    name: str
    value: float
    detail: str
    at_most: float | None = None
    at_least: float | None = None
    unit: str = "x"

    @property
    def is_met(self) -> bool:
        return (self.at_least or 0) <= self.value <= (self.at_most or self.value)

    def __str__(self) -> str:
        bound = (
            f"<= {self.at_most:g}"
            if self.at_most
            else f">= {self.at_least:g}"
            if self.at_least
            else "none"
        )
        value = f"{self.value:.2f}" if self.unit == "x" else f"{self.value:,.0f}"
        verdict = "ok" if self.is_met else "MISSED"
        return (
            f"{self.name:<50} {value:>7} {self.unit:<3} target {bound:<9} {verdict:<7}{self.detail}"
        )


@dataclass(frozen=True)
class Server:
    url: str
    pid: int

    def memory(self) -> float:
        """Megabytes, over all its processes, with shared pages counted once. Linux only."""
        total, pids = 0, [self.pid]
        for pid in pids:
            with suppress(OSError):
                pids += map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())
                lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
                total += next(
                    (int(line.split()[1]) for line in lines if line.startswith("Pss:")), 0
                )
        return total * 1024 / 1e6

    def peak_memory(self, work: Callable[[], object]) -> float:
        samples, done = [self.memory()], threading.Event()

        def sample() -> None:
            while not done.wait(0.2):
                samples.append(self.memory())

        sampler = threading.Thread(target=sample)
        sampler.start()
        try:
            work()
        finally:
            done.set()
            sampler.join()
        return max(samples)


@dataclass(frozen=True)
class Bench:
    folder: Path
    rounds: int

    def new_folder(self) -> Path:
        folder = self.folder / str(next(_numbers))
        folder.mkdir()
        return folder

    def new_home(self) -> Path:
        home = self.new_folder()
        fonds(home, "wait")
        return home


def _environment(home: Path) -> dict[str, str]:
    # An installed program has its bytecode, so a checkout is allowed to keep its own too.
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("FONDS_", "PYTHONDONTWRITE"))}
    return {**kept, "FONDS_HOME": str(home), "FONDS_ADMIN_PASSWORD": PASSWORD}


def fonds(home: Path, *arguments: object) -> None:
    command = [sys.executable, "-m", "fonds", *map(str, arguments)]
    subprocess.run(command, env=_environment(home), check=True, stdout=subprocess.DEVNULL)


@contextmanager
def serving(home: Path, port: int = 0, irods_port: int = 0) -> Iterator[Server]:
    command = [sys.executable, "-m", "fonds", "serve", "--port", str(port)]
    command += ["--irods-port", str(irods_port)]
    with subprocess.Popen(command, env=_environment(home), stdout=subprocess.DEVNULL) as process:
        try:
            while (address := Home(home).running_server()) is None:
                if process.poll() is not None:
                    raise RuntimeError("the server did not start")
                time.sleep(0.1)
            time.sleep(3)  # until all its processes have started
            yield Server(address.url, process.pid)
            if process.poll() is not None:
                raise RuntimeError("the server stopped")
        finally:
            process.terminate()


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started
