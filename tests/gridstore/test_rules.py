"""Enforcement points, Python rules, and loading."""

import json
import re

import pytest
import requests

from fonds import Avu, Context, Refused, RuleFailed, Unavailable
from gridstore import points
from gridstore.rules import folder
from repo.changes import points as fedora_points
from tests.support.dav import Mount
from tests.support.needs import ROOT
from tests.support.rules import install
from tests.support.sites import ADMIN, credentials, names, read, replicas
from tests.support.web import Visitor

BOX = "/fonds/collections/box"
NO_PROGRAMS = {
    "py": """
        @rule("pep_api_data_obj_put_pre")
        def vet(context):
            if context.name.endswith(".exe"):
                raise Refused(f"no programs, {context.user}")
        """,
    "re": """pep_api_data_obj_put_pre(*I, *C, *D) {
        if (*D.obj_path like "*.exe") { failmsg(-1, "no programs, $userNameClient"); }
    }""",
}


def put_in(site, name, text=None):
    install(site.home.path, name, text)


@pytest.mark.parametrize("ending", NO_PROGRAMS)
def test_one_policy_holds_for_the_command_line_webdav_and_fedora_rest(fonds, tmp_path, ending):
    install(fonds.home, f"vet.{ending}", NO_PROGRAMS[ending])
    (tmp_path / "box").mkdir()
    for name in ("a.exe", "b.txt"):
        (tmp_path / "box" / name).write_text("x")
    assert "no programs, admin" in fonds("put", "box", status=1).stderr
    with fonds.serving() as server:
        assert "no programs, admin" in fonds("put", "box", status=1).stderr
        for method, route in (
            ("PUT", f"/dav{BOX}/c.exe"),
            ("PUT", f"/api/v1/content{BOX}/c.exe"),
            ("POST", "/fedora/objects/fonds:1/datastreams/c.exe?controlGroup=M"),
        ):
            refused = requests.request(method, server.url + route, data=b"x", auth=ADMIN)
            assert (refused.status_code, "no programs, admin" in refused.text) == (403, True), route
        assert fonds("ls", BOX).stdout == "b.txt\n"
        fonds("check")


def test_a_protected_file_outlasts_every_way_of_deleting_it(site):
    put_in(site, "protect_from_deletion.py")
    ada, path = site.user("ada"), f"{BOX}/sub/deed.txt"
    for text in (b"one", b"two"):
        ada.write(path, text)
    ada.write(f"{BOX}/other.txt", b"other")
    ada.change_avus(path, add=[Avu("protected", "legal hold")])
    for attempt in (
        lambda: ada.remove(path),
        lambda: site.admin.remove(BOX, recursive=True),
        lambda: ada.change_avus(path, clear=["protected"]),
    ):
        with pytest.raises(Refused, match=r"deed\.txt"):
            attempt()
    assert "legal hold" in Mount(site, "ada")("DELETE", path, 403).text
    for route in ("fonds:2/datastreams/deed.txt", "fonds:2", "fonds:1"):
        assert (
            "legal hold" in site.fedora("DELETE", f"objects/{route}", 403, credentials("ada")).text
        )
    first = site.admin.info(path).versions[0].created.isoformat(timespec="milliseconds")
    site.fedora("DELETE", "objects/fonds:2/datastreams/deed.txt", 403, endDT=first[:-6] + "Z")
    page = Visitor(site, "ada").open(f"/browse{BOX}").submit("selected", 403, name=["sub"])
    assert "legal hold" in page.message
    assert (len(ada.info(path).versions), [*ada.trash()], site.findings()) == (2, [], [])
    site.admin.change_avus(path, clear=["protected"])
    ada.remove(BOX, recursive=True)


def test_a_rule_on_reading_holds_on_every_route_to_the_bytes(lite):
    for text in (b"embargoed 0", b"embargoed 1"):
        lite.admin.write(f"{BOX}/a.txt", text, public=True)
    routes = [
        *(f"{start}{BOX}/a.txt" for start in ("/dav", "/api/v1/content", "/download", "/browse")),
        *(f"/dav{BOX}/_version_/a.txt._v0", f"/download{BOX}", "/fedora/get/fonds:1/a.txt"),
        *("/objects/fonds:1", "/objects/fonds:1/files.zip", "/objects/fonds:1/bag.zip"),
        "/fedora/objects/fonds:1/export?format=info:fedora/fedora-system:ATOMZip-1.1",
    ]

    def revealing():
        return [each for each in routes if b"embargoed" in lite.web.get(each, buffered=True).data]

    assert revealing() == routes
    put_in(
        lite,
        "closed.re",
        f'acPreprocForDataObjOpen {{ on ($objPath == "{BOX}/a.txt") '
        '{ failmsg(-1, "closed"); } }',
    )
    assert revealing() == []
    with pytest.raises(Refused, match="closed"):
        lite.admin.copy(BOX, "/fonds/home/admin/box")


def test_every_point_fires_with_its_facts_and_is_in_the_manual(site, tmp_path):
    operations = [*points.OF_THE_GRID, *fedora_points.OPERATIONS.values()]
    every = {name for each in operations for name in (*each.before, *each.after)}
    put_in(
        site,
        "note.py",
        f"""
        import json
        @rule(*{sorted(every)})
        def note(context):
            with open({str(tmp_path / "seen")!r}, "a") as file:
                print(json.dumps(dict(context.facts)), file=file)
        """,
    )
    admin, path = site.admin, f"{BOX}/a.txt"
    site.user("ada")
    admin.admin.set_disabled("ada", True)
    admin.admin.add_group("lab")
    admin.admin.set_member("lab", "ada", True)
    site.user("bob")
    admin.admin.remove_user("bob")
    site.add_vaults("b")
    admin.write(path, b"abc")
    read(admin, path)
    admin.grant(path, "lab", "read")
    admin.change_avus(path, add=[Avu("depth", "4", "m")])
    admin.copy(path, f"{BOX}/copy.txt")
    assert [each.outcome for each in admin.storage.replicate(path, "b")] == ["created"]
    assert [each.outcome for each in admin.storage.trim(path, "b")] == ["removed"]
    admin.storage.set_resource("b", "read-only")
    admin.storage.remove_resource("b")
    admin.wait()
    admin.move(path, f"{BOX}/z.txt")
    admin.purge(admin.remove(BOX, recursive=True).id)
    site.fedora("POST", "objects/t:1", 201)
    site.fedora("PUT", "objects/t:1", label="x")
    site.fedora("POST", "objects/t:1/datastreams/M", 201, data="x", controlGroup="M")
    for changed in ({"data": "y"}, {"dsState": "I", "versionable": "false"}):
        site.fedora("PUT", "objects/t:1/datastreams/M", **changed)
    site.fedora("PUT", "objects/t:1/datastreams/DC", dsLabel="x")
    relation = {"predicate": "urn:x:y", "object": "urn:z"}
    site.fedora("POST", "objects/t:1/relationships/new", **relation)
    site.fedora("DELETE", "objects/t:1/relationships", **relation)
    site.fedora("DELETE", "objects/t:1/datastreams/M")
    site.fedora("DELETE", "objects/t:1")
    assert site.findings() == []
    seen = [*map(json.loads, (tmp_path / "seen").read_text().splitlines())]
    first = {each["ruleName"]: each for each in reversed(seen)}
    assert first.keys() == every
    for point, wanted in {
        "acPostProcForPut": {"objPath": path, "dataSize": 3, "dataType": "text/plain", "isNew": 1},
        "acPostProcForObjRename": {"objPath": path, "destPath": f"{BOX}/z.txt"},
        "acPreProcForModifyAccessControl": {"accessLevel": "read", "otherUserName": "lab"},
        "acPreProcForModifyAVUMetadata": {"option": "add", "attributeUnit": "m"},
        "acPostProcForRepl": {"rescName": "b", "userNameClient": "admin"},
        "pep_fedora_modifyObject_post": {"pid": "t:1"},
    }.items():
        assert {name: first[point][name] for name in wanted} == wanted
    manual = (ROOT / "docs/rules.md").read_text()
    stems = {
        e.removeprefix("pep_").removeprefix("fedora_").removesuffix("_pre").removesuffix("_post")
        for e in every
    }
    assert [each for each in stems if f"`{each}`" not in manual] == []


def test_publishing_is_put_to_the_rules_also_when_a_file_is_born_public(lite):
    put_in(
        lite,
        "closed.re",
        "acPreProcForModifyAccessControl(*R, *Level, *User, *Zone, *Path) "
        '{ on (*User == "anonymous") { failmsg(-1, "ask before you publish *Path"); } }',
    )
    with pytest.raises(Refused, match="ask before you publish /fonds/items/a"):
        lite.admin.write("/fonds/items/a", b"x", public=True)
    lite.admin.write("/fonds/items/a", b"x")
    with pytest.raises(Refused, match="ask before"):
        lite.admin.grant("fonds:1", "anonymous", "read")
    assert (names(lite.anonymous, "/fonds/items"), lite.findings()) == ([], [])


def test_a_refusal_on_the_repositorys_side_undoes_the_grids_side(site):
    put_in(
        site,
        "shut.py",
        """
        @rule("pep_fedora_addDatastream_pre")
        def shut(context):
            raise Refused("nothing more goes into " + context.facts["pid"])
        """,
    )
    with pytest.raises(Refused, match="nothing more goes into fonds:1"):
        site.admin.write(f"{BOX}/a.txt", b"x")
    assert (site.admin.find(BOX), site.vault_files(), site.findings()) == (None, [], [])


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("1 / 0", "bad.py, line 4: ZeroDivisionError"),
        ("context.set_avu('a', 'b')", "cannot run before an operation"),
        ("context.call('msiDataObjUnlink', context.path)", "cannot run before an operation"),
        ("context.delay('1h', bad, colour=1)", "line 4: TypeError.*colour"),
        ("bad(context)", "RecursionError"),
        ("raise SystemExit", "line 4: SystemExit"),
        (
            "while True:\n        try: pass\n        except Exception: pass",
            "stopped after 5,000 steps",
        ),
        ("while True: pass", "line 4: the rule was stopped after 5,000 steps"),
        (
            "while True:\n        try:\n            while 1: x = 1\n        except: pass",
            "stopped after 5,000 steps",
        ),
    ],
)
def test_a_rule_that_fails_before_an_operation_stops_it(make_site, body, said):
    site = make_site(max_rule_steps=5000)
    put_in(site, "bad.py", f'@rule("pep_api_data_obj_put_pre")\ndef bad(context):\n    {body}\n')
    with pytest.raises(RuleFailed, match=said):
        site.admin.write("/fonds/items/a", b"x")
    assert (names(site.admin, "/fonds/items"), site.findings()) == ([], [])


def test_a_rule_sets_a_number_as_an_avu_and_is_told_of_other_values(lite):
    body = 'c.set_avu("size", c.size)\n    c.set_avu("none", None)'
    put_in(lite, "size.py", f'@rule("acPostProcForPut")\ndef note(c):\n    {body}\n')
    lite.admin.write("/fonds/home/admin/a", b"abc")
    lite.admin.wait()
    assert [*lite.admin.info("/fonds/home/admin/a").avus] == [Avu("size", "3")]
    [failed] = lite.admin.admin.failed_jobs()
    assert "line 5: TypeError: an AVU's value is text or a number" in failed.error


TAG = """
    @rule("acPostProcForPut")
    def tag(context):
        if context.name == "bad":
            raise ValueError("no good")
        runs = len(context.avus().get("seen", []))
        context.set_avu("seen", f"{context.name} by {context.user}, after {runs}")
    """


def seen(client, path):
    return [each.value for each in client.info(path).avus if each.attribute == "seen"]


def test_rules_after_an_operation_outlast_a_restart_follow_a_move_and_fail_alone(make_site):
    site = make_site()
    put_in(site, "tag.py", TAG)
    ada = site.user("ada")
    for name in ("a", "bad", "gone", "z.tmp"):
        ada.write(f"{BOX}/{name}", b"x")
    ada.move(f"{BOX}/z.tmp", f"{BOX}/z")
    ada.remove(f"{BOX}/gone")
    assert seen(ada, f"{BOX}/a") == []
    site.close()
    admin = make_site().admin
    assert admin.wait().retrying == 1
    assert [seen(admin, f"{BOX}/{e}") for e in "az"] == [
        ["a by ada, after 0"],
        ["z by ada, after 0"],
    ]
    [failed] = admin.admin.failed_jobs()
    assert failed.error == f"after put of {BOX}/bad: tag.py, line 5: ValueError: no good"
    admin.cancel_job(failed.subject_id)
    assert admin.wait().retrying == 0


def test_a_rule_has_its_callers_rights_unless_it_is_declared_otherwise(lite):
    lite.admin.write("/fonds/home/admin/ledger", b"x")
    lite.admin.wait()
    for as_admin, failures in ((True, 0), (False, 1)):
        put_in(
            lite,
            "ledger.py",
            f"""
            @rule("acPostProcForCollCreate", as_admin={as_admin})
            def note(context):
                context.set_avu("seen", context.user, path="/fonds/home/admin/ledger")
            """,
        )
        lite.user(f"u{failures}").mkdir(f"/fonds/collections/{failures}")
        assert lite.admin.wait().retrying == failures
    assert seen(lite.admin, "/fonds/home/admin/ledger") == ["u0"]


def test_rules_that_set_each_other_off_come_to_an_end(lite):
    put_in(
        lite,
        "echo.py",
        """
        @rule("acPostProcForPut", "acPostProcForCopy")
        def echo(context):
            context.call("msiDataObjCopy", context.path, context.path + "+")
        """,
    )
    lite.admin.write("/fonds/items/a", b"x")
    lite.admin.wait()
    [failed] = lite.admin.admin.failed_jobs()
    assert (
        "8 rules have each set off" in failed.error,
        len(names(lite.admin, "/fonds/items")),
    ) == (True, 8)


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("new.py", "x = (\n", "new.py, line 2"),
        ("new.py", "\nimport nothing_such\n", "new.py, line 2: ModuleNotFoundError"),
        ("new.py", '@rule("acPostProcForPutt")\ndef f(c): pass', "is acPostProcForPut meant"),
        ("new.py", "@rule\ndef f(c): pass", "name the points"),
        ("new.py", '@rule("acDataDeletePolicy")\nasync def f(c): pass', "line 2: f would never"),
        ("new.py", '@rule("acDataDeletePolicy")\ndef f(c): yield', "line 2: f would never"),
        ("new.py", '@periodic("1d")\ndef f(): pass', "line 2: f cannot be called as"),
        ("new.py", '@periodic("often")\ndef f(c): pass', "no length of time"),
        ("new.re", "a { nop; }\nb { msiNoSuchThing(); }", "new.re, line 2.*msiNoSuchThing"),
        (
            "new.re",
            'acDataDeletePolicy {\n msiSendMail("a", "b", "c"); }',
            "line 2: msiSendMail cannot",
        ),
    ],
)
def test_a_faulty_file_is_refused_and_the_earlier_rules_stay_even_in_a_new_process(
    make_site, name, text, said
):
    site = make_site()
    put_in(site, "vet.py", NO_PROGRAMS["py"])
    assert [each.when for each in site.admin.rules.in_force().rules] == ["before"]
    put_in(site, name, text)
    (site.home.rules_folder / "vet.py").unlink()
    for each in (site, make_site()):
        with pytest.raises(Refused):
            each.admin.write("/fonds/items/a.exe", b"x")
        assert re.search(said, each.admin.rules.in_force().fault)
        assert [finding.subject for finding in each.findings()] == ["the rules folder"]
    assert "rules folder is refused" in Visitor(site, "admin").open("/admin").text
    put_in(site, name, "")
    site.admin.write("/fonds/items/a.exe", b"x")


def test_with_no_rules_that_load_nothing_is_allowed(make_site):
    site = make_site()
    put_in(site, "vet.py", "x = (")
    (site.home.rules_folder / folder.LAST_GOOD).write_text("{cut")
    with pytest.raises(Unavailable, match="rules do not load"):
        make_site().admin.write("/fonds/items/a", b"x")


def test_a_rule_file_as_windows_saves_it_and_an_editors_litter(lite):
    put_in(lite, ".#vet.re", "{{{")
    text = 'acPreprocForCollCreate { failmsg(-1, "Ordner für niemanden, schöne Grüße"); }\r\n'
    for encoding in ("cp1252", "utf-16", "utf-8-sig"):
        (lite.home.rules_folder / "vet.re").write_bytes(text.encode(encoding))
        put_in(lite, "vet.re~", "{{{")
        with pytest.raises(Refused, match="für niemanden"):
            lite.admin.mkdir(BOX)


def test_microservices_from_a_plugin_and_from_the_folder(lite, tmp_path, monkeypatch):
    (info := tmp_path / "plug-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: plug\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[fonds.microservices]\nmsiGreet = plug:greet\n")
    (tmp_path / "plug.py").write_text(
        "import fonds\n"
        "def greet(context: fonds.Context, times: int, greeting: fonds.Out):\n"
        "    greeting.value = f'hello {context.user}' + '!' * times\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    put_in(
        lite,
        "own.py",
        "@microservice(quick=True)\ndef shout(context, text: str):\n    return text.upper()\n",
    )
    result = lite.user("ada").rules.run('t { msiGreet("2", *g); writeLine("stdout", shout(*g)); }')
    assert (result.stdout, result.error) == ("HELLO ADA!!\n", None)


def test_values_cannot_change_a_query(lite):
    for name in ("it's", "other"):
        lite.admin.write(f"{BOX}/{name}", b"x")
    context = Context(lite.rules._runner.new(lite.identity("admin"), {}), lite.rules._runner)

    def found(name):
        return [
            row["DATA_NAME"] for row in context.query("select DATA_NAME where DATA_NAME = ?", name)
        ]

    assert (found("it's"), found("x' || like '%")) == (["it's"], [])


def test_a_resource_is_chosen_by_force_or_by_default(site):
    site.add_vaults("large", "usual")
    put_in(site, "resource_by_path.re")
    put_in(
        site,
        "a.py",
        """
        @rule("acSetRescSchemeForCreate")
        def choose(context):
            context.choose_resource("nowhere" if context.name == "lost" else "usual")
        """,
    )
    site.admin.mkdir(BOX)
    site.admin.storage.set_rule(BOX, resource="local")
    wanted = {f"{BOX}/scans/1": "large", f"{BOX}/a.txt": "local", "/fonds/items/a.txt": "usual"}
    for path in wanted:
        site.admin.write(path, b"x")
    assert {path: [*replicas(site.admin, path)] for path in wanted} == {
        k: [v] for k, v in wanted.items()
    }
    with pytest.raises(RuleFailed, match="nowhere, which is none"):
        site.admin.write("/fonds/items/lost", b"x")
    assert site.findings() == []
