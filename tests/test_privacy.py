"""Private data shows nowhere: every route is asked, by everyone who has no right to it."""

import pytest

from fonds import Avu
from tests.support.dav import LOCK_INFO, Mount
from tests.support.pictures import saved
from tests.support.sites import credentials

OPEN = "/fonds/collections/open"
ROUTES = [
    "/api/v1/search?q=shared",
    "/api/v1/search?q=s*",
    *("/", "/search", "/search?q=shared", "/search.csv?q=shared", "/sitemap.xml"),
    *("/trash", "/packages", "/account", "/admin", "/admin/audit", "/admin/audit.csv"),
    *("/api/v1/health", "/admin/users", "/admin/users/ada", "/admin/resources", "/admin/mappings"),
    "/query?query=SELECT+*+WHERE+{?s+?p+?o}",
    "/api/v1/federated-search?q=shared",
    "/gsearch/rest?operation=gfindObjects&query=shared",
    "/gsearch/rest?operation=browseIndex&fieldName=foxml.all.text&startTerm=s",
    "/api/v1/changes",
    "/fedora/objects?terms=*&pid=true&label=true&title=true",
    "/fedora/risearch?type=triples&lang=spo&query=*+*+*",
    "/sparql?query=CONSTRUCT+WHERE+{?s+?p+?o}",
    "/api/v1/trash",
    *("/api/v1/rules", "/api/v1/delayed-rules", "/api/v1/tickets", "/api/v1/landing-zones"),
    "/api/v1/subject-avus?kind=user&name=ada",
    *("/api/v1/handles", "/api/v1/handles?match=URL=*", "/api/v1/sites", "/admin/sites"),
    "/api/v1/audit",
    "/api/v1/jobs/failures",
    *("/api/v1/resources", "/api/v1/storage-rules", "/api/v1/quotas", "/metrics"),
    *("/api/v1/usage?subject=/fonds", "/api/v1/resources/local/candidates"),
    *(f"/oai?verb={verb}&metadataPrefix=oai_dc" for verb in ("ListRecords", "ListIdentifiers")),
    *(f"/oai?verb=ListRecords&metadataPrefix={name}" for name in ("mets", "ore", "oai_datacite")),
    "/oai?verb=ListSets",
    "/sru?query=shared&facetLimit=10",
    "/sru?scanClause=s",
    "/sru?scanClause=fonds.path=%22%22",
    *(
        route.format(path)
        for path in (
            "/fonds/collections",
            OPEN,
            "/fonds/items",
            "/fonds/home/ada",
            "/fonds/repository/objects",
            "/fonds/snapshots",
        )
        for route in (
            *("/browse{}", "/browse{}?format=csv", "/download{}", "/move?from={}&name=x"),
            *("/sharing?target={}", "/avus?target={}", "/history?target={}"),
            *("/api/v1/zip?path={}", "/api/v1/shares?path={}", "/api/v1/audit?path={}"),
            *("/api/v1/tickets?path={}", "/links?target={}", "/api/v1/sheets/export?target={}"),
            *("/publishing?target={}", "/api/v1/closings?path={}", "/api/v1/site-copies?path={}"),
            *("/api/v1/site-copies/info?path={}", "/api/v1/handles/record?target={}"),
            "/dav{}",
            "/dav{}/_version_",
            "/api/v1/entries?path={}",
            "/api/v1/info?target={}",
        )
    ),
    *(
        route.format(f"fonds:{number}")
        for number in range(1, 6)
        for route in (
            *("/api/v1/snapshots?snapshot={}", "/api/v1/snapshots/acceptances?snapshot={}"),
            "/api/v1/info?target={}",
            "/oai?verb=GetRecord&metadataPrefix=oai_dc&identifier=oai:fonds.invalid:{}",
            *(f"/ore/{{}}/map.{suffix}" for suffix in ("atom", "rdf", "ttl", "jsonld")),
            *("/objects/{}", "/objects/{}/linkset.json", "/objects/{}/citation.ris"),
            *("/objects/{}/files.zip", "/objects/{}/bag.zip", "/objects/{}/files/M"),
            *("/objects/{}/files/M/content", "/versions?pid={}&dsid=M", "/history?target={}"),
            *("/description?target={}", "/relations?target={}", "/sharing?target={}"),
            *("/iiif/{}/manifest", "/api/v1/thumbnail?pid={}", "/api/v1/zip?pid={}"),
            *("/api/v1/citation?pid={}", "/api/v1/statements?part=description&pid={}"),
            "/fedora/objects/{}",
            "/fedora/objects/{}/objectXML",
            "/fedora/objects/{}/export?context=archive&format=info:fedora/fedora-system:ATOM-1.1",
            "/fedora/objects/{}/datastreams?profiles=true",
            "/fedora/objects/{}/methods/fedora-system:3/viewItemIndex",
            "/fedora/get/{}/M",
            "/api/v1/object-files?pid={}",
            "/api/v1/datastream?pid={}&dsid=M",
            "/fedora/objects/{}/datastreams",
            "/fedora/objects/{}/datastreams?asOfDateTime=2999-01-01",
            "/fedora/objects/{}/datastreams/DC/content",
            "/fedora/objects/{}/datastreams/M/content",
        )
    ),
]


@pytest.fixture
def populated(site):
    ada, _ = site.user("ada"), site.user("ben")
    ada.write(f"{OPEN}/visible.txt", b"shared", public=True)
    for folder in (OPEN, f"{OPEN}/secret-folder", "/fonds/items", "/fonds/home/ada"):
        ada.write(f"{folder}/secret.txt", b"shared secret")
        ada.change_avus(f"{folder}/secret.txt", add=[Avu("secret", "shared")])
    ada.tickets.create(f"{OPEN}/secret.txt", label="secret")
    ada.rules.run('later { delay("<PLUSET>1y</PLUSET>") { writeLine("serverLog", "secret"); } }')
    site.admin.queries.change_avus("user", "ada", add=[Avu("secret", "shared")])
    ada.write(f"{OPEN}/secret.png", saved())
    ada.write(f"{OPEN}/secret-removed.txt", b"shared secret")
    ada.remove(f"{OPEN}/secret-removed.txt")
    site.fedora("POST", "objects/new", 201, credentials("ada"), label="shared secret")
    site.fedora(
        "POST", "objects/fonds:4/datastreams/M", 201, credentials("ada"), "secret", controlGroup="M"
    )
    ada.handles.mint(f"{OPEN}/secret.txt")
    ada.handles.mint(f"{OPEN}/secret-folder")
    ada.write("/fonds/home/ada/secret-study/secret.txt", b"shared secret")
    said = [Avu(each, "shared secret") for each in ("creator", "description")]
    ada.change_avus("/fonds/home/ada/secret-study", add=said)
    assert ada.publishing.close("/fonds/home/ada/secret-study", licence="secret").pid == "fonds:5"
    ada.wait()
    return site


def test_no_route_shows_it(populated):
    def revealing(auth):
        return [each for each in ROUTES if b"secret" in populated.web.get(each, auth=auth).data]

    assert len(revealing(credentials("ada"))) > 30
    assert revealing(credentials("ben")) == revealing(None) == []
    assert populated.anonymous.search("shared").total == 1


def test_no_query_shows_it(populated):
    columns = [each.name for each in populated.admin.queries.columns()]

    def revealing(auth):
        def shows(route, **asked):
            return "secret" in populated.web.post(f"/api/v1/{route}", json=asked, auth=auth).text

        found = [each for each in columns if shows("query", query=f"select {each}")]
        return found + ["find"] * shows("find")

    assert {"DATA_NAME", "COLL_NAME", "META_USER_ATTR_NAME", "find"} < {
        *revealing(credentials("ada"))
    }
    assert revealing(credentials("ben")) == revealing(None) == []


@pytest.mark.parametrize(
    "route",
    [
        f"/dav{OPEN}/{{}}",
        *(f"{page}{OPEN}/{{}}" for page in ("/browse", "/download", "/versions?path=")),
        *(f"/{page}?target={OPEN}/{{}}" for page in ("sharing", "avus", "history", "rename")),
        *("/objects/fonds:1/files/{}", "/objects/fonds:1/files/{}/content"),
        f"/api/v1/content{OPEN}/{{}}",
        f"/api/v1/handles/record?target={OPEN}/{{}}",
        f"/api/v1/site-copies/info?path={OPEN}/{{}}",
        "/fedora/objects/fonds:1/datastreams/{}/content",
        "/fedora/objects/fonds:1/datastreams/{}/history",
        "/fedora/objects/fonds:2/datastreams/{}",
    ],
)
def test_a_right_guess_gets_the_answer_of_a_wrong_one(populated, route):
    assert populated.web.get(route.format("secret.txt"), auth=credentials("ada")).status_code == 200
    for auth in (None, credentials("ben")):
        right, wrong = (
            populated.web.get(route.format(name), auth=auth)
            for name in ("secret.txt", "absent.txt")
        )
        assert right.status_code == wrong.status_code >= 401
        assert right.text.replace("secret.txt", "absent.txt") == wrong.text


def test_no_webdav_listing_shows_it(populated):
    ada = Mount(populated, "ada")
    ada.annotate(f"{OPEN}/secret.txt", "secret")
    ada.lock(f"{OPEN}/secret.txt")
    folders = [
        OPEN,
        f"{OPEN}/_version_",
        f"{OPEN}/secret-folder",
        "/fonds/items",
        "/fonds/home/ada",
    ]

    def revealing(user):
        replies = {path: Mount(populated, user)("PROPFIND", path, Depth="1") for path in folders}
        return [path for path, r in replies.items() if "secret" in r.text.replace(path, "")]

    assert revealing("ada") == folders
    assert revealing("ben") == revealing(None) == []


def test_no_webdav_method_tells_a_right_guess_from_a_wrong_one(populated):
    ada = Mount(populated, "ada")
    token = ada.lock(f"{OPEN}/secret-folder")
    ada.lock(f"{OPEN}/secret.txt")
    bodies = {"LOCK": LOCK_INFO.format("shared"), "PROPPATCH": '<propertyupdate xmlns="DAV:"/>'}
    methods = populated.web.options("/dav").headers["Allow"].replace("HEAD, ", "").split(", ")

    def answers(mount, path):
        headers = {"Destination": "/dav/fonds/home/ben/taken", "Depth": "0", "Lock_Token": token}
        visible = f"{OPEN}/visible.txt"
        replies = [mount(method, path, None, bodies.get(method), **headers) for method in methods]
        replies += [
            mount.copy(visible, path, None, Overwrite="F"),
            mount("GET", visible, If=f"</dav{path}> ({token})"),
            mount("DELETE", path, If_Match="*"),
        ]
        return [(reply.status_code, reply.text.replace("secret", "absent")) for reply in replies]

    for mount in (Mount(populated), Mount(populated, "ben")):
        for path in (f"{OPEN}/{{}}.txt", f"{OPEN}/{{}}-folder", f"{OPEN}/{{}}-folder/{{}}.txt"):
            right, wrong = (answers(mount, path.replace("{}", n)) for n in ("secret", "absent"))
            assert right == wrong
            assert all(status >= 400 for status, _ in right[1:])
