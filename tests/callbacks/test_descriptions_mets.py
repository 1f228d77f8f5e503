import shutil

import pytest

from callbacks.descriptions import mets
from callbacks.descriptions.model import Member, Term
from callbacks.descriptions.names import METS_NAMES
from tests.support.needs import shared
from tests.support.packages import ROOT, LocalFiles, digest, matches, state, write_files

BOOK = f"{ROOT}/shelf/book"
DC = 'xmlns:dc="http://purl.org/dc/elements/1.1/"'


def document(body, attributes=""):
    return (
        '<mets xmlns="http://www.loc.gov/METS/" xmlns:xlink="http://www.w3.org/1999/xlink" '
        f"{attributes}>\n{body}</mets>"
    )


def listing(*hrefs, attributes="", use="", pointers=()):
    files = "".join(
        f'<file ID="f{number}" {attributes}><FLocat LOCTYPE="URL" xlink:href="{href}"/></file>'
        for number, href in enumerate(hrefs)
    )
    divs = [f'<fptr FILEID="f{number}"/>' for number in range(len(hrefs))]
    divs += [f'<mptr xlink:href="{href}"/>' for href in pointers]
    return document(
        f'<fileSec><fileGrp USE="{use}">{files}</fileGrp></fileSec>'
        f"<structMap><div>{''.join(f'<div>{each}</div>' for each in divs)}</div></structMap>"
    )


def section(identifier, record):
    return f'<dmdSec ID="{identifier}"><mdWrap><xmlData>{record}</xmlData></mdWrap></dmdSec>'


@pytest.fixture
def examine(tmp_path_factory):
    def run(text, others=None, **options):
        folder = tmp_path_factory.mktemp("packages")
        write_files(folder / "shelf/book", {"mets.xml": text} | (others or {}))
        run.files = LocalFiles(folder, **options)
        return mets.examine(run.files, f"{BOOK}/mets.xml")

    return run


def in_order(found):
    placed = sorted((each.position, each.location) for each in found.files if each[1] is not None)
    return [location.removeprefix(f"{found.folder}/") for _, location in placed]


@pytest.mark.parametrize(
    ("name", "files", "references", "missing", "warnings", "title"),
    [
        ("dfg-viewer-av", 1, 3, 0, 0, "Odol-Mundwasser, 3 Werbespots"),
        ("dspace-sword-sip", 4, 0, 0, 0, "Attempts to detect retrotransposition and de novo"),
        ("eark-aip-roda", 22, 0, 0, 1, "RODA-in.png"),
        ("goobi-gdz", 1, 64, 16, 16, "Universität und Technische Hochschule"),
        ("kitodo-slub", 57, 225, 0, 0, "Abhandlung vom Umwerfen oder Ausroden der Waldbäume"),
        ("ocrd-ground-truth", 2, 0, 1, 0, "Die Erziehung des Menschengeschlechts"),
    ],
)
def test_samples(name, files, references, missing, warnings, title):
    folder = shared("data/mets")
    (top,) = (path for path in (folder / name).iterdir() if matches(path.name, METS_NAMES))
    found = mets.examine(LocalFiles(folder), f"{ROOT}/{name}/{top.name}")
    assert (found.folder, found.faults, found.damaged) == (f"{ROOT}/{name}", [], {})
    counted = (found.files, found.references, found.missing, found.warnings)
    assert [*map(len, counted)] == [files, references, missing, warnings]
    assert found.record[0].value.startswith(title)


def test_the_mets_2_sample_whose_paths_start_two_folders_up(tmp_path):
    shutil.copytree(shared("data/mets/mets2-michigan/data"), tmp_path / "data")
    documents = [path for path in sorted(tmp_path.rglob("*")) if matches(path.name, METS_NAMES)]
    root, *sets = (f"{ROOT}/{path.relative_to(tmp_path)}" for path in documents)
    files = LocalFiles(tmp_path)
    found = mets.examine(files, root)
    assert (state(found), found.folder, found.warnings) == ("complete", f"{ROOT}/data", [])
    assert (len(found.files), len(sets), files.calls["find"]) == (23, 2, 3)
    assert set(sets) < {each.location for each in found.files}
    assert [name.rpartition("/")[2][:8] for name in in_order(found)] == (
        ["00000001"] * 3 + ["00000002"] * 3
    )
    alone = tmp_path / "alone"
    write_files(alone, {documents[0].relative_to(tmp_path): documents[0].read_bytes()})
    files = LocalFiles(alone)
    assert state(mets.examine(files, root)) == "waiting"
    assert set(sets) < files.asked


def test_paths_start_higher_up_only_if_they_show_it_and_never_at_the_root(examine):
    found = examine(listing("book/a", "b"), {"a": "", "../b": ""})
    assert (found.folder, in_order(found)) == (f"{ROOT}/shelf", ["book/a", "b"])
    assert examine(listing("b"), {"../b": ""}).missing == ["b"]
    assert examine(listing("shelf/book/a"), {"a": ""}).missing == ["shelf/book/a"]
    assert examine(listing("book/a"), {"a": "", "book/a": ""}).folder == BOOK


@pytest.mark.parametrize(
    ("href", "name"),
    [
        ("a%20b/%C3%BC.tif", "a b/ü.tif"),
        ("a%20b", "a%20b"),
        ("100%.tif", "100%.tif"),
        (".\\scans\\1.tif", "scans/1.tif"),
        ("a\\b", "a\\b"),
        ("page:1.tif", "page:1.tif"),
        ("no#1.tif", "no#1.tif"),
        ("text.xml#page1", "text.xml"),
        (" x/../a ", "a"),
        ("u\u0308", "\u00fc"),
    ],
)
def test_spellings_of_a_location(examine, href, name):
    assert state(examine(listing(href))) == "waiting"
    assert f"{BOOK}/{name}" in examine.files.asked
    found = examine(listing(href), {name: ""})
    assert (state(found), in_order(found)) == ("complete", [name])


@pytest.mark.parametrize("href", ["../a", "..\\a", "%2E%2E%2Fa", "x/../../a", "../book/mets.xml"])
def test_a_path_that_leaves_the_package(examine, href):
    found = examine(listing(href), {"../a": ""})
    assert found.faults == [f"mets.xml, line 2: {href} leaves the package"]
    assert all(path.startswith(f"{BOOK}/") for path in examine.files.asked)


@pytest.mark.parametrize("href", [f"{BOOK}/a", f"file://{BOOK}/a", "FILE:a", "C:\\a", "\\\\h\\a"])
def test_an_absolute_path_is_skipped(examine, href):
    found = examine(listing(href), {"a": ""})
    assert (state(found), len(found.files)) == ("complete", 1)
    assert found.warnings == [f"mets.xml, line 2: {href} is an absolute path, and is skipped"]


def test_remote_files(examine):
    hrefs = ("https://example.org/a b", "urn:nbn:1", "ftp://example.org/c", "http://[")
    found = examine(listing(*hrefs, use="MAX", attributes='MIMETYPE="image/png"'))
    assert found.references == [Member("https://example.org/a%20b", 0, "MAX", "", "image/png")]
    assert found.record == [Term("relation", href) for href in hrefs[1:]]
    assert (state(found), len(found.warnings)) == ("complete", 3)


def test_a_local_copy_is_preferred_to_a_remote_one(examine):
    text = listing("a").replace("<FLocat", '<FLocat xlink:href="http://example.org/a"/><FLocat')
    assert (len(examine(text).references), examine(text).missing) == (1, [])
    assert (examine(text, {"a": ""}).references, in_order(examine(text, {"a": ""}))) == ([], ["a"])


@pytest.mark.parametrize(
    "kind", ["MD5", "SHA-1", "SHA-256", "sha384", "SHA-512", "CRC32", "Adler-32"]
)
def test_checksums(examine, kind):
    stated = digest(kind.lower().replace("-", ""), b"x").upper()
    text = listing("a", attributes=f'CHECKSUMTYPE="{kind}" CHECKSUM="{stated}"')
    assert (state(found := examine(text, {"a": "x"})), found.warnings) == ("complete", [])
    assert f"mets.xml, line 2 says {stated.lower()}" in examine(text, {"a": "y"}).damaged["a"]


@pytest.mark.parametrize(
    ("attributes", "verdict", "warnings"),
    [
        ('SIZE="1"', "complete", 0),
        ('SIZE="2"', "invalid", 0),
        ('SIZE="0"', "complete", 0),
        ('SIZE="1 kB"', "complete", 1),
        (f'SIZE="2" CHECKSUM="{digest("md5", b"x")}"', "complete", 1),
        (f'CHECKSUM="{digest("md5", b"y")}"', "invalid", 0),
        ('CHECKSUMTYPE="TIGER" CHECKSUM="00"', "complete", 1),
        ('CHECKSUMTYPE="MD5" CHECKSUM="none"', "complete", 1),
    ],
)
def test_sizes_and_doubtful_checksums(examine, attributes, verdict, warnings):
    found = examine(listing("a", attributes=attributes), {"a": "x"})
    assert (state(found), len(found.warnings)) == (verdict, warnings)


def test_order_and_groups(examine):
    def file(name):
        return f'<file ID="{name}"><FLocat xlink:href="{name}"/></file>'

    text = document(
        f'<fileSec><fileGrp USE="scans"><fileGrp>{"".join(map(file, "abcd"))}</fileGrp></fileGrp>'
        f'<fileGrp ID="g" USE="text">{file("e")}</fileGrp></fileSec>'
        '<structMap TYPE="LOGICAL"><div><fptr FILEID="c"/><fptr FILEID="a"/></div></structMap>'
        '<structMap TYPE="physical"><div><div ORDER="10"><fptr FILEID="a"/><fptr FILEID="g"/></div>'
        '<div ORDER="9"><fptr><seq><area FILEID="b"/><area FILEID="x"/></seq></fptr></div>'
        "</div></structMap>"
    )
    found = examine(text, dict.fromkeys("abcde", ""))
    assert in_order(found) == ["b", "a", "e", "c"]
    assert found.files[4:] == [Member(f"{BOOK}/d", None, "scans"), Member(f"{BOOK}/e", 2, "text")]
    assert found.warnings == ["mets.xml, line 2: no file has the ID x"]


def test_nested_documents_are_merged_and_cycles_end(examine):
    others = {
        "1/mets.xml": listing("a", "../shared", pointers=["../mets.xml"]),
        "2/part.xml": listing("b", pointers=["../1/mets.xml", "part.xml"]),
        "1/a": "",
        "shared": "",
    }
    top = listing("1/mets.xml", pointers=["2/part.xml"])
    assert examine(top, others).missing == ["2/b"]
    found = examine(top, others | {"2/b": ""})
    assert (state(found), len(found.files)) == ("complete", 6)
    assert in_order(found) == ["1/a", "shared", "2/b"]


def test_nesting_has_a_limit(examine):
    chain = {f"{number}.xml": listing(pointers=[f"{number + 1}.xml"]) for number in range(20)}
    assert examine(listing(pointers=["0.xml"]), chain).faults == [
        "15.xml, line 2: METS is nested more than 16 deep"
    ]


def test_a_deposited_or_broken_mets_file_is_only_a_file(examine):
    found = examine(listing("old/METS.xml", use="original"), {"old/METS.xml": listing("gone")})
    assert (state(found), in_order(found)) == ("complete", ["old/METS.xml"])
    assert state(examine(listing("x/mets.xml"), {"x/mets.xml": "<"})) == "complete"
    assert state(examine(listing(pointers=["x/mets.xml"]), {"x/mets.xml": "<"})) == "invalid"


def test_mods(examine):
    record = """<mods xmlns="http://www.loc.gov/mods/v3">
      <titleInfo type="translated" xml:lang="de"><title>Die Maschine</title></titleInfo>
      <titleInfo><nonSort>The</nonSort><title>Engine</title><subTitle>notes</subTitle></titleInfo>
      <name><namePart type="given">Ada</namePart><namePart type="family">King</namePart></name>
      <name><namePart>Taylor</namePart><role><roleTerm>edt</roleTerm></role></name>
      <relatedItem><titleInfo><title>Memoirs</title></titleInfo></relatedItem>
      <subject><topic>Sums</topic><geographic>Turin</geographic></subject>
      <identifier invalid="yes">0</identifier><accessCondition xlink:href="urn:free"/></mods>"""
    assert examine(document(section("d", record), 'LABEL="Unused"')).record == [
        Term("title", "The Engine: notes"),
        Term("title", "Die Maschine", "de"),
        Term("creator", "King, Ada"),
        Term("subject", "Sums"),
        Term("contributor", "Taylor"),
        Term("relation", "Memoirs"),
        Term("coverage", "Turin"),
        Term("rights", "urn:free"),
    ]


def test_the_record_is_that_of_the_whole_and_not_of_a_part(examine):
    sections = "".join(section(name, f"<dc:title {DC}>{name}</dc:title>") for name in "abc")
    parts = '<div DMDID="a"/><div DMDID="b"/>'
    text = document(f'{sections}<structMap><div DMDID="c">{parts}</div></structMap>', 'LABEL="L"')
    assert examine(text).record == [Term("title", "c")]
    assert examine(text.replace(' DMDID="c"', "")).record == [Term("title", "c")]
    assert examine(text.replace(' ID="c"', ' STATUS="superseded"')).record == [Term("title", "L")]


def test_dspace_fields_without_the_private_ones(examine):
    record = """<dim xmlns="http://www.dspace.org/xmlns/dspace/dim">
      <field mdschema="dc" element="contributor" qualifier="author" lang="en_GB">Ada</field>
      <field mdschema="dc" element="description" qualifier="provenance">a@b.example</field></dim>"""
    assert examine(document(section("d", record))).record == [Term("creator", "Ada", "en-GB")]


def test_a_record_in_a_file_of_its_own_in_mets_2(examine):
    text = """<mets xmlns="http://www.loc.gov/METS/v2"><mdSec><mdGrp USE="DESCRIPTIVE">
      <md ID="d"><mdRef MDTYPE="DC" LOCTYPE="URL" LOCREF="dc"/></md></mdGrp></mdSec></mets>"""
    assert examine(text).missing == ["dc"]
    found = examine(text, {"dc": f"<r {DC}><dc:title>Apart</dc:title></r>"})
    assert (found.record, found.files[1]) == ([Term("title", "Apart")], Member(f"{BOOK}/dc"))


def test_what_is_not_mets_and_what_is_broken(examine):
    assert examine("<html/>") is None
    assert "line 2" in examine("<mets>\n</x>").faults[0]
    assert "entities" in examine('<!DOCTYPE mets [<!ENTITY a "b">]><mets LABEL="&a;"/>').faults[0]
    assert examine(listing("a"), limit=9).faults[0].startswith("mets.xml cannot be read")
    assert examine(listing("a%00")).faults == ["mets.xml, line 2: no file can have the name 'a%00'"]
    assert examine("<mets/>").warnings == [
        "mets.xml, line 1: the namespace is not that of METS 1 or 2"
    ]


def test_a_saved_answer_of_oai_pmh(examine):
    record = f"<GetRecord><record><metadata>{listing('a')}</metadata></record></GetRecord>"
    assert examine(f"<OAI-PMH>{record}</OAI-PMH>").missing == ["a"]
