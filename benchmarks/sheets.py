"""A sheet of 10,000 rows, against a call for each row and against putting the files."""

from collections.abc import Iterator
from functools import partial

from benchmarks.harness import Bench, Result, seconds
from fonds import Avu
from fonds.client.connecting import connect_as_configured
from fonds.home import Home

ROWS, SAMPLE = 10_000, 300
ZONE = "/fonds/home/admin/landing"


def run(bench: Bench) -> Iterator[Result]:
    folder = bench.new_folder()
    lines = ["path,title,date,organism,length [mm]"]
    for number in range(ROWS):
        (folder / f"{number}.bin").write_text(str(number))
        lines.append(f"{number}.bin,Sample {number},25/03/2020,Mus musculus,{number}")
    sheet = "\n".join(lines).encode()
    for kind, top in (("files", "/fonds/collections"), ("objects", "/fonds/items")):
        with connect_as_configured(Home(bench.new_home())) as client:
            client.put(folder, to=top)
            base = f"{top}/{folder.name}"
            load = partial(client.sheets.import_sheet, sheet, base)
            dry, first, again = map(seconds, (partial(load, dry_run=True), load, load))
            export = seconds(partial(client.sheets.export_sheet, base))
            add = partial(client.change_avus, add=[Avu(name, "1") for name in "abcd"])
            calls = sum(seconds(partial(add, f"{base}/{n}.bin")) for n in range(SAMPLE))
            calls *= ROWS / SAMPLE
        detail = (
            f"{first:.1f} s; a call a row {calls:.1f} s, dry run {dry:.1f} s, "
            f"again {again:.1f} s, export {export:.1f} s"
        )
        yield Result(f"import a sheet of {ROWS:,} {kind}", first / calls, detail)
    (folder / "SampleSheet.csv").write_bytes(sheet)
    taken = []
    for is_zone in (False, True):
        with connect_as_configured(Home(bench.new_home())) as client:
            if is_zone:
                client.sheets.add_landing_zone(ZONE, "/fonds/collections/runs", quiet_seconds=0)
            to = ZONE if is_zone else "/fonds/collections/runs"
            taken.append(seconds(partial(client.put, folder, to=to)) + seconds(client.wait))
            if not client.find(f"/fonds/collections/runs/{folder.name}"):
                raise RuntimeError("the folder has not landed")
    detail = f"{taken[1]:.1f} s; straight to the destination {taken[0]:.1f} s"
    yield Result(f"put and land {ROWS:,} files, until searchable", taken[1] / taken[0], detail)
