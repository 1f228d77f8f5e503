"""Importing a Fedora 3 store."""

import base64
import hashlib
import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median
from urllib.parse import quote

from lxml import etree

from benchmarks import small_files
from benchmarks.harness import Bench, Result, fonds, seconds

OBJECTS = 10_000

_OBJECT = """<digitalObject xmlns="info:fedora/fedora-system:def/foxml#" VERSION="1.1" PID="{pid}">
<objectProperties><property NAME="info:fedora/fedora-system:def/model#label" VALUE="{pid}"/>
<property NAME="info:fedora/fedora-system:def/model#createdDate" VALUE="{when}"/></objectProperties>
<datastream ID="DC" CONTROL_GROUP="X"><datastreamVersion ID="DC1.0" CREATED="{when}"><xmlContent>
<o:dc xmlns:o="http://www.openarchives.org/OAI/2.0/oai_dc/"
 xmlns="http://purl.org/dc/elements/1.1/">
<title>Letter {pid}</title><identifier>{pid}</identifier></o:dc>
</xmlContent></datastreamVersion></datastream>
<datastream ID="M" CONTROL_GROUP="M">
<datastreamVersion ID="M.0" CREATED="{when}" MIMETYPE="text/plain">
{content}</datastreamVersion></datastream></digitalObject>"""
# A child's peak is never below what its parent held, so the parent must be small.
_MEASURING = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""
_WHEN = "2015-01-27T19:07:33.120Z"


def _store(folder: Path, count: int) -> Path:
    for number in range(count):
        pid, data = f"old:{number}", b"%4096d" % number
        content = f'<contentDigest TYPE="MD5" DIGEST="{hashlib.md5(data).hexdigest()}"/>'
        content += f'<contentLocation TYPE="INTERNAL_ID" REF="{pid}+M+M.0"/>'
        document = _OBJECT.format(pid=pid, when=_WHEN, content=content).encode()
        for kind, name, text in (("object", pid, document), ("datastream", f"{pid}/M/M.0", data)):
            (place := folder / f"{kind}Store/{number % 256:02x}").mkdir(parents=True, exist_ok=True)
            (place / quote(f"info:fedora/{name}", safe="")).write_bytes(text)
    return folder


def _export(folder: Path, megabytes: int) -> Path:
    before, after = _OBJECT.format(
        pid="old:1", when=_WHEN, content="<binaryContent>|</binaryContent>"
    ).split("|")
    piece = base64.encodebytes(os.urandom(57 * 18_396))
    with (folder / "large.xml").open("wb") as file:
        file.writelines([before.encode(), *[piece] * megabytes, after.encode()])
    return folder


def _baseline(source: Path, target: Path) -> None:
    for file in source.glob("objectStore/*/*"):
        etree.fromstring(file.read_bytes())
    small_files.baseline(source / "datastreamStore", target)


def _megabytes(home: Path, source: Path) -> float:
    """The most that the command held."""
    command = [sys.executable, "-m", "fonds", "--home", str(home), "import", "fedora3", str(source)]
    peak = subprocess.check_output([sys.executable, "-c", _MEASURING, *command]).split()[-1]
    return int(peak) / (1e6 if sys.platform == "darwin" else 1e3)


def run(bench: Bench) -> Iterator[Result]:
    source, rounds = _store(bench.new_folder(), OBJECTS), []
    for _ in range(bench.rounds):
        ours = partial(fonds, bench.new_home(), "import", "fedora3", source)
        rounds.append((seconds(partial(_baseline, source, bench.new_folder())), seconds(ours)))
    bare, taken = map(median, zip(*rounds, strict=True))
    yield Result("importing 10,000 objects", taken / bare, f"{taken:.1f} s; bare {bare:.2f} s", 5)
    for name, small, large in (
        ("10,000 objects against 2,000", _store(bench.new_folder(), 2000), source),
        (
            "500 MB of base64 against 5",
            _export(bench.new_folder(), 5),
            _export(bench.new_folder(), 500),
        ),
    ):
        little, much = (_megabytes(bench.new_home(), each) for each in (small, large))
        yield Result(f"memory for {name}", much / little, f"{much:.0f} MB; {little:.0f} MB", 1.5)
