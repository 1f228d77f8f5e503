import itertools
import unicodedata

import bagit as reference
import pytest

from callbacks.descriptions import bagit
from callbacks.descriptions.model import Hole, Member, Term
from gridstore.errors import DamagedContent
from tests.support.needs import shared
from tests.support.packages import (
    ROOT,
    LocalFiles,
    bag_files,
    digest,
    state,
    write_bag,
    write_files,
)

BAG = f"{ROOT}/bag"
SUM = digest("md5", b"x")


def declared(version="1.0", encoding="UTF-8"):
    return f"BagIt-Version: {version}\nTag-File-Character-Encoding: {encoding}\n"


@pytest.fixture
def examine(tmp_path_factory):
    def run(files, **options):
        folder = tmp_path_factory.mktemp("packages")
        write_files(folder / "bag", {k: v for k, v in files.items() if v is not None})
        run.files = LocalFiles(folder, **options)
        return bagit.examine(run.files, BAG)

    return run


def small(**changes):
    plain = {"bagit.txt": declared(), "manifest-md5.txt": f"{SUM}  data/a\n", "data/a": "x"}
    return plain | {f"{name.replace('_', '-')}.txt": text for name, text in changes.items()}


def test_every_bag_of_the_conformance_suite_gets_its_verdict():
    suite = shared("data/bagit")
    files, bags = LocalFiles(suite), sorted(suite.glob("*/*"))
    assert len(bags) == 31
    for bag in bags:
        found = bagit.examine(files, f"{ROOT}/{bag.relative_to(suite)}")
        if bag.parent.name == "invalid":
            assert state(found) == ("waiting" if "-missing-" in bag.name else "invalid"), bag
        else:
            assert (state(found), found.holes) == ("complete", []), bag
            assert bool(found.warnings) == (bag.parent.name == "warning"), bag
            assert len(found.files) == sum(path.is_file() for path in bag.rglob("*"))


def test_bags_agree_with_the_reference_library_in_both_directions(tmp_path):
    write_files(tmp_path / "bag", {"a b/ü%25.txt": "x", "empty": ""})
    reference.make_bag(str(tmp_path / "bag"), {"Title": "Made elsewhere"}, checksums=["sha1"])
    found = bagit.examine(LocalFiles(tmp_path), BAG)
    assert (state(found), found.record[0]) == ("complete", Term("title", "Made elsewhere"))
    reference.Bag(str(write_bag(tmp_path / "own", {"a/b": "x"}))).validate()


@pytest.mark.parametrize("version", ["0.97", "1.0"])
def test_any_part_of_a_valid_bag_waits(examine, version):
    whole = bag_files({"a": "x", "b": "y"}, version=version, algorithms=["md5", "sha1"])
    needed = {"bagit.txt", "data/a", "data/b"}
    for size in range(len(whole) + 1):
        for names in map(set, itertools.combinations(whole, size)):
            kinds = {name.partition("-")[0] for name in names}
            is_whole = needed <= names and "manifest" in kinds
            if "tagmanifest" in kinds:
                is_whole = is_whole and {name for name in whole if name[0] != "t"} <= names
            found = examine({name: whole[name] for name in names})
            assert state(found) == ("complete" if is_whole else "waiting"), names


def test_what_is_there_is_verified_meanwhile_in_one_call(examine):
    whole = bag_files({"a": "x", "b": "y"}, algorithms=["md5", "sha256", "sha512"])
    found = examine(whole | {"data/a": "z", "data/b": None, "bagit.txt": None})
    assert (found.missing, found.faults) == (["bagit.txt", "data/b"], [])
    assert found.damaged == {
        "data/a": f"its md5 is {digest('md5', b'z')}, but manifest-md5.txt, line 1 says {SUM}"
    }
    assert examine.files.calls == {"digests": 1}


@pytest.mark.parametrize("algorithm", ["sha256", "sha512"])
def test_each_manifest_counts(examine, algorithm):
    wrong = digest(algorithm, b"other")
    assert list(examine(small(**{f"manifest_{algorithm}": f"{wrong} data/a"})).damaged) == [
        "data/a"
    ]
    found = examine(small(**{f"tagmanifest_{algorithm}": f"{wrong} bagit.txt"}))
    assert list(found.damaged) == ["bagit.txt"]


def test_only_old_bags_may_share_the_payload_out_among_manifests(examine):
    files = small(manifest_sha1=f"{digest('sha1', b'x')} data/b") | {"data/b": "x"}
    assert examine(files).faults == [
        "data/a is not listed in manifest-sha1.txt",
        "data/b is not listed in manifest-md5.txt",
    ]
    old = files | {"bagit.txt": declared("0.97")}
    assert state(examine(old)) == "complete"
    announced = old | {"manifest-sha1.txt": None, "tagmanifest-md5.txt": f"{SUM} manifest-sha1.txt"}
    assert state(examine(announced)) == "waiting"


@pytest.mark.parametrize(
    ("version", "line", "name"),
    [
        ("1.0", f"{SUM.upper()}\tdata/a\r\n\r\n", "a"),
        ("1.0", f"{SUM} *data/a\r", "a"),
        ("1.0", f"{SUM} ./data/a", "a"),
        ("1.0", f"{SUM} data/a  ", "a"),
        ("1.0", f"{SUM} data/a ", "a "),
        ("1.0", f"{SUM} data\\b\\a", "b/a"),
        ("1.0", f"{SUM} data/b\\a", "b\\a"),
        ("1.0", f"{SUM} data/100%25", "100%"),
        ("1.0", f"{SUM} data/%7Ea%20", "%7Ea%20"),
        ("0.97", f"{SUM} data/100%25", "100%25"),
        ("1.0", f"{SUM} data/a\u2028b", "a\u2028b"),
        ("1.0", f"{SUM} data/u\u0308", "\u00fc"),
        ("1.0", f"{SUM} data/\u00fc", "u\u0308"),
    ],
)
def test_spellings_of_a_manifest(examine, version, line, name):
    found = examine({"bagit.txt": declared(version), "manifest-md5.txt": line, f"data/{name}": "x"})
    assert state(found) == "complete"
    assert Member(f"{BAG}/data/{name}") in found.files


def test_a_folder_whose_own_name_is_decomposed(tmp_path):
    name = unicodedata.normalize("NFD", "Bücher")
    write_bag(tmp_path / name, {"a": "x"})
    assert state(bagit.examine(LocalFiles(tmp_path), f"{ROOT}/{name}")) == "complete"


@pytest.mark.parametrize(
    ("stated", "used"),
    [
        ("ISO-8859-1", "latin-1"),
        ("windows-1252", "cp1252"),
        ("UTF-16", "utf-16"),
        ("UTF-16", "utf-16-be"),
        ("UTF-16", "utf-16-le"),
        ("UTF-8", "utf-8-sig"),
        ("UTF-8", "utf-16"),
    ],
)
def test_encodings_of_tag_files(examine, stated, used):
    files = {
        "manifest-md5.txt": f"{SUM} data/é\n".encode(used),
        "bag-info.txt": "Title: Café\n".encode(used),
        "data/é": "x",
    }
    assert state(examine(files)) == "waiting"
    found = examine(files | {"bagit.txt": declared(encoding=stated)})
    assert (state(found), found.warnings, found.record) == ("complete", [], [Term("title", "Café")])


@pytest.mark.parametrize(
    "path", ["../a", "data/../../bag/data/a", "/etc/a", "~/a", "C:\\a", "data\\..\\..\\a"]
)
@pytest.mark.parametrize("file", ["manifest_md5", "tagmanifest_md5", "fetch"])
def test_a_path_that_leaves_the_bag(examine, file, path):
    start = "http://example.org/a -" if file == "fetch" else SUM
    found = examine(small(**{file: f"\n{start} {path}"}))
    assert found.faults[0] == f"{file.replace('_', '-')}.txt, line 2: {path} leaves the bag"
    assert (found.missing, found.holes) == ([], [])


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"bagit": ""}, "bagit.txt: it has no BagIt-Version"),
        ({"bagit": "BagIt-Version: 1.0"}, "bagit.txt: it has no Tag-File-Character-Encoding"),
        ({"bagit": "\ufeff" + declared()}, "bagit.txt, line 1: it starts with a byte-order mark"),
        ({"bagit": declared(".97")}, "bagit.txt, line 1: '.97' is not a version"),
        ({"bagit": declared(encoding="zlib")}, "bagit.txt, line 2: the encoding 'zlib' is unknown"),
        ({"bagit": declared(encoding="a\0")}, "bagit.txt, line 2: the encoding 'a\\x00' is"),
        ({"manifest_md5": b"\n\xe9"}, "manifest-md5.txt, line 2: the text is not UTF-8"),
        ({"manifest_md5": SUM}, "manifest-md5.txt, line 1: expected a checksum and a path"),
        ({"manifest_md5": "abc data/a"}, "manifest-md5.txt, line 1: 'abc' is no md5 checksum"),
        ({"manifest_md5": f"{SUM} bagit.txt"}, "manifest-md5.txt, line 1: bagit.txt is not in the"),
        ({"manifest_md5": f"{SUM} data/a%0Ab"}, "manifest-md5.txt, line 1: no file can have the"),
        ({"manifest_md5": f"{SUM} data/a\n" * 2}, "manifest-md5.txt, line 2: data/a is listed tw"),
        ({"manifest_md5": None, "manifest_x": "0 data/a"}, "manifest-x.txt cannot be verified"),
        ({"bag_info": "A: b\nPayload-Oxum: 2.1"}, "bag-info.txt, line 2: Payload-Oxum is 2.1, but"),
        ({"fetch": "http://example.org/a data/a"}, "fetch.txt, line 1: expected a URL"),
        ({"fetch": "http://example.org/b 1 data/b"}, "fetch.txt, line 1: data/b is in no manifest"),
    ],
)
def test_faults_say_what_and_where(examine, changes, fault):
    assert examine(small(**changes)).faults[0].startswith(fault)


def test_tag_files_that_cannot_be_read(examine, monkeypatch):
    files = small(manifest_md5=f"{SUM} data/a" + "\n" * 100)
    assert examine(files, limit=99).faults == [
        "manifest-md5.txt cannot be read: it is larger than 99 bytes"
    ]

    def damaged(*_):
        raise DamagedContent("its replica ends early")

    for method in ("digests", "read"):
        monkeypatch.setattr(LocalFiles, method, damaged)
        assert examine(files).faults[0].endswith(": its replica ends early")


def test_litter_is_left_out_unless_it_is_listed(examine):
    found = examine(bag_files({"Thumbs.db": "x"}) | {"data/.DS_Store": "y", ".DS_Store": "y"})
    assert state(found) == "complete"
    assert found.warnings == ["data/.DS_Store is in no manifest, and is left out as litter"]
    assert [each.location for each in found.files if ".txt" not in each.location] == [
        f"{BAG}/data/Thumbs.db"
    ]


def test_a_name_in_another_case_is_awaited_if_the_count_includes_it(examine):
    assert examine(bag_files({"a": "x", "A": "x"}) | {"data/A": None}).missing == ["data/A"]


def test_messages_are_bounded(examine):
    faults = examine(small() | {f"data/{number}": "" for number in range(103)}).faults
    assert (len(faults), faults[-1]) == (101, "further faults: 3")


def test_holes(examine):
    fetch = (
        "http://example.org/a 1 data/a\nhttps://example.org/b%20c 1 data/b c\n"
        "http://example.org/d - data/d\nfile:///srv/e - data/e\nhttp://mirror.example/d - data/d"
    )
    whole = bag_files(dict.fromkeys(["a", "b c", "d", "e"], "x"), tags={"fetch.txt": fetch})
    found = examine(whole | dict.fromkeys(["data/b c", "data/d", "data/e"]))
    assert (found.missing, found.faults) == (["data/b c", "data/d", "data/e"], [])
    assert found.holes == [
        Hole(f"{BAG}/data/b c", "https://example.org/b%20c", 1),
        Hole(f"{BAG}/data/d", "http://example.org/d", None),
    ]
    assert found.warnings == [
        "fetch.txt, line 4: data/e is not fetched: file:///srv/e is not an http or https URL"
    ]


@pytest.mark.parametrize("name", ["bag_info", "package_info"])
def test_bag_info_becomes_dublin_core(examine, name):
    info = (
        "external-description: One\n\tline\0\nSource-Organization : Library\ndc:title: A: B\n"
        "Contact-Email: a@example.org\nDC-Creator: Ada\nstray words\nBagging-Date: 2020-01-02"
    )
    found = examine(small(**{name: info}))
    assert found.record == [
        Term("title", "A: B"),
        Term("creator", "Ada"),
        Term("description", "One line\ufffd"),
        Term("publisher", "Library"),
        Term("date", "2020-01-02"),
    ]
    assert (state(found), len(found.warnings)) == ("complete", 1)


METS = """<mets xmlns="http://www.loc.gov/METS/" LABEL="{label}"><fileSec><fileGrp USE="scans">
<file ID="a" CHECKSUM="{checksum}" CHECKSUMTYPE="MD5"><FLocat href="a"/></file>
<file ID="b"><FLocat href="{other}"/></file></fileGrp></fileSec>
<structMap><div><fptr FILEID="b"/><fptr FILEID="a"/></div></structMap></mets>"""


def test_the_outermost_mets_describes_the_bag(examine):
    outer = METS.format(label="Outer", checksum=SUM, other="http://example.org/b")
    inner = METS.format(label="Inner", checksum=SUM, other="a")
    found = examine(bag_files({"mets.xml": outer, "a": "x", "old/mets.xml": inner}))
    assert (state(found), found.warnings, found.folder) == ("complete", [], BAG)
    assert found.record == [Term("title", "Outer")]
    assert Member(f"{BAG}/data/a", 1, "scans") in found.files
    assert found.references == [Member("http://example.org/b", 0, "scans")]
    assert examine.files.calls == {"digests": 1}


@pytest.mark.parametrize(
    ("documents", "warning"),
    [
        (["<mets"], "not well-formed"),
        ([METS.format(label="", checksum="0" * 32, other="a")], "data/a: its md5 is"),
        ([METS.format(label="", checksum=SUM, other="b")], "data/b is listed in METS, but not"),
        ([METS.format(label="", checksum=SUM, other="../../b")], "../../b leaves the package"),
        ([METS.format(label="", checksum=SUM, other="a")] * 2, "none is taken to describe"),
    ],
)
def test_trouble_in_the_mets_of_a_bag_is_a_warning(examine, documents, warning):
    payload = {f"{number}.mets.xml": text for number, text in enumerate(documents)}
    found = examine(bag_files(payload | {"a": "x"}))
    assert state(found) == "complete"
    assert [warning in each for each in found.warnings] == [True]


def test_the_samples_that_are_bags_with_mets():
    files = LocalFiles(shared("data/mets"))
    found = bagit.examine(files, f"{ROOT}/archivematica-aip")
    assert (state(found), found.warnings, len(found.files)) == ("complete", [], 12)
    assert Member(f"{found.folder}/data/objects/hello.txt", 0, "original") in found.files
    faults = bagit.examine(files, f"{ROOT}/mets2-michigan").faults
    assert ["is not listed" in fault for fault in faults] == [True, True]
