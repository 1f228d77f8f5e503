import csv
import shutil
import sys
from itertools import product
from pathlib import Path

import pytest
import rdflib
from lxml import html

from fonds import recovery
from fonds.home import Home
from gridstore import timestamps
from gridstore.errors import Conflict, PermissionDenied
from gridstore.tree.model import Upload
from tests.support.needs import ROOT, shared
from tests.support.processes import Command
from tests.support.rules import install
from tests.support.sites import Sandbox, credentials, names, read

ZONE, KEPT = "/fonds/home/admin/landing", "/fonds/collections/runs"
RUN, LANDED = f"{ZONE}/run1", f"{KEPT}/run1"
REPORT, RDF = "landing-report.html", "landing-metadata.ttl"
SHEET = "file,title,organism\n.,First run,\na.txt,<b>One</b>,Mus musculus\n"
ILLUMINA = """[Header],,
Experiment Name,trial,
Date,11/16/2017,
[Reads],,
151,,
151,,
[Data],,
Sample_ID,Sample_Name,index
A1,liver,GAATCTGA
A2,liver,AGCAGGAA
B_1,,GAGCTGAA
"""
FASTQS = [
    f"{stem}_L00{lane}_R{read}_001.fastq.gz"
    for stem in ("liver_S1", "liver_S2", "Project/B-1_S3")
    for lane in (1, 2)
    for read in (1, 2)
]


def open_zone(site, destination=KEPT, quiet_seconds=0):
    site.admin.sheets.add_landing_zone(ZONE, destination, quiet_seconds=quiet_seconds)
    ann = site.user("ann")
    site.admin.grant(ZONE, "ann", "write")
    return ann


def deposit(client, sheet=SHEET, files=("a.txt",), folder=RUN):
    for name in files:
        client.write(f"{folder}/{name}", b"data")
    client.write(f"{folder}/SampleSheet.csv", sheet.encode())


def settle(site):
    site.sheets.noticing.take_up_quiet()
    backlog = site.admin.wait()
    assert (backlog.retrying, backlog.parked) == (0, 0), site.admin.admin.failed_jobs()


def report(client, folder=RUN, name=REPORT):
    text = html.fromstring(read(client, f"{folder}/{name}").decode()).body.itertext()
    return " ".join(" ".join(text).split())


def avus(client, path):
    return {
        e.attribute: e.value for e in client.info(path).avus if e.attribute not in ("PID", "dsId")
    }


@pytest.fixture
def skip(monkeypatch):
    """Moves the clock on by some seconds."""

    def forward(seconds):
        before = timestamps.now
        monkeypatch.setattr(timestamps, "now", lambda: before() + seconds * 1000)

    return forward


def test_a_folder_is_annotated_moved_and_sealed(site):
    ann, bob, eve = open_zone(site), site.user("bob"), site.user("eve")
    site.admin.grant(KEPT, "bob", "write")
    deposit(ann, files=["a.txt", "notes.txt"])
    ann.grant(RUN, "eve", "write", recursive=True)
    settle(site)
    assert names(site.admin, ZONE) == []
    assert set(names(ann, LANDED)) == {"SampleSheet.csv", "a.txt", "notes.txt", REPORT, RDF}
    assert avus(ann, f"{LANDED}/a.txt") == {"dc.title": "<b>One</b>", "organism": "Mus musculus"}
    assert "dc.title <b>One</b>" in report(ann, LANDED)
    assert "does not list them notes.txt" in report(ann, LANDED)
    for client in (ann, bob):
        assert {e.level for e in (client.find(LANDED), *client.ls(LANDED))} == {"read"}
    assert eve.find(f"{LANDED}/a.txt") is None
    graph = rdflib.Graph().parse(data=read(ann, f"{LANDED}/{RDF}"), publicID="file:///run/x")
    organism = rdflib.URIRef("info:fonds/attribute#organism")
    assert str(graph.value(rdflib.URIRef("file:///run/a.txt"), organism)) == "Mus musculus"
    pid, query = ann.info(LANDED).pid, f'SELECT ?s {{ ?s <{organism}> "Mus musculus" }}'
    answer = site.fedora("GET", "risearch", lang="sparql", format="CSV", query=query).text
    assert f"info:fedora/{pid}/a.txt" in answer
    assert ">First run<" in site.fedora("GET", f"objects/{pid}/datastreams/DC/content").text
    assert "<objOwnerId>ann<" in site.fedora("GET", f"objects/{pid}", format="xml").text
    assert site.findings() == []


@pytest.mark.parametrize("destination", ["/fonds/items/runs", "/fonds/home/admin/kept"])
def test_any_kind_of_destination_will_do(lite, destination):
    deposit(ann := open_zone(lite, destination))
    settle(lite)
    assert b"<b>One</b>" in ann.sheets.export_sheet(f"{destination}/run1/a.txt")
    assert lite.findings() == []


def test_an_error_moves_nothing_until_it_is_mended(site):
    ann = open_zone(site)
    deposit(ann, SHEET + "<i>.txt,,\nb.txt,,\n")
    settle(site)
    assert f"row 4 A (file) {RUN}/<i>.txt does not exist" in report(ann)
    assert (names(site.admin, KEPT), avus(ann, f"{RUN}/a.txt")) == ([], {})
    assert site.admin.sheets.landing_zones()[0].refused == ("run1",)
    deposit(ann, SHEET + "b.txt,,\n")
    settle(site)
    assert "row 4 A (file)" in report(ann)
    assert "row 5" not in report(ann)
    ann.write(f"{RUN}/b.txt", b"b")
    settle(site)
    assert "has landed" in report(ann, LANDED)
    assert site.findings() == []


def test_an_illumina_run_lands_when_every_read_is_there(lite):
    ann = open_zone(lite)
    deposit(ann, ILLUMINA, [*FASTQS[:-1], "Undetermined_S0_L001_R1_001.fastq.gz", "x.fastq"])
    settle(lite)
    assert "row 11 A (Sample_ID) the sample B_1 lacks a file such as B_1_S3_L002_R2" in report(ann)
    assert "x.fastq is named after no one sample" in report(ann)
    ann.move(f"{RUN}/x.fastq", f"{RUN}/{FASTQS[-1]}")
    settle(lite)
    assert avus(ann, f"{LANDED}/liver_S2_L002_R1_001.fastq.gz") == {
        "Sample_ID": "A2",
        "Sample_Name": "liver",
        "index": "AGCAGGAA",
        "Lane": "2",
        "Read": "R1",
    }
    assert avus(ann, LANDED) == {"Experiment Name": "trial", "Date": "2017-11-16"}


def test_an_illumina_sheet_of_version_2_with_merged_lanes(lite):
    sheet = (
        "[Reads]\nRead1Cycles;51\n[BCLConvert_Data]\nLANE;SAMPLE_ID\n1;a\n2;a\n[Cloud_Data]\nx;y"
    )
    deposit(ann := open_zone(lite), sheet, ["a_S1_R1_001.fastq.gz"])
    settle(lite)
    held = ann.info(f"{LANDED}/a_S1_R1_001.fastq.gz").avus
    assert [each.value for each in held if each.attribute == "Lane"] == ["1", "2"]


def test_the_sheet_is_told_from_other_tables(lite):
    ann = open_zone(lite)
    ann.write(f"{RUN}/a.txt", b"a")
    settle(lite)
    assert names(ann, RUN) == ["a.txt"]
    for name, text in {"one.csv": SHEET, "two.csv": SHEET, "counts.csv": "x,y\n1,2"}.items():
        ann.write(f"{RUN}/{name}", text.encode())
    settle(lite)
    assert "may be one.csv or two.csv" in report(ann)
    ann.remove(f"{RUN}/two.csv")
    settle(lite)
    assert "Sheet one.csv" in report(ann, LANDED)


def test_nothing_at_the_destination_is_overwritten(lite):
    ann = open_zone(lite)
    lite.admin.write(f"{LANDED}/a.txt", b"first")
    deposit(ann)
    settle(lite)
    assert "exists already" in report(ann)
    assert names(lite.admin, LANDED) == ["a.txt"]
    ann.move(RUN, f"{ZONE}/run2")
    settle(lite)
    assert "has landed" in report(ann, f"{KEPT}/run2")


def test_a_sheet_cannot_reach_out_of_its_folder(lite):
    ann = open_zone(lite)
    ann.write("/fonds/home/ann/own.txt", b"x")
    deposit(ann, "file,x\n/fonds/home/ann/own.txt,1\n/fonds/none,1\n../run1,1\n")
    settle(lite)
    assert report(ann).count(f"is not within {RUN}") == 2
    assert avus(ann, "/fonds/home/ann/own.txt") == {}


def test_nobody_deposits_what_is_not_theirs(lite):
    ann, bob = open_zone(lite), lite.user("bob")
    lite.admin.grant(ZONE, "bob", "write")
    deposit(ann, folder="/fonds/home/ann/shared/run1")
    ann.grant("/fonds/home/ann/shared", "bob", "write", recursive=True)
    bob.move("/fonds/home/ann/shared/run1", RUN)
    settle(lite)
    assert f"bob does not own {RUN}" in report(bob)

    bob.write(f"{RUN}/his.txt", b"x")
    ann.move(RUN, other := f"{ZONE}/run2")
    settle(lite)
    assert "holds something that ann may not read" in report(ann, other)
    assert "his.txt" not in report(ann, other)

    bob.remove(f"{other}/his.txt")
    ann.remove(f"{other}/{REPORT}")
    bob.write(f"{other}/{REPORT}", b"his own")
    bob.write(f"{other}/SampleSheet.csv", b"file,x\na.txt,1\n")
    settle(lite)
    assert "last written by bob" in report(ann, other, "landing-report-2.html")
    assert read(bob, f"{other}/{REPORT}") == b"his own"
    assert names(lite.admin, KEPT) == []


def test_an_owner_keeps_reading_what_an_administrator_moved_in(lite):
    deposit(ann := open_zone(lite), folder="/fonds/home/ann/run1")
    lite.admin.move("/fonds/home/ann/run1", RUN)
    settle(lite)
    assert ann.find(f"{LANDED}/a.txt").level == "read"


def test_the_sheets_of_real_runs_land(lite):
    ann = open_zone(lite)
    for sheet in sorted(shared("data/sample-sheets").glob("*.csv")):
        samples = [*csv.DictReader(sheet.read_text().partition("[Data]")[2].splitlines()[1:])]
        ids, wanted = [*dict.fromkeys(each["Sample_ID"] for each in samples)], {}
        for each, read_ in product(samples, ("R1", "R2")):
            stem = f"{each['Sample_Name']}_S{ids.index(each['Sample_ID']) + 1}"
            wanted[f"{stem}_L00{each.get('Lane', 1)}_{read_}_001.fastq.gz"] = each["Sample_ID"]
        for name in wanted:
            ann.write(f"{ZONE}/{sheet.stem}/{name}", b"@")
        ann.write(f"{ZONE}/{sheet.stem}/{sheet.name}", sheet.read_bytes())
        settle(lite)
        held = {name: avus(ann, f"{KEPT}/{sheet.stem}/{name}") for name in wanted}
        assert {name: each["Sample_ID"] for name, each in held.items()} == wanted
    assert names(lite.admin, KEPT)


def test_a_folder_is_left_alone_until_it_is_quiet(lite, skip):
    deposit(ann := open_zone(lite, quiet_seconds=60))
    skip(50)
    ann.write(f"{RUN}/later.txt", b"x")
    skip(50)
    settle(lite)
    assert lite.admin.sheets.landing_zones()[0].waiting == ("run1",)

    def slowly():
        yield b"first"
        skip(50)
        settle(lite)
        assert names(lite.admin, KEPT) == []
        yield b"last"

    lite.grid.uploads.put(lite.identity("ann"), Upload(f"{RUN}/large.bin", slowly()))
    skip(61)
    settle(lite)
    assert read(ann, f"{LANDED}/large.bin") == b"firstlast"


def test_a_part_of_a_large_file_keeps_a_folder_from_being_quiet(lite, skip):
    deposit(open_zone(lite, quiet_seconds=60))
    skip(50)
    route = f"/api/v1/parts{RUN}/large.bin?size=4&number=0"
    assert lite.web.put(route, data=b"part", auth=credentials("ann")).status_code == 200
    skip(50)
    settle(lite)
    assert names(lite.admin, KEPT) == []


def test_a_rule_can_refuse_the_move(lite):
    text = 'acPreProcForObjRename(*from, *to) { cut; failmsg(-1, "$userNameClient to *to"); }'
    install(lite.home.path, "stay.re", text)
    deposit(ann := open_zone(lite))
    settle(lite)
    assert f"ann to {LANDED}" in report(ann)
    assert names(lite.admin, KEPT) == []


def test_the_manuals_first_rule_can_annotate_what_has_landed(lite):
    example = (ROOT / "docs/rules.md").read_text().split("```python\n")[1].split("```")[0]
    install(lite.home.path, "intake.py", example)
    deposit(ann := open_zone(lite))
    settle(lite)
    assert avus(ann, f"{LANDED}/{REPORT}") == {"depositor": "ann"}


def test_a_lock_or_an_unfinished_file_holds_a_folder_back(lite):
    deposit(ann := open_zone(lite), files=["a.txt", "b.partial"])
    settle(lite)
    assert "b.partial looks like an unfinished upload" in report(ann)
    ann.move(f"{RUN}/b.partial", f"{RUN}/b")
    asked = (
        '<lockinfo xmlns="DAV:"><lockscope><exclusive/></lockscope>'
        "<locktype><write/></locktype></lockinfo>"
    )
    auth = credentials("ann")
    token = lite.web.open(f"/dav{RUN}/b", method="LOCK", data=asked, auth=auth).headers[
        "Lock-Token"
    ]
    settle(lite)
    assert names(lite.admin, KEPT) == []
    lite.web.open(f"/dav{RUN}/b", method="UNLOCK", headers={"Lock-Token": token}, auth=auth)
    settle(lite)
    assert names(lite.admin, KEPT) == ["run1"]


def test_a_file_that_arrives_during_the_examination_is_not_missed(lite, monkeypatch):
    deposit(ann := open_zone(lite))
    plan, late = lite.sheets.importing.plan, ["late.partial"]

    def plan_and_upload(*arguments, **options):
        steps = plan(*arguments, **options)
        if late:
            ann.write(f"{RUN}/{late.pop()}", b"x")
        return steps

    monkeypatch.setattr(lite.sheets.importing, "plan", plan_and_upload)
    settle(lite)
    assert "late.partial" in report(ann)


def test_a_full_quota_is_reported(lite):
    deposit(ann := open_zone(lite))
    lite.admin.storage.set_quota(KEPT, 10)
    lite.admin.storage.set_quota("ann", len(SHEET) + 10)
    settle(lite)
    assert "quota" in report(ann)
    assert (names(lite.admin, KEPT), avus(ann, f"{RUN}/a.txt")) == ([], {})


def test_zones_are_for_administrators_and_do_not_overlap(site):
    ann, zones = open_zone(site), site.admin.sheets
    for call in (
        lambda: ann.sheets.add_landing_zone("/fonds/home/ann/in", KEPT),
        lambda: ann.sheets.remove_landing_zone(ZONE),
        ann.sheets.landing_zones,
    ):
        with pytest.raises(PermissionDenied):
            call()
    for path, destination in ((f"{ZONE}/in", KEPT), (KEPT, f"{KEPT}2"), (ZONE, f"{ZONE}/out")):
        with pytest.raises(Conflict):
            zones.add_landing_zone(path, destination)
    zones.remove_landing_zone(ZONE)
    deposit(ann)
    settle(site)
    assert names(site.admin, KEPT) == []
    zones.add_landing_zone(ZONE, KEPT, quiet_seconds=0)
    settle(site)
    assert names(site.admin, KEPT) == ["run1"]
    deposit(ann)
    site.admin.purge(site.admin.remove(ZONE, recursive=True).id)
    assert (zones.landing_zones(), site.findings()) == ([], [])


@pytest.mark.parametrize(
    "step",
    [
        "gridstore.resources.staging:Staging.make_durable",
        "gridstore.tree.moves:Moves.move",
        "callbacks.sheets.landing.landing:Landing._seal",
        "callbacks.sheets.landing.landing:Landing._land",
    ],
)
def test_a_crash_leaves_the_folder_whole_on_one_side(tmp_path, step):
    with Sandbox(home := tmp_path / "home") as site:
        ann = open_zone(site)
        settle(site)
        deposit(ann)
    dying = Path(__file__).parents[2] / "support/dying.py"
    Command(home, (sys.executable, dying, step, "after", "1"))("wait", status=-9)
    with Sandbox(home) as site:
        settle(site)
        assert names(site.admin, ZONE) == []
        assert len(site.admin.info(f"{LANDED}/{REPORT}").versions) == 1
        assert avus(site.admin, f"{LANDED}/a.txt")["organism"] == "Mus musculus"


def test_a_zone_and_what_waits_in_it_survive_a_rebuild(tmp_path, skip):
    with Sandbox(tmp_path / "old") as site:
        deposit(open_zone(site, quiet_seconds=60))
        settle(site)
    shutil.move(tmp_path / "old/vault", tmp_path / "vault")
    shutil.rmtree(tmp_path / "old")
    recovery.rebuild(Home(tmp_path / "new"), [str(tmp_path / "vault")], {})
    skip(61)
    with Sandbox(tmp_path / "new") as site:
        settle(site)
        assert "Depositor ann" in report(site.admin, LANDED)


def test_the_commands(fonds):
    fonds("admin", "landing-zone", "add", ZONE, KEPT, "--dates", "mdy")
    assert f"{ZONE}  -> {KEPT}  0 waiting" in fonds("admin", "landing-zone", "ls").stdout
    fonds("admin", "landing-zone", "rm", ZONE)
    assert fonds.json("admin", "landing-zone", "ls") == []
