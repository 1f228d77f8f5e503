import base64
import hashlib
import shutil
import sys
from pathlib import Path
from urllib.parse import quote

import pytest
from lxml import etree

from gridstore import errors
from gridstore.access.model import Role
from gridstore.fetching import FetchGuard
from tests.support.needs import shared
from tests.support.origin import answer, running
from tests.support.processes import Command
from tests.support.sites import ADMIN, found

F = "{info:fedora/fedora-system:def/foxml#}"
WHEN = "2015-01-27T19:07:33.120Z"


def sample(name):
    return shared(f"data/fedora3/{name}")


def foxml(pid, *streams, label="A heron"):
    model = "info:fedora/fedora-system:def/model#"
    return f"""<digitalObject xmlns="{F[1:-1]}" VERSION="1.1" PID="{pid}"><objectProperties>
        <property NAME="{model}label" VALUE="{label}"/>
        <property NAME="{model}createdDate" VALUE="{WHEN}"/>
        </objectProperties>{"".join(streams)}</digitalObject>"""


def stream(dsid, group, within):
    return f"""<datastream ID="{dsid}" CONTROL_GROUP="{group}">
        <datastreamVersion ID="{dsid}.0" CREATED="{WHEN}" MIMETYPE="text/xml">{within}
        </datastreamVersion></datastream>"""


def inline(dsid, text):
    return stream(dsid, "X", f"<xmlContent>{text}</xmlContent>")


def embedded(data):
    return stream("M", "M", f"<binaryContent>{base64.b64encode(data).decode()}</binaryContent>")


def exports(folder, documents):
    folder.mkdir(exist_ok=True)
    for name, text in documents.items():
        (folder / f"{name}.xml").write_text(text)
    return folder


def store(folder, contents):
    """In Akubra's layout, each object with one managed datastream."""
    for pid, data in contents.items():
        within = f"""<contentDigest TYPE="MD5" DIGEST="{hashlib.md5(data).hexdigest()}"/>
            <contentLocation TYPE="INTERNAL_ID" REF="{pid}+M+M.0"/>"""
        document = foxml(pid, stream("M", "M", within)).encode()
        for kind, name, text in (("object", pid, document), ("datastream", f"{pid}/M/M.0", data)):
            (place := folder / f"{kind}Store/00").mkdir(parents=True, exist_ok=True)
            (place / quote(f"info:fedora/{name}", safe="").replace("_", "%5F")).write_bytes(text)
    return folder


def run(site, source, **options):
    seen = []
    site.admin.imports.fedora3(source, on_object=seen.append, **options)
    return {each.pid or each.name: each for each in seen}


def outcomes(*arguments, **options):
    return {name: each.outcome for name, each in run(*arguments, **options).items()}


def essence(document):
    """All that FOXML says, less its spelling and what Fedora's APIs do not promise."""
    root, said = etree.fromstring(document), {}
    for each in root.iter(f"{F}property"):
        said[each.get("NAME")] = each.get("VALUE")
    for version in root.iter(f"{F}datastreamVersion"):
        if (parent := version.getparent()).get("ID") == "AUDIT":
            records = version.iter("{*}record")
            said["AUDIT"] = [(e.get("ID"), [part.text or "" for part in e]) for e in records]
            continue
        facts = [parent.get(name) for name in ("CONTROL_GROUP", "STATE", "VERSIONABLE")]
        facts += [
            version.get(e) or "" for e in ("LABEL", "CREATED", "MIMETYPE", "FORMAT_URI", "ALT_IDS")
        ]
        facts += [
            e.get("DIGEST")
            for e in version.iter(f"{F}contentDigest")
            if e.get("TYPE") != "DISABLED"
        ]
        facts += [e.get("REF") for e in version.iter(f"{F}contentLocation")] * (facts[0] != "M")
        facts += [
            etree.tostring(e, method="c14n", exclusive=True)
            for e in version.iterfind(f"{F}xmlContent/*")
        ]
        said[version.get("ID")] = facts
    return {name: value for name, value in said.items() if value}


def stored(site, pid):
    return essence(site.fedora("GET", f"objects/{quote(pid)}/export", context="migrate").data)


@pytest.mark.parametrize(
    "name",
    [
        *(
            "akubra-store/basic",
            "akubra-store/inline-checksums",
            "akubra-store/inline-bad-checksum",
        ),
        *("legacy-store/basic", "legacy-store/multiple-versions", "objects/exported"),
    ],
)
def test_real_stores_read_back_equal(site, name):
    results = run(site, source := sample(name))
    created = [each for each in results.values() if each.outcome == "created"]
    assert created
    assert not [each for each in results.values() if each.outcome == "failed"]
    for each in created:
        document = (source / each.name).read_bytes()
        # A checksum that was only asked for is computed.
        data = b"".join(map(Path.read_bytes, source.rglob("*XACML.0")))
        computed = b'DIGEST="%b"' % hashlib.md5(data).hexdigest().encode()
        assert stored(site, each.pid) == essence(document.replace(b'DIGEST=""', computed))
        for version in etree.fromstring(document).iterfind(f"{F}datastream[@CONTROL_GROUP='M']/*"):
            dsid = version.getparent().get("ID")
            files = [*source.rglob(f"*{version.get('ID')}")]
            data = (
                files[0].read_bytes()
                if files
                else base64.b64decode(version.findtext(f"{F}binaryContent"))
            )
            route = f"objects/{each.pid}/datastreams/{dsid}/content"
            assert site.fedora("GET", route, asOfDateTime=version.get("CREATED")).data == data
        site.fedora("GET", f"objects/{each.pid}", 401, auth=None)
    assert {outcomes(site, source)[each.pid] for each in created} == {"unchanged"}
    assert site.findings() == []


def test_real_damage_is_reported(lite):
    [failed] = lite.admin.imports.fedora3(sample("legacy-store/bad-checksum"))
    assert (failed.pid, failed.error_code, failed.error[:18]) == (
        "example:1",
        "checksum-mismatch",
        "DS2.0: its MD5 is ",
    )
    assert lite.vault_files() == [e for e in lite.vault_files() if "DS2" not in e.name]
    results = run(lite, sample("akubra-store/inline-bad-checksum"))
    kept, orphan = results.values()
    assert (kept.outcome, [each[:6] for each in kept.notes]) == ("created", ["DC1.0:"])
    assert (orphan.outcome, orphan.name.rpartition("%2F")[2]) == ("skipped", "DS2.0")


def test_a_fault_is_its_objects_alone_and_no_pid_is_given_out_again(site, tmp_path):
    source = store(
        tmp_path / "data", {f"old:{n}": b"bytes %d" % n for n in (1, 2, 3, 9)} | {"old:a_b": b""}
    )
    [missing], [cut] = source.glob("datastreamStore/*/*3A2%2F*"), source.glob("objectStore/*/*3A9")
    good = missing.read_bytes(), cut.read_bytes()
    missing.unlink()
    cut.write_bytes(good[1][:-9])
    before = {each: each.read_bytes() for each in source.rglob("*") if each.is_file()}
    trial = outcomes(site, tmp_path, dry_run=True)
    site.fedora("GET", "objects/old:1", 404)
    results = run(site, tmp_path)
    assert trial == {name: each.outcome for name, each in results.items()}
    assert {k: e.error[:26] for k, e in results.items() if e.error} == {
        "old:2": "the datastream store has n",
        "old:9": "the XML is not well-formed",
    }
    assert site.fedora("POST", "objects/new", 201, namespace="old").text == "old:10"
    assert before == {each: each.read_bytes() for each in source.rglob("*") if each.is_file()}
    missing.write_bytes(good[0])
    cut.write_bytes(good[1])
    again = outcomes(site, source)
    assert [k for k, outcome in again.items() if outcome != "unchanged"] == ["old:2", "old:9"]
    assert site.findings() == []


def test_what_is_here_is_never_overwritten(lite, tmp_path):
    first = foxml("old:1", embedded(b"one"), inline("X", "<a/>"))
    assert outcomes(lite, exports(tmp_path / "a", {"1": first})) == {"old:1": "created"}
    for other, named in (
        (foxml("old:1", embedded(b"two"), inline("X", "<a/>")), "M.0"),
        (foxml("old:1", embedded(b"one"), inline("X", "<b/>")), "X.0"),
        (foxml("old:1", embedded(b"one")), "X.0"),
        (first.replace("A heron", "An egret"), "its label"),
    ):
        [failed] = lite.admin.imports.fedora3(exports(tmp_path / "a", {"1": other}))
        assert failed.error.endswith(f"It differs in {named}")
    assert lite.fedora("GET", "objects/old:1/datastreams/M/content").data == b"one"
    twice = exports(tmp_path / "b", {"a": foxml("old:2"), "b": foxml("old:2", label="Other")})
    assert [each.name for each in lite.admin.imports.fedora3(twice)] == ["b.xml"]


def test_publishing_leaves_policies_and_states_in_force(lite, tmp_path):
    policy = etree.parse(
        sample("xacml/repository-examples/draconian-restrictions/deny-apia-to-all-users.xml")
    )
    rdf = """<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
        <r:Description r:about="info:fedora/{}"><part xmlns="urn:x:">of</part></r:Description>
        </r:RDF>"""
    state = '<property NAME="info:fedora/fedora-system:def/model#state" VALUE="Inactive"/></objectP'
    documents = {
        "open": foxml("old:open", inline("RELS-EXT", rdf.format("old:open"))),
        "odd": foxml("old:odd", inline("RELS-EXT", rdf.format("old:other")), label="Odd"),
        "closed": foxml("old:closed", inline("POLICY", etree.tostring(policy.getroot()).decode())),
        "inactive": foxml("old:inactive").replace("</objectP", state),
        "broken": foxml("old:broken", inline("POLICY", "<nonsense/>")),
        "far": foxml("old:far", stream("M", "M", '<contentLocation REF="http://127.0.0.1:9/x"/>')),
    }
    results = run(lite, exports(tmp_path / "a", documents), public=True)
    assert sorted(k for k, each in results.items() if each.error) == ["old:broken", "old:far"]
    assert "context 'archive'" in results["old:far"].error
    assert results["old:odd"].notes[0].startswith("RELS-EXT is kept, but states nothing")
    lite.admin.wait()
    assert found(lite.anonymous, "heron") == ["old:open"]
    lite.fedora("GET", "objects/old:closed", 401, auth=None)
    assert "urn:x:" in lite.fedora("GET", "objects/old:open/relationships").text


def test_one_that_a_rule_refuses_does_not_hold_up_its_batch(lite, tmp_path):
    lite.home.rules_folder.mkdir()
    (lite.home.rules_folder / "small.py").write_text(
        "from fonds import Refused, rule\n"
        "@rule('pep_api_data_obj_put_pre')\n"
        "def small(context):\n"
        "    if context.size > 3: raise Refused('too large')\n"
    )
    source = store(tmp_path / "data", {"old:1": b"a", "old:2": b"large", "old:3": b"c"})
    assert outcomes(lite, source) == {"old:1": "created", "old:2": "failed", "old:3": "created"}
    assert lite.fedora("GET", "objects/old:3/datastreams/M/content").data == b"c"
    assert lite.findings() == []


def test_a_run_that_is_killed_and_repeated_ends_like_an_unbroken_one(make_site, tmp_path):
    source = store(tmp_path / "data", {f"old:{n}": b"%d" % n for n in range(7)})
    dying = (
        "import os; from fonds.cli.main import main; from repo.importing import importing as i\n"
        "i.BATCH_SIZE, commit, calls = 3, i._Run._commit, []\n"
        "def die(*given): commit(*given); calls.append(1); calls[1:] and os._exit(9)\n"
        "i._Run._commit = die; main()"
    )
    Command(tmp_path / "cut", (sys.executable, "-c", dying))(
        "import", "fedora3", str(source), status=9
    )
    report = Command(tmp_path / "cut").json("import", "fedora3", str(source))
    assert (report["created"], report["unchanged"], report["failed"]) == (4, 3, [])
    cut, whole = make_site("cut"), make_site("whole")
    run(whole, source)
    for number in range(7):
        documents = [
            site.fedora("GET", f"objects/old:{number}/datastreams/M/content").data
            for site in (cut, whole)
        ]
        assert documents == [b"%d" % number] * 2
        assert stored(cut, f"old:{number}")["M.0"] == stored(whole, f"old:{number}")["M.0"]
    assert [each for each in cut.findings() if each.problem] == []


def test_from_a_running_server(lite, tmp_path):
    old = Command(tmp_path / "old", FONDS_MAX_PAGE_SIZE="2")
    source = shutil.copytree(sample("objects/exported"), tmp_path / "exported")
    assert "4 created" in old("import", "fedora3", str(source)).stdout
    with old.serving() as server:
        url, (user, password) = f"{server.url}/fedora", ADMIN
        with pytest.raises(errors.FondsError, match="answered 401"):
            run(lite, url, user=user, password="wrong")
        results = run(lite, url, user=user, password=password)
        assert set(outcomes(lite, url, user=user, password=password).values()) == {
            "unchanged",
            "skipped",
        }
    assert sorted(each.outcome for each in results.values()) == ["created"] * 4 + ["skipped"] * 4
    assert stored(lite, "example:1") == essence((source / "example1-foxml.xml").read_bytes())
    assert set(outcomes(lite, source).values()) == {"unchanged"}


def test_who_may_name_what(lite, tmp_path, origin):
    ada = lite.user("ada")
    source = exports(tmp_path / "a", {"1": foxml("old:1")})
    with pytest.raises(errors.PermissionDenied, match="import objects"):
        ada.imports.fedora3(source)
    lite.grid.accounts.set_role(lite.identity("admin"), "ada", Role.ADMIN)
    with pytest.raises(errors.PermissionDenied, match="only on the server's home"):
        ada.imports.fedora3(source)
    with pytest.raises(errors.InvalidInput, match="fetch_allow"):
        ada.imports.fedora3(origin.url)
    assert origin.requested == []
    origin.pages["*"] = b"<html/>"
    for wrong, said in ((origin.url, "no Fedora 3"), (tmp_path / "none", "does not exist")):
        with pytest.raises(errors.FondsError, match=said):
            lite.admin.imports.fedora3(wrong)


def test_a_password_does_not_follow_a_redirect_to_another_server(origin):
    sent = []

    def note(handler):
        sent.append(handler.headers.get("Authorization"))
        answer(handler, b"", *([302] if len(sent) < 3 else []), Location=next(places, ""))

    with running() as other:
        places = iter([f"{origin.url}/again", other.url])
        origin.pages["*"] = other.pages["*"] = note
        list(FetchGuard(["127.0.0.1"]).get(origin.url, "Basic abc").chunks)
    assert sent == ["Basic abc", "Basic abc", None]
