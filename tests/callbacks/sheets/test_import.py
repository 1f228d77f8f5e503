import csv
import io
import zipfile
from datetime import date

import openpyxl
import pytest

from fonds import Avu
from gridstore.errors import InvalidInput, Refused, SignInRequired
from gridstore.tree.events import Change
from tests.support.sites import found

BOX, ITEMS = "/fonds/collections/box", "/fonds/items"
CLEAN = (
    "path,title,date,organism,length [mm]\n"
    'a.txt,"Zoë, à la plage",2020-03-25,Mus musculus,5\n'
    "b.txt,Größe,2020-04-03,Danio rerio,12\n"
)
WANTED = {
    "a.txt": {
        ("dc.title", "Zoë, à la plage", ""),
        ("dc.date", "2020-03-25", ""),
        ("organism", "Mus musculus", ""),
        ("length", "5", "mm"),
    },
    "b.txt": {
        ("dc.title", "Größe", ""),
        ("dc.date", "2020-04-03", ""),
        ("organism", "Danio rerio", ""),
        ("length", "12", "mm"),
    },
}


def fill(site, folder=BOX):
    for name in WANTED:
        site.admin.write(f"{folder}/{name}", b"x")
    return site.admin


def avus(client, path):
    every = {(e.attribute, e.value, e.unit) for e in client.info(path).avus}
    return {each for each in every if each[0] not in ("PID", "dsId")}


def record(site, pid):
    stated = site.repository.statements.read(site.identity("admin"), pid, "DC").triples
    return [(e.predicate.rpartition("/")[2], e.value, e.language) for e in stated if e.value != pid]


def load(client, text, folder=BOX, **options):
    return client.sheets.import_sheet(
        text.encode() if isinstance(text, str) else text, folder, **options
    )


def refusal(client, text, folder=BOX, **options):
    with pytest.raises(InvalidInput) as raised:
        load(client, text, folder, **options)
    return str(raised.value).split("\n")


def workbook(*rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


def test_a_sheet_sets_metadata_once_and_search_finds_it(site):
    admin = fill(site)
    dry = load(admin, CLEAN, dry_run=True)
    assert avus(admin, f"{BOX}/a.txt") == set()
    assert load(admin, CLEAN).changes == dry.changes
    assert {name: avus(admin, f"{BOX}/{name}") for name in WANTED} == WANTED
    revision = admin.find(f"{BOX}/a.txt").revision
    assert load(admin, CLEAN).changes == ()
    assert admin.find(f"{BOX}/a.txt").revision == revision
    assert site.findings() == []
    assert found(admin, "title:plage") == [f"{BOX}/a.txt"]


def test_an_object_takes_dc_in_its_record_by_path_or_pid(site):
    admin = fill(site, ITEMS)
    pid = admin.info(f"{ITEMS}/a.txt").pid
    site.fedora("POST", "objects/t:1", 201)
    load(admin, f"pid,creator,creator,dc.title@de,x\n{pid},Wren,Hooke,Dom,1\nt:1,Ada,,,\n")
    assert record(site, pid) == [
        ("title", "a.txt", None),
        ("title", "Dom", "de"),
        ("creator", "Wren", None),
        ("creator", "Hooke", None),
    ]
    assert avus(admin, f"{ITEMS}/a.txt") == {("x", "1", "")}
    assert record(site, "t:1") == [("creator", "Ada", None)]
    load(admin, "file,creator,title\na.txt,,Dome\n", ITEMS, clear_empty=True)
    assert record(site, pid) == [("title", "Dome", None), ("title", "Dom", "de")]
    assert "can have no AVUs" in refusal(admin, "pid,x\nt:1,1\n")[0]
    assert "does not have the PID t:1" in refusal(admin, "file,pid\na.txt,t:1\n", ITEMS)[0]
    assert site.findings() == []


def test_values_replace_their_attribute_and_empty_cells_leave_it(lite):
    admin = fill(lite)
    admin.change_avus(f"{BOX}/a.txt", add=[Avu("length", "1", "cm"), Avu("kept", "yes")])
    load(admin, f"pid,LENGTH [mm],kept\n{admin.info(BOX).pid}/a.txt,12,\n")
    assert avus(admin, f"{BOX}/a.txt") == {("length", "12", "mm"), ("kept", "yes", "")}


def test_every_problem_is_named_and_nothing_is_done(site):
    admin = fill(site)
    sheet = "path,date,dsId\na.txt,2020\nc.txt,\nb.txt,31/02/2020,x,y\n,2020\na.txt,2021\n../x,\n"
    assert [line.partition(":")[0] for line in refusal(admin, sheet)] == [
        "row 3, column A (path)",
        "row 4, column D",
        "row 4, column B (date)",
        "row 4, column C (dsId)",
        "row 5, column A (path)",
        "row 6, column A (path)",
        "row 7, column A (path)",
    ]
    assert avus(admin, f"{BOX}/a.txt") == set()


def test_a_refusal_late_in_the_sheet_undoes_the_rows_before(site):
    admin = fill(site, ITEMS)

    def forbid(_tx, event):
        if event.change == Change.METADATA_CHANGED and event.nodes[0].name == "b.txt":
            raise Refused("not this one")

    site.grid.events.subscribers.append(forbid)
    assert refusal(admin, CLEAN, ITEMS) == ["row 3: not this one"]
    assert avus(admin, f"{ITEMS}/a.txt") == set()
    assert record(site, admin.info(f"{ITEMS}/a.txt").pid) == [("title", "a.txt", None)]


def test_the_callers_rights_hold(lite):
    admin, ann = fill(lite), lite.user("ann")
    load(admin, "path,secret\nb.txt,hidden\n")
    for path in (BOX, f"{BOX}/a.txt"):
        admin.grant(path, "ann", "read")
    assert refusal(ann, CLEAN.replace("b.txt", "B.TXT"), dry_run=True) == [
        f"row 2, column A (path): ann may not change {BOX}/a.txt",
        f"row 3, column A (path): {BOX}/B.TXT does not exist, or ann may not read it",
    ]
    exported = ann.sheets.export_sheet(BOX)
    assert b"a.txt" in exported
    assert b"b.txt" not in exported
    assert b"secret" not in exported
    with pytest.raises(SignInRequired):
        load(lite.anonymous, CLEAN)


SEMICOLONS = CLEAN.replace(",", ";").replace('"Zoë; à la plage"', "Zoë, à la plage")
SAVED = {
    "semicolons": SEMICOLONS,
    "declared": f"sep=;\n{SEMICOLONS}",
    "utf-16": SEMICOLONS.replace(";", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": SEMICOLONS.encode("cp1252"),
    "title": f"Mice, fish, and others\n\n{SEMICOLONS}",
    "empty rows": CLEAN.replace("\n", "\n,,,,\n\n"),
    "case": CLEAN.replace("path,title,date", "File Name,DC:Title,DATE").replace("a.txt", "A.TXT"),
    "day first": CLEAN.replace("2020-03-25", "25/03/2020").replace("2020-04-03", "03/04/2020"),
    "month first": CLEAN.replace("2020-03-25", "3/25/2020").replace("2020-04-03", "4/3/2020"),
    "words": CLEAN.replace("2020-03-25", '"March 25, 2020"').replace("2020-04-03", "3.4.2020"),
    "workbook": workbook(
        ["Mice and fish"],
        [],
        ["path", "title", "date", "organism", "length [mm]"],
        ["a.txt", "Zoë, à la plage", date(2020, 3, 25), "Mus musculus", 5],
        ["b.txt", "Größe", date(2020, 4, 3), "Danio rerio", 12.0],
    ),
}


def test_sheets_as_people_save_them_mean_the_same(lite):
    admin = fill(lite)
    wanted = [(e.target, e.field, e.after) for e in load(admin, CLEAN, dry_run=True).changes]
    for kind, sheet in SAVED.items():
        changes = load(admin, sheet, dry_run=True).changes
        assert [(e.target, e.field, e.after) for e in changes] == wanted, kind


def test_what_is_ambiguous_or_broken_is_named(lite):
    admin = fill(lite)
    admin.write(f"{BOX}/A.txt", b"x")
    for sheet, words in {
        "path,date\nb.txt,03/04/2020": "row 2, column B (date): 03/04/2020 may be 2020-04-03 or",
        "path,taken\nb.txt,03/04/2020": "may be 2020-04-03 or 2020-03-04",
        "path,date\nb.txt,25/04/20": "century",
        "path,date\nb.txt,43924": "count of days",
        "path;x [g]\nb.txt;1,234": "may be 1234 or 1.234",
        "path,x\nb.txt,#REF!": "formula that failed",
        "path,x\nA.TXT,1": "may be A.txt or a.txt",
        'path,x\na.txt,"1\nb.txt,2\n': "row 2: a quotation mark",
        "path,title@a b\nb.txt,1": "not a language",
        "path,x\nb.txt,a\x01b": "control character",
        "name,x\nb.txt,1": "no row is a header",
        "": "empty",
        b"PK\x03\x04 and no more": "workbook cannot be read",
        b"\xd0\xcf\x11\xe0": "XLS",
    }.items():
        assert words in refusal(admin, sheet)[0]
    assert "relative path" in refusal(admin, CLEAN, None)[0]
    sheet = "path,date,avu:date\nb.txt,03/04/2020,1/2/2020"
    changes = load(admin, sheet, dates="mdy").changes
    assert [e.after for e in changes] == [("2020-03-04",), ("1/2/2020",)]


ODD = [
    *(Avu("x", each) for each in ("=1+1", "'=1", "-5", " padded ", "a;@b\r\n+c", "007", "_x0041_")),
    *(Avu("x", "1", "mm"), Avu("x", "<r><t>a</t></r>"), Avu("X", "#N/A"), Avu("=sum", "1", "[a]")),
    *(Avu(each, "03/04/2020") for each in ("date", "path", "a [b]", " c", "avu:%20", "dc.date")),
    *(Avu("dc.title", "Dom", "de"), Avu("dc.title", "Dome", "no language")),
]


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_an_export_imports_back_with_no_change_and_holds_no_formula(lite, form):
    admin = fill(lite)
    for path in (BOX, f"{BOX}/a.txt"):
        admin.change_avus(path, add=ODD)
    load(admin, "path,creator,creator,title@pt-br\n.,Z,'=A,Caixa\n")
    lite.fedora("POST", "objects/t:1", 201, label="@home")
    assert ("creator", "=A", None) in record(lite, admin.info(BOX).pid)
    data = admin.sheets.export_sheet(BOX, "t:1", format=form)
    again = load(admin, data, None, clear_empty=True)
    assert (again.rows, again.changes) == (4, ())
    if form == "xlsx":
        assert b"<f" not in zipfile.ZipFile(io.BytesIO(data)).read("xl/worksheets/sheet1.xml")
        sheet = openpyxl.load_workbook(io.BytesIO(data)).active
        assert {e.data_type for row in sheet for e in row if e.value} == {"s"}
    else:
        cells = [e for row in csv.reader(io.StringIO(data.decode("utf-8-sig"))) for e in row]
        assert [e for e in cells if e.lstrip().startswith(tuple("=+-@"))] == []


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_a_relative_export_describes_another_collection(lite, form):
    admin, other = fill(lite), "/fonds/home/admin/other"
    fill(lite, other)
    load(admin, CLEAN)
    odd = [each for each in ODD if each.attribute == "x" or each.unit]
    admin.change_avus(f"{BOX}/a.txt", add=odd)
    load(admin, admin.sheets.export_sheet(BOX, format=form, collection=BOX), other)
    for name in WANTED:
        tidy = {(a, v.strip().replace("\r", ""), u) for a, v, u in avus(admin, f"{BOX}/{name}")}
        assert avus(admin, f"{other}/{name}") == tidy


def test_the_commands(fonds, tmp_path):
    for name, text in {"a.txt": "a", "b.txt": "b", "s.csv": CLEAN}.items():
        (tmp_path / name).write_text(text)
    fonds("put", "a.txt", "b.txt", "--to", BOX)
    shown = fonds("meta", "import", "s.csv", "--in", BOX, "--dry-run").stdout
    assert f"row 3  {BOX}/b.txt  length [mm]: nothing -> '12'" in shown
    assert fonds("meta", "import", "s.csv", "--in", BOX).stdout == "2 of 2 rows changed something\n"
    fonds("meta", "export", BOX, "--to", "out.xlsx")
    assert fonds.json("meta", "import", "out.xlsx")["changes"] == []
    assert fonds("meta", "import", "s.csv", status=1).stderr.count("fonds: row ") == 2
