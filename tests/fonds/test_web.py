from lxml import html

from tests.support.sites import ADMIN, PASSWORD

FORM = {"user": "admin", "password": PASSWORD}


def test_sign_in_search_open_and_sign_out(lite):
    lite.admin.write("/fonds/items/<i>note.txt", b"<script>alert(1)</script> a rare word")
    lite.admin.wait()
    assert "0 hits" in lite.web.get("/search?q=rare").text
    assert "password is wrong" in lite.web.post("/sign-in", data={**FORM, "password": "no"}).text
    assert "Sign out admin" in lite.web.post("/sign-in", data=FORM, follow_redirects=True).text
    results = html.fromstring(lite.web.get("/search?q=rare").text)
    assert (results.xpath("//mark/text()"), results.xpath("//script | //i")) == (["rare"], [])
    [link] = html.fromstring(lite.web.get(results.xpath("//h2/a/@href")[0]).text).xpath(
        "//a[.='Open']/@href"
    )
    assert lite.web.get(link).text.endswith("rare word")
    secret = lite.web.get_cookie("fonds_session").value
    lite.web.post("/sign-out")
    lite.web.set_cookie("fonds_session", secret)
    assert lite.web.get(link).status_code == 404


def test_another_site_cannot_borrow_a_browsers_credentials(lite):
    lite.web.post("/sign-in", data=FORM)
    assert lite.web.put("/api/v1/content/fonds/items/x", data=b"x").status_code == 401
    for foreign in ({"Sec-Fetch-Site": "cross-site"}, {"Origin": "null"}):
        lite.fedora("POST", "objects/new", 401, headers=foreign)
        assert lite.web.post("/sign-in", data=FORM, headers=foreign).status_code == 403
    lite.fedora("POST", "objects/new", 201, headers={"Origin": "http://localhost"})


def test_stored_pages_are_sandboxed_on_every_route(lite):
    lite.admin.write("/fonds/items/page.html", b"<script></script>")
    for route in (
        "/dav/fonds/items/page.html",
        "/api/v1/content/fonds/items/page.html",
        "/fedora/objects/fonds:1/datastreams/page.html/content",
    ):
        headers = lite.web.get(route, auth=ADMIN).headers
        assert (headers["Content-Type"], headers["Content-Security-Policy"]) == (
            "text/html",
            "sandbox",
        )


def test_links_follow_the_base_url_whether_or_not_the_proxy_strips_its_prefix(make_site):
    site = make_site(base_url="https://archive.example/repo/")
    site.admin.write("/fonds/items/f", b"x", public=True)
    for prefix in ("", "/repo"):
        page = html.fromstring(site.web.get(f"{prefix}/browse/fonds/items").text)
        assert all(url.startswith(("/repo/", "data:")) for url in page.xpath("//@href | //@action"))
        profile = site.web.get(f"{prefix}/fedora/objects/fonds:1/datastreams/f?format=xml").text
        assert "https://archive.example/repo/dav/fonds/items/f" in profile
