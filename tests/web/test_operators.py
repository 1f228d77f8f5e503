"""The operators' forms, the SPARQL form and the API's documentation."""

import csv
import io
import re
import shlex
from itertools import pairwise

import pytest
from lxml import html

from fonds import Mapping, User
from fonds.web.operators import query
from gridstore.replicas import concealing
from tests.support.sites import ADMIN, PASSWORD, credentials, replicas
from tests.support.stores import SCRIPT
from tests.support.web import Visitor

PAGES = [
    *("/admin", "/admin/resources", "/admin/resources/local", "/admin/users"),
    *("/admin/users/admin", "/admin/mappings", "/admin/audit"),
]
ACTIONS = {
    "/admin": "retry retry-all rebalance recount",
    "/admin/resources": "add rebalance rule remove-rule",
    "/admin/resources/local": "status link unlink remove",
    "/admin/users": "add-user add-group quota lift-quota",
    "/admin/users/ada": "password disable enable join leave quota",
    "/admin/mappings": "add change remove register cancel",
}


@pytest.fixture
def admin(lite):
    return Visitor(lite, "admin")


def table(response):
    return [*csv.reader(io.StringIO(response.text.removeprefix("\ufeff")))]


def test_only_administrators_see_or_change_anything(lite, admin):
    lite.user("ada")
    ada, logged = Visitor(lite, "ada"), len([*lite.admin.admin.audit_log()])
    for route in (*PAGES, "/admin/audit.csv", "/admin/users/ada", "/admin/resources/absent"):
        assert "Not allowed" in ada.open(route, 403).text
        assert "Sign in to go on" in Visitor(lite).open(route, 403).text
    assert lite.web.get("/api/v1/health", auth=credentials("ada")).status_code == 403
    fields = dict.fromkeys(("name", "group", "user", "password", "kind", "parent", "child"), "x")
    fields |= dict.fromkeys(("subject", "id", "copies", "size"), "1")
    fields |= {"path": "/fonds/items", "collection": "/fonds/items", "type": "none"}
    proof = ada.open("/api").all("//input[@name='proof']/@value")[0]
    for route, actions in ACTIONS.items():
        for action in actions.split():
            sent = {**fields, "status": "down", "do": action}
            assert ada.web.post(route, data={**sent, "proof": proof}).status_code in (403, 404)
            assert admin.web.post(route, data=sent).status_code == 403
    assert len([*lite.admin.admin.audit_log()]) == logged


def test_every_link_keeps_the_path_prefix(make_site):
    site = make_site(base_url="http://localhost/archive")
    site.admin.write("/fonds/items/a", b"words")
    for route in (*PAGES, "/api", "/query?query=SELECT+*+{?s+?p+?o}"):
        response = site.web.get(f"/archive{route}", auth=ADMIN)
        links = html.fromstring(response.text).xpath("//@href | //@action | //@src")
        assert response.status_code == 200
        assert [
            e for e in links if not re.match("(http://localhost)?/archive/|#|http://(?!l)", e)
        ] == []


def test_each_of_two_servers_shows_its_own_part(pair):
    pair.admin.write("/fonds/items/a", b"words")
    pair.admin.wait()
    grid, repository = Visitor(pair.files, "admin"), Visitor(pair.objects, "admin")
    for route in (*PAGES, "/api"):
        assert grid.open(route).text
        assert repository.open(route).text
    assert "Kept by the grid 1" in repository.open("/admin").text
    assert repository.open("/admin").link("its page") == f"{pair.to_grid.url}/admin"
    assert grid.open("/admin").link("its page") == f"{pair.to_repository.url}/admin"
    assert "Mappings belong to the grid" in repository.open("/admin/mappings").text
    assert "only reads here" in repository.open("/admin/resources/grid").text
    assert "rows" in repository.open("/query").follow("Objects and their titles").text


def test_users_groups_and_quotas(site):
    admin, accounts = Visitor(site, "admin"), site.admin.admin
    page = admin.open("/admin/users").submit(
        "add-user", 400, name="a <b>", password="pw", admin=True
    )
    assert "'a <b>' is not a valid name" in page.message
    assert {"name": "a <b>", "admin": "on"}.items() <= dict(
        page.form("add-user").form_values()
    ).items()
    page.submit("add-user", name="ada", password="first", admin=False)
    page = admin.open("/admin/users").submit("add-group", group="staff")
    assert "no user 'eve'" in page.submit("join", 404, user="eve").message
    page = page.submit("join", user="ada").follow("ada")
    assert User("ada", False, False, ("staff",)) in accounts.users()

    page = page.submit("password", password=PASSWORD).submit("quota", size="1 GiB").submit("quota")
    assert site.admin.storage.usage("ada")[0].quota == 1 << 30
    assert "is not a size" in page.submit("quota", 400, size="much").message
    page = page.submit("quota", size="").submit("leave").submit("disable")
    assert site.web.get("/api/v1/site", auth=credentials("ada")).status_code == 401
    page.submit("enable")
    assert site.web.get("/api/v1/site", auth=credentials("ada")).status_code == 200
    assert (accounts.groups()[0].members, site.admin.storage.usage("ada")[0].quota) == ((), None)

    page = admin.open("/admin/users").submit("quota", subject="/fonds/items", size="2kb")
    assert page.all("//table[@id='quotas']/tbody/tr") == ["/fonds/items 0 0 B 2.0 kB Lift"]
    assert "No collection has one" in page.submit("lift-quota").text
    own = admin.open("/admin/users/admin")
    assert "last administrator" in own.submit("disable", 409).message
    assert "Sign in with the new one" in own.submit("password", password="new").message


def test_many_users_are_paged_and_found(lite, admin):
    for number in range(105):
        lite.admin.admin.add_user(f"user{number:03}", None)
    names = "//table[@id='users']//a"
    page = admin.open("/admin/users")
    assert page.all(names) + page.follow("Next page").all(names) == [
        each.name for each in lite.admin.admin.users()
    ]
    assert admin.open("/admin/users?q=ER104").all(names) == ["user104"]
    assert "no user or group" in admin.open("/admin/users/nobody", 404).text


def test_mappings_and_registration(lite, admin):
    lite.admin.write("/fonds/scans/a.txt", b"words")
    page = admin.open("/admin/mappings")
    for wrong in ({"days": "soon"}, {"days": "nan"}, {"versions": "0"}, {"type": "other"}):
        again = page.submit("add", 400, path="/fonds/scans", **wrong)
        assert again.form("add").fields["path"] == "/fonds/scans"
    page = page.submit(
        "add", path="/fonds/scans", type="none", versions="3", days="1,5", uncovers=True
    )
    admin.open("/admin/mappings?change=/fonds/scans").submit("change", type="single")
    wanted = Mapping("/fonds/scans", "single", 3, 1.5, "previous-version")
    assert wanted in lite.admin.admin.mappings()

    page = page.submit("register", collection="/fonds/scans")
    assert page.all("//table[@id='registrations']//a") == ["/fonds/scans"]
    assert "No registration is running" in page.submit("cancel").text
    assert "ended already" in page.submit("cancel", 404).message
    page.submit("register", collection="/fonds/scans")
    lite.admin.wait()
    assert lite.admin.info("/fonds/scans/a.txt").pid
    page.submit("remove", which={"path": "/fonds/scans"})
    assert wanted not in lite.admin.admin.mappings()


def test_a_tree_of_resources_is_built_and_taken_apart(lite, admin, tmp_path):
    lite.admin.write("/fonds/items/a", b"words")
    page, place = admin.open("/admin/resources"), str(tmp_path / "second")
    again = page.submit("add", 400, name="second", location=place, options="high_water")
    assert again.form("add").fields["options"] == "high_water"
    page.submit("add", name="second", location=place, options="high-water = 100%\r\n")
    both = page.submit("add", name="both", type="replication").follow("both")
    both = both.submit("link", child="local").submit("link", child="second")
    assert both.all("//ul[@class='resource-tree']/li/ul/li//a") == ["local", "second"]
    page.submit("rebalance")
    lite.admin.wait()
    assert replicas(lite.admin, "/fonds/items/a").keys() == {"local", "second"}

    assert "at most 99" in page.submit("rule", 400, copies="100").message
    page = page.submit("rule", copies="2").submit("rule", resource="both")
    assert page.all("//table[@id='storage-rules']/tbody/tr") == ["/fonds 2 copies to both Remove"]
    page.submit("remove-rule")
    assert lite.admin.storage.rules() == []

    second = both.submit("unlink", which={"child": "second"}).follow("Resources").follow("second")
    assert "drain it first" in second.submit("remove", 409).message
    assert "Choose a status" in second.submit("status", 400, status="gone").message
    second.submit("status", status="draining")
    lite.admin.wait()
    assert second.submit("remove").all("//ul[@class='resource-tree']//a") == ["both", "local"]


@pytest.mark.parametrize("kind", ["script", "UnivMSS"])
def test_no_form_makes_the_server_run_a_program(lite, admin, tmp_path, kind):
    page = admin.open("/admin/resources")
    assert "script" not in page.all("//select[@name='type']/option/@value")
    typed = {"name": "tape", "location": str(tmp_path / "tape"), "options": f"script={SCRIPT}"}
    assert "only on the server's home" in page.submit("add", 403, type=kind, **typed).message
    assert [each.name for each in lite.admin.storage.resources()] == ["local"]


def test_secrets_among_options_are_not_shown(lite, admin, s3):
    endpoint = s3.options["endpoint"].replace("://", "://ada:sesame@")
    lite.admin.storage.add_resource("cloud", "s3", f"s3://{s3.new_bucket()}", s3.options)
    lite.admin.storage.set_resource("cloud", options={"endpoint": endpoint})
    for route in (*PAGES, "/admin/resources/cloud", "/admin/audit.csv", "/api/v1/health"):
        assert "sesame" not in admin.download(route).text
    assert "http://(hidden)@127.0.0.1" in admin.open("/admin/resources/cloud").text
    given = {"api_key": "sesame", "region": "north", "endpoint": "https://h/?sig=sesame"}
    assert [*concealing.options(given).values()] == ["(hidden)", "north", "https://h/?(hidden)"]


def test_the_audit_log_is_paged_and_exported_whole(lite, admin, monkeypatch):
    monkeypatch.setattr("fonds.web.operators.audit.BATCH_SIZE", 40)
    for number in range(120):
        lite.admin.mkdir(f"/fonds/home/admin/{number};=1+1")
    logged = [each.subject for each in lite.admin.admin.audit_log()]
    page, subjects = admin.open("/admin/audit"), "//tbody/tr/td[last()]"
    assert page.all(subjects) + page.follow("Older").all(subjects) == logged
    rows = table(admin.download(page.link("Download all as CSV")))
    assert [row[3] for row in rows[1:]] == [each.replace(";=", ";'=") for each in logged]
    assert "whole number" in admin.open("/admin/audit?before=x", 400).text


def test_a_query_answers_with_what_the_caller_may_read(lite, admin):
    lite.admin.write("/fonds/items/=<b>open", b"words", public=True)
    lite.admin.write("/fonds/items/closed", b"words")
    text = "SELECT ?o ?t { ?o dc:title ?t FILTER regex(str(?o), 'fonds:[0-9]') } ORDER BY ?o"
    assert admin.open("/query").submit("run", query=text).all("//td[2]") == ["=<b>open", "closed"]
    visitor = Visitor(lite)
    page = visitor.open("/query").submit("run", query=text)
    assert page.all("//td") == ["info:fedora/fonds:1", "=<b>open"]
    assert page.link("info:fedora/fonds:1") == "/objects/fonds:1"
    exported = visitor.web.post("/query", data=dict(page.form("download").form_values()))
    assert table(exported) == [["o", "t"], ["info:fedora/fonds:1", "'=<b>open"]]


def test_every_example_finds_something(lite, admin):
    lite.admin.write("/fonds/collections/letters/1871/a.pdf", b"%PDF-1.4")
    for title in query.EXAMPLES:
        page = admin.open("/query").follow(title)
        assert page.all("//table[@id='results']//td") or "Yes: " in page.text, title


def test_odd_queries_and_answers(lite):
    visitor = Visitor(lite)
    form = visitor.open("/query")
    for text, cause in (("SELECT </textarea>", "malformed"), ("CLEAR ALL", "read-only")):
        page = form.submit("run", 400, query=text)
        assert (page.form("run").fields["query"].strip(), cause in page.text) == (text, True)
    assert "No: " in form.submit("run", query="ASK { ?s dc:title 'absent' }").text
    assert "Nothing matches" in form.submit("run", query="SELECT * { ?s dc:title 'absent' }").text
    odd = "SELECT * { VALUES ?v { <javascript:alert> -5 0.5 true '-5' UNDEF } }"
    assert form.submit("run", query=odd).all("//td/a") == []
    exported = visitor.web.post("/query", data={"do": "download", "query": odd})
    assert [row[0] for row in table(exported)[2:]] == ["-5", "0.5", "true", "'-5", ""]

    long = f"SELECT * {{ VALUES ?n {{ {' '.join(map(str, range(1000)))} }} }}"
    page = form.submit("run", query=long)
    assert (len(page.all("//td")), "The first 500 rows" in page.text) == (500, True)
    exported = visitor.web.post("/query", data=dict(page.form("download").form_values()))
    assert len(table(exported)) == 1001


def test_the_documentation_has_every_route_and_its_commands_fit_them(lite):
    page, document = Visitor(lite).open("/api"), lite.web.get("/api/v1/openapi.json").json
    routes = {e["operationId"]: e for path in document["paths"].values() for e in path.values()}
    ids = page.all("//@id")
    assert len(ids) == len(set(ids))
    assert {link[1:] for link in page.all("//a/@href[starts-with(., '#')]")} <= set(ids)
    assert [name for name, each in routes.items() if each["tags"] == ["Other"]] == []
    for name, each in routes.items():
        words = shlex.split(page.tree.get_element_by_id(f"curl-{name}").text.replace("\\\n", ""))
        options = dict(pairwise(words))
        [url] = [word for word in words if word.startswith("http://localhost/api/v1/")]
        if "-d" in options or not (each["parameters"] or "requestBody" in each):
            answer = lite.web.open(url, method=options.get("-X", "GET"), data=options.get("-d"))
            assert not re.search("request body|Not Found|Not Allowed|failed;", answer.text), name
    entrances = page.all("//code[@class='entrance']")
    assert entrances
    for address in entrances:
        assert lite.web.get(address, auth=ADMIN, follow_redirects=True).status_code == 200, address
