import pytest

from gridstore.catalog.transaction import Reader
from repo.previews import covers
from tests.support.objects import has, policy
from tests.support.pictures import (
    FOLDER,
    UPRIGHT,
    blank_pdf,
    corners,
    get,
    opened,
    quartered,
    saved,
    tasks_of,
)
from tests.support.sites import credentials

ROUTE = "/api/v1/thumbnail"
BY_PATH, BY_ID = f"{ROUTE}?path={FOLDER}/a.png", f"{ROUTE}?pid=fonds:1&dsid=a.png"
COVER = f"{ROUTE}?pid=fonds:1"


def add(site, pid, dsid, content, **query):
    query = {"controlGroup": "M", "mimeType": "image/png", **query}
    site.fedora("POST", f"objects/{pid}/datastreams/{dsid}", 201, data=content, **query)


def test_by_path_by_datastream_and_by_object(site):
    site.admin.write(f"{FOLDER}/a.png", saved(quartered(2000, 1000)))
    site.admin.write(f"{FOLDER}/b.pdf", blank_pdf((72, 72), (72, 144)))
    assert [corners(get(site, route).data) for route in (BY_PATH, BY_ID, COVER)] == [UPRIGHT] * 3
    sides = {"": 256, "&side=1": 64, "&side=300": 512, "&side=99999": 1600}
    assert {q: opened(get(site, BY_PATH + q).data).width for q in sides} == sides
    assert opened(get(site, f"{COVER}&dsid=b.pdf&page=2").data).size == (128, 256)
    site.admin.write(f"{FOLDER}/a.png", saved(quartered().rotate(180)))
    assert corners(get(site, COVER).data) == UPRIGHT[::-1]
    assert corners(get(site, f"{BY_PATH}&version=0").data) == UPRIGHT


@pytest.mark.parametrize(
    ("route", "status", "said"),
    [
        (ROUTE, 400, "either path"),
        (f"{BY_PATH}&pid=fonds:1", 400, "either path"),
        (f"{BY_PATH}&side=0", 400, "side"),
        (f"{BY_PATH}&page=2", 404, "no page 2"),
        (f"{BY_PATH}&version=7", 404, "no version 7"),
        (f"{ROUTE}?path={FOLDER}", 400, "collection"),
        (f"{COVER}&dsid=DC", 400, "neither a raster image"),
        (f"{ROUTE}?pid=nonsense", 400, "not a PID"),
    ],
)
def test_bad_requests(lite, route, status, said):
    lite.admin.write(f"{FOLDER}/a.png", saved())
    assert said in get(lite, route, status).json["message"]


def test_a_reference_is_never_fetched(make_site, origin):
    site = make_site(fetch_allow=["127.0.0.1"])
    site.fedora("POST", "objects/t:1", 201)
    add(site, "t:1", "FAR", None, controlGroup="E", dsLocation=f"{origin.url}/a.png")
    origin.requested.clear()
    assert "not fetched" in get(site, f"{ROUTE}?pid=t:1&dsid=FAR", 400).text
    assert "no picture" in get(site, f"{ROUTE}?pid=t:1", 404).text
    get(site, "/iiif/t:1/manifest", 404)
    assert origin.requested == []


def test_a_browser_revalidates_and_a_cached_picture_obeys_access(site, monkeypatch):
    site.user("ben")
    site.admin.write(f"{FOLDER}/a.png", saved(), public=True)
    first = get(site, BY_PATH, auth=None)
    assert first.headers["Cache-Control"] == "private, no-cache"
    known, asked = {"If-None-Match": first.headers["ETag"]}, tasks_of(site, monkeypatch)
    assert (get(site, BY_ID, 304, None, headers=known).data, asked) == (b"", [])
    get(site, f"{BY_PATH}&side=64", 200, None, headers=known)
    site.admin.grant(f"{FOLDER}/a.png", "anonymous", "none")
    for auth in (None, credentials("ben")):
        for route in (BY_PATH, BY_ID, "/iiif/fonds:1/image/a.png/full/max/0/default.jpg"):
            hidden, absent = (
                site.web.get(route.replace("a.png", name), auth=auth, headers=known)
                for name in ("a.png", "z.png")
            )
            assert hidden.status_code == absent.status_code >= 401
            assert hidden.text.replace("a.png", "z.png") == absent.text
        get(site, COVER, 404, auth)


def test_the_cover_is_the_first_picture_that_the_caller_may_see(site):
    ben = site.user("ben") and site.identity("ben")
    for name in ("a.mp4", "a.svg", "page10.png", "page9.png", "page2.png"):
        site.admin.write(f"{FOLDER}/{name}", saved(), public=True)
    site.admin.write(f"{FOLDER}/page1.png", saved())
    site.admin.grant(f"{FOLDER}/page1.png", "anonymous", "none")
    site.admin.write("/fonds/collections/words/a.txt", b"words", public=True)
    site.fedora("POST", "objects/t:1", 201)
    for dsid in ("FULL", "TN"):
        add(site, "t:1", dsid, saved())
    of, pids = site.repository.covers.of, ["fonds:1", "fonds:2", "t:1", "t:404", "no\0pid"]
    assert of(site.identity("admin"), pids) == {"fonds:1": "page1.png", "t:1": "TN"}
    assert of(ben, pids) == {"fonds:1": "page2.png"}
    rule = policy(has("Resource", "resource:datastream:id", "page2.png"))
    add(site, "fonds:1", "POLICY", rule, controlGroup="X", mimeType="text/xml")
    assert of(ben, pids) == {"fonds:1": "page9.png"}
    get(site, f"{COVER}&dsid=page2.png", 403, credentials("ben"))


def test_covers_take_a_few_queries_and_a_window_of_rows(site, monkeypatch):
    monkeypatch.setattr(covers, "WINDOW", 5)
    for number in range(30):
        site.admin.write(f"{FOLDER}/p{number:02}.png", saved())
        site.admin.write(f"/fonds/items/{number}.png", saved())
    who, rows, counts = site.identity("admin"), Reader.rows, []

    def counting(*arguments, **named):
        counts.append(len(found := rows(*arguments, **named)))
        return found

    monkeypatch.setattr(Reader, "rows", counting)
    assert site.repository.covers.of(who, ["fonds:1"]) == {"fonds:1": "p00.png"}
    assert max(counts) == 3  # DC and RELS-EXT are in the window too
    counts.clear()
    assert len(site.repository.covers.of(who, [f"fonds:{n}" for n in range(1, 21)])) == 20
    assert len(counts) < 10
