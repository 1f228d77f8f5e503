import csv
import io
from collections import deque

import pytest

from fonds import Avu, Mapping
from fonds.web import spreadsheets
from gridstore.http.callers import PROOF_HEADER
from tests.support.sites import ADMIN, PASSWORD, names
from tests.support.web import Shown, Visitor

MARKUP = "<i onx='1'>\"&amp;{{7*7}}%41?#"
FOLDER = f"/fonds/collections/{MARKUP}"


def furnish(site):
    """With markup wherever a user can put text."""
    ada = site.user("ada")
    for text in (MARKUP, f"</script></textarea>{MARKUP}"):
        ada.write(f"{FOLDER}/{MARKUP}.txt", f"needle {text}".encode(), public=True)
    ada.write(f"{FOLDER}/{MARKUP}/{MARKUP}.csv", f"{MARKUP},b\n1,2\n".encode(), public=True)
    ada.write(f"{FOLDER}/gone {MARKUP}", b"x")
    ada.remove(f"{FOLDER}/gone {MARKUP}")
    ada.change_avus(FOLDER, add=[Avu(MARKUP, MARKUP, MARKUP)])
    ada.issue_token(MARKUP)
    ada.write(f"/fonds/packages/{MARKUP}/bagit.txt", MARKUP.encode())
    site.admin.admin.add_mappings(Mapping(f"/fonds/home/ada/{MARKUP}", "single"))
    elements = ("title", "creator", "subject", "description", "rights", "type", "date")
    statements = [{"predicate": each, "value": f"</script>{MARKUP}"} for each in elements]
    statements.append({"predicate": "source", "value": "javascript:alert(1)"})
    relations = [
        {"predicate": "urn:x:says", "value": MARKUP},
        {"predicate": "urn:x:cites", "value": "javascript:alert(1)", "literal": False},
    ]
    for part, body in (("description", statements), ("relations", relations)):
        route = f"/api/v1/statements?pid=fonds:1&part={part}"
        assert site.web.put(route, json={"statements": body}, auth=ADMIN).status_code == 200
    site.fedora("POST", "objects/odd:a%2525b", 201, label=MARKUP)
    site.fedora(
        "POST", "objects/odd:a%2525b/datastreams/M", 201, data="x", controlGroup="M", dsLabel=MARKUP
    )
    site.admin.wait()


def is_page(response):
    """Of the console, and not of one of the protocols that it links to."""
    protocol = response.request.path.split("/")[2]
    return response.mimetype == "text/html" and protocol not in ("fedora", "dav", "gsearch")


def crawl(visitor, *starts):
    """Every address that links lead to, with its answer. Of searches, only a few."""
    waiting, seen = deque(starts), {}
    while waiting:
        url = waiting.popleft().partition("#")[0]
        if not url or url in seen or url.count("filter=") > 1 or "sign-in?next" in url:
            continue
        seen[url] = response = visitor.web.get(url, buffered=True)
        if is_page(response):
            links = Shown(visitor, response).all("//a/@href | //@src | //link/@href | //use/@href")
            waiting += [each.removeprefix("https://localhost") for each in links]
            waiting = deque(each for each in waiting if not each.startswith(("https:", "http:")))
    return seen


@pytest.mark.parametrize("name", [None, "ada", "admin"])
def test_every_link_leads_somewhere_under_the_prefix_and_markup_stays_text(make_site, name):
    site = make_site(base_url="https://localhost/repo")
    furnish(site)
    visitor = Visitor(site, name, "/repo")
    found = crawl(visitor, "/repo/", "/repo/search?q=needle")
    assert len(found) > (90 if name else 50)
    assert [url for url in found if not url.startswith("/repo/")] == []
    assert {url: each.status_code for url, each in found.items() if each.status_code != 200} == {}
    pages = [Shown(visitor, each) for each in found.values() if is_page(each)]
    assert sum(MARKUP in page.text for page in pages) > 15
    for page in pages:
        assert page.all("//i | //*[@onx or @style]") == []
        assert page.all("//script[not(@integrity or @type='application/ld+json')]") == []
        assert all(each.startswith("/repo/") for each in page.all("//@action | //@formaction"))
        assert page.all("//form[@method='post'][not(input[@name='proof'])]") == []
        policy = page.response.headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy
        assert "unsafe" not in policy
        assert "'self'" not in policy.partition("script-src")[2]


def test_no_address_gives_a_traceback(site):
    site.admin.write("/fonds/items/a.txt", b"a")
    visitor = Visitor(site, "admin")
    routes = [
        *("/search?q={0}&filter={0}", "/search?sort={}", "/search?after={}", "/search.csv?q={}"),
        *("/search?filter=collection:{}", "/search?filter=year:{}", "/objects/{}", "/browse/{}"),
        *(f"/objects/fonds:1?{e}={{}}" for e in ("after", "members", "page", "file")),
        *(f"/browse/fonds?{e}={{}}" for e in ("after", "from", "format")),
        *("/objects/fonds:1/files/{}", "/objects/fonds:1/files/a.txt?version={}", "/download/{}"),
        *("/objects/{}/bag.zip", "/objects/{}/files.zip", "/objects/{}/citation.bib"),
        *(f"/{e}?target={{}}" for e in ("description", "avus", "sharing", "history", "rename")),
        *(f"/history?target=fonds:1&{e}={{}}" for e in ("after", "before")),
        *("/versions?path={}", "/versions?pid=fonds:1&dsid={}", "/move?from={0}&name={0}"),
        *("/versions?path=/fonds/items/a.txt&old={}", "/trash?after={}", "/sitemap.xml?from={}"),
        *(f"/packages?{e}={{}}" for e in ("state", "path", "after")),
        *("/static/{}", "/nowhere/{}"),
    ]
    odd = [
        "",
        "%00",
        "-1",
        "9" * 18,
        "9" * 30,
        "%2F",
        "/..",
        "%C2%B2",
        "%F4%8F%BF%BF",
        "((",
        "x" * 3000,
    ]
    for url in (route.format(each) for route in routes for each in odd):
        response = visitor.web.get(url, headers={"Accept": "text/html"}, buffered=True)
        assert response.status_code < 500, url
        assert response.status_code == 200 or response.mimetype == "text/html", url


def test_a_crash_is_a_page_too(lite, monkeypatch):
    monkeypatch.setattr(lite.repository.overview, "cards", lambda *_: 1 / 0)
    page = Visitor(lite).open("/", 500)
    assert "its log has the details" in page.text
    assert "ZeroDivision" not in page.response.text


def test_programs_still_get_errors_in_their_own_form(lite):
    assert lite.web.get("/nowhere").mimetype == "text/plain"
    assert lite.web.get("/api/v1/nowhere", headers={"Accept": "text/html"}).is_json


def test_a_change_needs_the_proof_of_this_very_session(lite):
    visitor, other = Visitor(lite, "admin"), Visitor(lite, "admin")
    route, fields = "/browse/fonds/items", {"do": "make-folder", "folder": "forged"}
    proof, foreign = (e.open(route).form("make-folder").fields["proof"] for e in (visitor, other))
    for given, headers in [
        ("", {}),
        (foreign, {}),
        ("é", {}),
        (proof, {"Sec-Fetch-Site": "same-site"}),
        (proof, {"Origin": "https://elsewhere.example"}),
        (proof, {"Origin": "null"}),
    ]:
        refused = visitor.web.post(route, data={**fields, "proof": given}, headers=headers)
        assert refused.status_code == 403
        headers = {**headers, PROOF_HEADER: given}
        sent = visitor.web.put("/api/v1/content/fonds/items/x", data=b"x", headers=headers)
        assert sent.status_code in (401, 403)
    assert names(lite.admin, "/fonds/items") == []
    visitor.web.put("/api/v1/content/fonds/items/x", data=b"x", headers={PROOF_HEADER: proof})
    assert names(lite.admin, "/fonds/items") == ["x"]


def test_another_site_cannot_borrow_remembered_credentials_or_sign_someone_in(lite):
    form = {"do": "sign-in", "user": "admin", "password": PASSWORD}
    for foreign in ({"Sec-Fetch-Site": "cross-site"}, {"Origin": "null"}):
        lite.fedora("POST", "objects/new", 401, headers=foreign)
        assert lite.web.post("/sign-in", data=form, headers=foreign).status_code == 403
    lite.fedora("POST", "objects/new", 201, headers={"Origin": "http://localhost"})


def test_the_cookie_is_safe_and_worthless_after_signing_out(make_site):
    visitor = Visitor(make_site(base_url="https://localhost/repo"), "admin", "/repo")
    cookie = visitor.web.get_cookie("fonds_session", path="/repo")
    assert (cookie.secure, cookie.http_only, cookie.same_site) == (True, True, "Lax")
    assert visitor.open("/repo/").submit("sign-out").message == "You are signed out."
    visitor.web.set_cookie("fonds_session", cookie.value, path="/repo")
    assert "Sign in to go on" in visitor.open("/repo/account", 403).text


@pytest.mark.parametrize(
    "wanted",
    [
        "//evil.example",
        "/\\evil.example",
        "https://evil.example/",
        "/\t/evil.example",
        "evil",
        "/.%2e//evil.example",
    ],
)
def test_signing_in_leads_to_no_other_site(lite, wanted):
    def after(wanted):
        form = {"do": "sign-in", "user": "admin", "password": PASSWORD}
        return lite.web.post("/sign-in", query_string={"next": wanted}, data=form).location

    assert (after(wanted), after("/search?q=a%20b")) == ("/", "/search?q=a%20b")


def test_stored_pages_are_sandboxed_on_every_route(lite):
    lite.admin.write("/fonds/items/page.html", b"<script></script>")
    for route in (
        "/dav/fonds/items/page.html",
        "/download/fonds/items/page.html",
        "/api/v1/content/fonds/items/page.html",
        "/objects/fonds:1/files/page.html/content",
        "/fedora/objects/fonds:1/datastreams/page.html/content",
    ):
        headers = lite.web.get(route, auth=ADMIN).headers
        assert [headers["Content-Type"], headers["Content-Security-Policy"]] == [
            "text/html",
            "sandbox",
        ]


def test_fedoras_links_follow_the_base_url_whether_or_not_the_proxy_strips_its_prefix(make_site):
    site = make_site(base_url="https://archive.example/repo/")
    site.admin.write("/fonds/items/f", b"x", public=True)
    for prefix in ("", "/repo"):
        assert (
            Visitor(site).open(f"{prefix}/browse/fonds/items").link("f")
            == "/repo/browse/fonds/items/f"
        )
        profile = site.web.get(f"{prefix}/fedora/objects/fonds:1/datastreams/f?format=xml").text
        assert "https://archive.example/repo/dav/fonds/items/f" in profile


def test_an_exported_cell_is_never_a_formula(lite):
    formulas = ["=1+1", "+1", "-1", "@SUM(1)", " =1", "＝1", "a;=1", 'a;"=1']
    for name in formulas:
        lite.admin.write(f"/fonds/items/{name}", b"needle", public=True)
    lite.admin.wait()
    for route in ("/browse/fonds/items?format=csv", "/search.csv?q=needle"):
        text = Visitor(lite).download(route).data.decode("utf-8-sig")
        first = [row[0] for row in csv.reader(io.StringIO(text))][1:]
        assert sorted(each.replace("'", "") for each in first) == sorted(formulas)
        for separator in ",;":
            cells = [
                cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row
            ]
            assert [each for each in cells if each.strip(' "').startswith(tuple("=+-@＝"))] == []


def test_numbers_and_ordinary_text_are_exported_as_they_are():
    lines = b"".join(spreadsheets._lines([[-5, "Zoë - a=b", None, "x\n=y"]]))
    assert lines.decode() == '\ufeff-5,"Zoë - a=b","","x\n\'=y"\r\n'
