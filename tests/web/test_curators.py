import base64

import pytest
from lxml import etree

from fonds import Avu
from tests.support.grid import listening
from tests.support.sites import ADMIN, PASSWORD, credentials, names, read
from tests.support.web import Visitor

BOX = "/fonds/collections/box"
STATEMENTS = "/api/v1/statements?pid=fonds:1&part={}"


@pytest.fixture
def box(site):
    site.ada, site.ben = site.user("ada"), site.user("ben")
    for name in ("a.txt", "b.txt", "sub/c.txt"):
        site.ada.write(f"{BOX}/{name}", f"first\n{name}\n".encode())
    return site


@pytest.fixture
def ada(box):
    return Visitor(box, "ada")


def stated(site, part):
    found = site.web.get(STATEMENTS.format(part), auth=ADMIN).json["statements"]
    return [
        tuple(filter(None, (e["predicate"], e["value"], e["language"], e["datatype"])))
        for e in found
    ]


def test_making_renaming_moving_and_copying(box, ada):
    folder = ada.open(f"/browse{BOX}")
    assert folder.all("//tbody//th") == ["sub", "a.txt", "b.txt"]
    for name, status in (("sub", 409), ("x/y", 400), ("..", 400), ("a.txt", 409)):
        refused = folder.submit("make-folder", status, folder=name)
        assert refused.form("make-folder").fields["folder"] == name
    assert folder.submit("make-folder", folder=" Neu ").all("//h1") == ["Neu"]
    form = folder.follow("Rename a.txt")
    assert "already exists" in form.submit("rename", 409, name="b.txt").message
    assert form.submit("rename", name="z.txt").message == "Renamed a.txt to z.txt."
    form = ada.open(f"/move?from={BOX}&name=z.txt&name=b.txt").submit("selected", open=f"{BOX}/sub")
    assert form.submit("selected", verb="Copy").all("//tbody//th") == ["b.txt", "c.txt", "z.txt"]
    box.ada.remove(f"{BOX}/sub/z.txt")
    assert "b.txt already exists" in form.submit("selected", 409, verb="Move").message
    assert names(box.ada, BOX) == ["Neu", "b.txt", "sub", "z.txt"]
    assert form.submit("selected", verb="Move", to=f"{BOX}/Neu").message == "Moved 2 items here."
    assert (names(box.ada, BOX), box.findings()) == (["Neu", "sub"], [])


def test_deleting_is_all_or_nothing_and_can_be_undone(box, ada):
    folder = ada.open(f"/browse{BOX}")
    assert "Nothing is selected" in folder.submit("selected", 400).message
    assert folder.submit("selected", 404, name=["a.txt", "gone"]).all(
        "//input[@checked]/@value"
    ) == ["a.txt"]
    assert folder.submit("selected", name=["a.txt", "sub"]).all("//tbody//th") == ["b.txt"]
    sub, file = ({"entry": str(each.id)} for each in box.ada.trash())
    box.ada.write(f"{BOX}/a.txt", b"newer")
    refused = ada.open("/trash").submit("restore", 409, file)
    refused.submit("restore", which={**file, "to": f"{BOX}/a.txt"}, to=f"{BOX}/old.txt")
    assert "The trash is empty" in ada.open("/trash").submit("purge", which=sub).text
    assert (names(box.ada, BOX), box.findings()) == (["a.txt", "b.txt", "old.txt"], [])


def test_the_description_keeps_what_was_typed_and_notices_another_editor(box, ada):
    form = ada.open("/description?target=fonds:1")
    assert form.submit("save").message == "Nothing had changed."
    typed = {"element": ["title", "description"], "value": ["Briefe", "Two\r\nlines"]}
    refused = form.submit("save", 400, **typed, language=["in German", ""])
    assert "not a language code" in refused.message
    theirs = {"statements": [{"predicate": "title", "value": "Letters"}]}
    box.web.put(STATEMENTS.format("description"), json=theirs, auth=ADMIN)
    again = refused.submit("save", 400)
    assert [v for v in again.all("//input[@name='value']/@value | //textarea") if v] == [
        "Briefe",
        "Two lines",
    ]
    conflict = again.submit("save", 409, **typed, language=["de", ""])
    assert "title Letters Not in your form" in conflict.text
    assert stated(box, "description")[0] == ("title", "Letters")
    saved = conflict.submit("save")
    wanted = [("title", "Briefe", "de"), ("description", "Two\nlines"), ("identifier", "fonds:1")]
    assert (saved.message, stated(box, "description")) == ("Saved.", wanted)
    versions = saved.follow("Earlier versions of the description")
    assert "Briefe" in versions.all("//ins")[0]
    versions.submit("restore", which={"version": "1"})
    assert (stated(box, "description")[0], box.findings()) == (("title", "Letters"), [])


def test_saving_relations_keeps_those_that_the_form_cannot_make(box, ada):
    whole = "http://www.w3.org/2001/XMLSchema#int"
    given = [
        {"predicate": "urn:x:leaves", "value": "12", "datatype": whole},
        {"predicate": "urn:x:note", "value": "zwei\nZeilen", "language": "de"},
        {"predicate": "urn:x:shows", "value": "info:fedora/fonds:2/c.txt", "literal": False},
    ]
    box.web.put(STATEMENTS.format("relations"), json={"statements": given}, auth=ADMIN)
    before, form = stated(box, "relations"), ada.open("/relations?target=fonds:1")
    assert (len(before), form.submit("save").message) == (3, "Nothing had changed.")

    def adding(relation, value, status):
        fields = form.form("save").form_values()
        relations, values = (
            [v for k, v in fields if k == name][:-1] for name in ("relation", "value")
        )
        return form.submit("save", status, relation=[*relations, relation], value=[*values, value])

    assert "not a relation" in adding("likes", "fonds:2", 400).message
    assert adding("hasPart", "the second", 400).all("//input[@value='the second']")
    adding("hasPart", "fonds:2", 200)
    part = "info:fedora/fedora-system:def/relations-external#hasPart"
    assert stated(box, "relations") == [*before, (part, "info:fedora/fonds:2")]
    assert "Someone else has changed the relations" in adding("isPartOf", "t:1", 409).message
    inner = ada.open("/relations?target=fonds:2")
    assert "makes it a member of fonds:1" in inner.text
    assert inner.submit("save").message == "Nothing had changed."


def test_the_statements_route_checks_revision_rights_and_elements(box):
    def put(auth=ADMIN, predicate="title", value="x", **more):
        body = {"statements": [{"predicate": predicate, "value": value}], **more}
        return box.web.put(STATEMENTS.format("description"), json=body, auth=auth).status_code

    box.ada.grant(BOX, "ben", "read")
    revision = box.web.get(STATEMENTS.format("description"), auth=ADMIN).json["revision"]
    assert [put(credentials("ben")), put(predicate="titel"), put(value="\0")] == [403, 400, 400]
    assert [put(revision=revision), put(value="y", revision=revision)] == [200, 409]


def test_avus(box, ada):
    path, kept = f"{BOX}/a.txt", Avu("note", " two\r\nlines ")
    box.ada.change_avus(path, add=[kept, Avu("old", "1")])

    def own():
        return [each for each in box.ada.info(path).avus if each.attribute not in ("PID", "dsId")]

    form = ada.open(f"/avus?target={path}")
    rows = {"attribute": ["note", "", "depth"], "unit": ["", "", "m"]}
    refused = form.submit("save", 400, **rows, value=[kept.value, "", ""])
    assert refused.all("//input[@name='attribute']/@value") == ["note", "depth", ""]
    box.admin.change_avus(path, add=[Avu("theirs", "2")])
    conflict = form.submit("save", 409, **rows, value=[kept.value, "", "4"])
    assert "theirs 2 Not in your form" in conflict.text
    conflict.submit("save")
    assert own() == [Avu("depth", "4", "m"), kept]


def test_what_was_typed_outlasts_the_session(box, ada):
    form = ada.open("/description?target=fonds:1")
    ada.open("/").submit("sign-out")
    typed = {"element": ["title"], "value": ["An hour of work"], "language": [""]}
    assert "An hour of work" in form.submit("save", 403, **typed).text
    ada.open("/sign-in").submit("sign-in", user="ada", password=PASSWORD)
    assert form.submit("save", 403, **typed).submit("save").all("//h1") == ["An hour of work"]


def test_sharing_shows_plainly_who_can_read_what(box, ada):
    box.admin.admin.add_group("lab")
    box.admin.admin.set_member("lab", "ben", True)
    page = ada.open(f"/sharing?target={BOX}")
    assert "This is private: only ada and the administrators" in page.text
    refused = page.submit("share", 404, principal="labs", level="write")
    page = refused.submit("share", principal="lab")
    assert page.all("(//tbody)[1]/tr")[1] == "lab ben Read and change Remove"
    assert names(box.ben, f"{BOX}/sub") == ["c.txt"]
    assert "Ask ada" in Visitor(box, "ben").open(f"/sharing?target={BOX}").text
    box.ada.grant(f"{BOX}/b.txt", "anonymous", "read")
    page = page.submit("publish", inside=False)
    assert page.all("(//tbody)[2]/tr") == ["1 Public b.txt", "3 Shared ada, lab a.txt"]
    assert names(box.anonymous, BOX) == ["b.txt"]
    page = page.submit("revoke", which={"principal": "anonymous"}).submit("inherit", inherits=True)
    box.ada.write(f"{BOX}/sub/later.txt", b"x")
    assert (box.anonymous.find(f"{BOX}/b.txt"), read(box.ben, f"{BOX}/sub/later.txt")) == (
        None,
        b"x",
    )
    assert "no longer change it" in page.submit("revoke", which={"principal": "ada"}).message


def test_publishing_a_package_publishes_its_files(box, ada):
    mets = (
        '<mets xmlns="http://www.loc.gov/METS/" xmlns:x="http://www.w3.org/1999/xlink"><fileSec>'
        '<fileGrp><file ID="f"><FLocat LOCTYPE="URL" x:href="p.txt"/></file></fileGrp>'
        "</fileSec></mets>"
    )
    box.ada.write("/fonds/packages/sip/mets.xml", mets.encode())
    box.ada.wait()
    waiting = ada.open("/browse/fonds/packages/sip").follow("See why")
    assert "Missing p.txt" in waiting.text
    assert "sip" not in Visitor(box, "ben").open("/packages").text
    box.ada.write("/fonds/packages/sip/p.txt", b"page")
    assert "No package is waiting" in waiting.submit("examine").text
    landing = ada.open("/packages?state=complete").follow("fonds:3")
    landing.follow("Sharing").submit("publish")
    assert read(box.anonymous, "/fonds/packages/sip/p.txt") == b"page"


def test_comparing_and_restoring_versions(box, ada):
    path, long = f"{BOX}/a.txt", "".join(f"line {n}\n" for n in range(5000))
    for text in ("first\nsecond\n", long, f"{long}last\n"):
        box.ada.write(path, text.encode())
    page = ada.open(f"/versions?path={path}")
    assert page.all("//tr[td/ins or td/del]") == ["5001 last"]
    page = ada.open(f"/versions?path={path}&old=1&new=0")
    assert (page.all("//del"), page.all("//ins")) == (["a.txt"], ["second"])
    assert "second" in page.follow("Version 1").all("//pre")[0]
    page.submit("restore", which={"version": "0"})
    assert (read(box.ada, path), len(box.ada.info(path).versions)) == (b"first\na.txt\n", 5)
    box.ada.grant(path, "ben", "read")
    assert Visitor(box, "ben").open(f"/versions?path={path}").all("//main//form[@method]") == []


def test_the_history_of_a_file_is_for_those_who_may_change_it(box, ada):
    box.ada.move(f"{BOX}/a.txt", f"{BOX}/z.txt")
    rows = ada.open(f"/history?target={BOX}/z.txt").all("//tbody/tr/td[3]")
    assert rows == [f"Moved from {BOX}/a.txt", "Stored"]
    for path in (BOX, f"{BOX}/z.txt"):
        box.ada.grant(path, "ben", "read")
    ben = Visitor(box, "ben")
    ben.open(f"/history?target={BOX}/z.txt", 403)
    assert box.web.get(f"/api/v1/audit?path={BOX}", auth=credentials("ben")).status_code == 403
    trail = ben.open("/history?target=fonds:1").text
    assert ("Created" in trail, "b.txt" in trail) == (True, False)


def test_a_reader_is_offered_no_form_and_refused_one(box, ada):
    box.ada.grant(BOX, "ben", "read", recursive=True)
    ben = Visitor(box, "ben")
    for name in ("description", "relations", "avus", "sharing", "rename"):
        ben.open(f"/{name}?target=fonds:1", 403)
    folder = ben.open(f"/browse{BOX}")
    assert "Delete" not in folder.text
    folder.submit("selected", 403, name=["a.txt"])


def test_the_grid_password(box, ada):
    page = ada.open("/account").submit("make-grid-password")
    [password] = page.all("//*[@id='grid-password']")
    page = ada.open("/account")
    assert password not in page.text
    with listening(box) as port:
        assert port.bare("ada", signs_in=False).sign_in(password).number == 0
        assert "You have none" in page.submit("revoke-grid-password").text
        assert port.bare("ada", signs_in=False).sign_in(password).number < 0


def test_tokens_and_the_password(box, ada):
    page = ada.open("/account").submit("make-token", label="Laptop")
    [secret] = page.all("//*[@id='token']")

    def works():
        return (
            box.web.open(
                "/dav/fonds/home/ada",
                method="PROPFIND",
                auth=("ada", secret),
                headers={"Depth": "0"},
            ).status_code
            == 207
        )

    assert works()
    assert secret not in ada.open("/account").text
    [token] = [each for each in box.ada.tokens() if each.label == "Laptop"]
    assert round((token.expires - token.created).total_seconds() / 86400) == 90
    page = page.submit("revoke-token", which={"token": str(token.id)})
    assert not works()
    elsewhere, new = Visitor(box, "ada"), {"new_password": " pw ", "same_password": " pw "}
    page.submit("password", 403, old_password="guess", **new)
    assert "is changed" in page.submit("password", old_password=PASSWORD, **new).message
    assert box.grid.sign_in.with_password("ada", " pw ").name == "ada"
    elsewhere.open("/account", 403)


def test_a_managed_record_keeps_what_the_form_cannot_show(box):
    record = (
        '<dc xmlns="http://www.openarchives.org/OAI/2.0/oai_dc/" xmlns:t="urn:terms"'
        ' xmlns:d="http://purl.org/dc/elements/1.1/"><d:date>1905</d:date><d:creator>A</d:creator>'
        '<t:abstract>Kept</t:abstract><d:creator t:role="aut">B</d:creator>'
        "<d:title>T</d:title></dc>"
    )
    foxml = (
        '<digitalObject xmlns="info:fedora/fedora-system:def/foxml#" VERSION="1.1" PID="t:1">'
        '<objectProperties/><datastream ID="DC" CONTROL_GROUP="M">'
        '<datastreamVersion ID="DC.0" MIMETYPE="text/xml">'
        f"<binaryContent>{base64.b64encode(record.encode()).decode()}</binaryContent>"
        "</datastreamVersion></datastream></digitalObject>"
    )
    box.fedora("POST", "objects/t:1", 201, data=foxml, content_type="text/xml")
    form = Visitor(box, "admin").open("/description?target=t:1")
    assert form.submit("save").message == "Nothing had changed."
    elements = ["title", "creator", "creator", "subject"]
    form.submit("save", element=elements, value=["T", "Ä", "B", "S"], language=["", "", "", "en"])
    stored = etree.fromstring(box.fedora("GET", "objects/t:1/datastreams/DC/content").data)
    assert [(each.text, *each.attrib.values()) for each in stored] == [
        *(("Ä",), ("B", "aut"), ("Kept",), ("T",), ("S", "en"), ("t:1",))
    ]


def test_sharing_does_not_overstate_or_take_away(box, ada):
    box.admin.admin.add_group("lab")
    box.admin.admin.set_member("lab", "ben", True)
    box.ada.grant(f"{BOX}/a.txt", "ben", "own")
    page = ada.open(f"/sharing?target={BOX}")
    assert "1 item in it can be read by others too" in page.text
    page.submit("share", 400, principal="ada", level="read")
    page = page.submit("share", principal="lab", level="read").submit("share", principal="ben")
    assert [box.ben.info(f"{BOX}/{name}").level for name in ("a.txt", "b.txt")] == ["own", "read"]
    removed = page.submit("revoke", which={"principal": "ben"})
    assert removed.message == "Removed ben. They can still read it, as a member of lab."


def test_a_colleagues_unseen_files_are_not_deleted_unasked(box, ada):
    box.ada.grant(f"{BOX}/sub", "ben", "write")
    box.ben.write(f"{BOX}/sub/his.txt", b"x")
    assert "files of others that you cannot read" in ada.open(f"/sharing?target={BOX}").text
    asked = ada.open(f"/browse{BOX}").submit("selected", 409, name=["a.txt", "sub"])
    assert "holds files of others" in asked.message
    assert asked.submit("selected", anyway=True).message == "Moved 2 items to the trash."
    box.ada.remove(BOX, recursive=True)
    entries = [str(each.id) for each in box.ada.trash()]
    assert (
        ada.open("/trash").submit("restore-selected", entries=entries).message
        == "Restored 3 items."
    )
    assert (names(box.ada, BOX), read(box.ben, f"{BOX}/sub/his.txt")) == (
        ["a.txt", "b.txt", "sub"],
        b"x",
    )


def test_spaces_around_an_existing_name_are_kept(box, ada):
    box.ada.write(f"{BOX}/dest / a\u202etxt.exe ", b"x")
    folder = ada.open(f"/browse{BOX}/dest%20")
    assert folder.all("//tbody//th") == ["a\ufffdtxt.exe"]
    assert folder.follow("Rename a\u202etxt.exe").submit("rename").message == "It keeps its name."
    ada.open(f"/move?from={BOX}&name=a.txt").submit("selected", verb="Move", to=f"{BOX}/dest ")
    assert names(box.ada, f"{BOX}/dest ") == [" a\u202etxt.exe ", "a.txt"]
