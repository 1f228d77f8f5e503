"""Searching: what queries find, and the records, pages, orders and facets that come back."""

import pytest
from lxml import etree

from fonds import Avu
from gridstore.tree.model import Upload
from tests.support.objects import has, policy
from tests.support.sites import ADMIN, Sandbox
from tests.support.sru import SHELF, VERSIONS, ask, diagnostic, names, read, search, stock, total
from tests.support.validation import texts

DC_SET = "info:srw/cql-context-set/1/dc-v1.1"
BOOKS = f'fonds.collection = "{SHELF}"'


@pytest.fixture(scope="module")
def library(tmp_path_factory, module_solr_url):
    with Sandbox(tmp_path_factory.mktemp("sru") / "home", solr_url=module_solr_url) as site:
        stock(site.admin)
        yield site


def scanned(site, clause, version="2.0", **parameters):
    root = ask(site, "scan", version, scanClause=clause, **parameters)
    assert diagnostic(root) is None
    return [tuple(part.text for part in term) for term in root.iterfind("{*}terms/{*}term")]


def facets(root):
    return {
        facet.findtext("{*}index"): dict(
            zip(texts(facet, "actualTerm"), map(int, texts(facet, "count")), strict=True)
        )
        for facet in root.iter("{*}facet")
    }


@pytest.mark.parametrize(
    ("query", "found"),
    [
        ("iron", "ink pulp"),
        ('"iron gall"', "ink"),
        ('"gall iron"', ""),
        ('cql.anywhere all "gall iron"', "ink"),
        ('cql.keywords any "skin acid"', "pulp vellum"),
        ('dc.title all "acid & wood"', "pulp"),
        ('dc.title any "& -"', ""),
        ('DC.Title ADJ "wood pulp"', "pulp"),
        ("title = ink", "ink"),
        ("fonds.text = ink", "ink rag"),
        ("dc.creator = MULLER", "ink pulp"),
        ('dc.creator == "muller"', ""),
        ('dc.creator == "Müller, Anna"', "ink pulp"),
        ('dc.creator cql.exact/ignoreCase "okafor*"', "rag"),
        ("gall and dc.subject <> ink", "vellum"),
        ("outl*", "rag"),
        ('fonds.text any "outl* sk*"', "rag vellum"),
        (r"outl\*", ""),
        (r'dc.title == "Why rag\?"', "rag"),
        ('dc.title ==/unmasked "Why rag?"', "rag"),
        ("iron or skin and gall", "ink vellum"),
        ("iron or (skin and gall)", "ink pulp vellum"),
        ("gall not (iron not acid)", "vellum"),
        ("dc.subject = (ink or paper)", "ink pulp rag"),
        ("dc.date = 1905", "ink"),
        ("dc.date < 1905", "rag"),
        ("dc.date <= 1905", "ink rag"),
        ("dc.date > 1905", "pulp"),
        ("dc.date >= 1905-03-12", "ink pulp"),
        ("dc.date <> 1905", "pulp rag"),
        ('dc.date within "1890 1905"', "ink rag"),
        ('dc.date any "1890 1950"', "pulp rag"),
        ('dc.date == "[ca. 1890]"', "rag"),
        ('skin and rec.creationDate > "2001-01-01 12:00:00"', "vellum"),
        ("rec.lastModificationDate < 2001", ""),
        (f'rec.identifier = "{SHELF}/rag.txt"', "rag"),
        ('rec.identifier = "fonds:1/rag.txt"', "rag"),
        ("rec.identifier = fonds:1", "shelf"),
        ("fonds.pid = fonds:1", "ink pulp rag shelf vellum"),
        (f'fonds.path = "{SHELF}/v*"', "vellum"),
        ("cql.allRecords = 1 and fonds.kind = file not iron", "rag vellum"),
        (f'> x = "{DC_SET}" x.subject = ink', "ink"),
        ('> "info:srw/cql-context-set/1/cql-v1.2" anywhere = skin', "vellum"),
        (f'> x = "urn:other" (> x = "{DC_SET}" x.title = vellum) or acid', "pulp vellum"),
        (" or ".join(["skin"] * 101), "vellum"),
    ],
    ids=lambda text: text[:60],
)
def test_what_a_query_finds(library, query, found):
    for version in VERSIONS:
        root = search(library, query, version)
        assert (sorted(names(root)), total(root)) == (found.split(), len(found.split()))


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(
    ("schema", "namespace"),
    [
        ("dc", "info:srw/schema/1/dc-schema"),
        ("info:srw/schema/1/dc-v1.1", "info:srw/schema/1/dc-schema"),
        ("oai_dc", "http://www.openarchives.org/OAI/2.0/oai_dc/"),
    ],
)
def test_a_record_as_xml_and_as_a_string(library, version, schema, namespace):
    escaping = "recordXMLEscaping" if version == "2.0" else "recordPacking"
    [record] = search(library, "acid", version, recordSchema=schema).find(".//{*}recordData")
    escaped = search(library, "acid", version, recordSchema=schema, **{escaping: "string"})
    assert record.tag == f"{{{namespace}}}dc"
    assert set(texts(escaped, escaping)) == {"string"}
    for each in (record, etree.XML(texts(escaped, "recordData")[0])):
        assert [(etree.QName(part).localname, part.text) for part in each] == [
            ("title", "Wood pulp & acid"),
            ("creator", "Müller, Anna"),
            ("subject", "paper"),
            ("date", "1950"),
            ("format", "text/plain"),
            ("identifier", f"http://localhost/dav{SHELF}/pulp.txt"),
            ("identifier", f"{SHELF}/pulp.txt"),
        ]


def test_every_kind_of_hit_can_be_fetched_and_found_again(site):
    site.admin.write(f"{SHELF}/50% of a #1?.txt", b"x")
    site.admin.write("/fonds/items/alone.txt", b"x")
    site.admin.write("/fonds/home/admin/plain.txt", b"x")
    site.fedora("POST", "objects/t:1", 201, label="Bare")
    site.fedora("POST", "objects/t:1/datastreams/NOTE", 201, data="<a>x</a>")
    site.admin.wait()
    root = search(site, "cql.allRecords = 1", auth=ADMIN, maximumRecords=100)
    pairs = [texts(record, "identifier")[:2] for record in root.iter("{*}recordData")]
    assert {"fonds:1", "fonds:2", "t:1", "t:1/NOTE"} < {identifier for _, identifier in pairs}
    for url, identifier in pairs:
        assert site.web.get(url, auth=ADMIN).status_code == 200
        again = search(site, f'rec.identifier =/unmasked "{identifier}"', auth=ADMIN)
        assert (total(again), texts(again, "identifier")[0]) == (1, url)


@pytest.mark.parametrize("version", VERSIONS)
def test_paging(library, version):
    def page(**parameters):
        root = search(library, f"{BOOKS} sortBy dc.title", version, **parameters)
        assert total(root) == 4
        return texts(root, "recordPosition"), texts(root, "nextRecordPosition"), diagnostic(root)

    assert page(maximumRecords=3) == (["1", "2", "3"], ["4"], None)
    assert page(startRecord=3, maximumRecords=2) == (["3", "4"], [], None)
    assert page(maximumRecords=0) == ([], [], None)
    assert page(startRecord=5) == page(startRecord=10**17) == ([], [], 61)


def test_the_limits_on_pages_and_depth(make_site):
    site = make_site(max_page_size=2, max_search_depth=3)
    stock(site.admin)
    pages = [search(site, BOOKS, startRecord=n, maximumRecords=99) for n in (1, 3, 4)]
    assert [texts(page, "recordPosition") for page in pages] == [["1", "2"], ["3"], []]
    assert (diagnostic(pages[2]), total(pages[2])) == (61, 4)
    assert "only the first 3 hits" in texts(pages[2], "message")[0]


@pytest.mark.parametrize(
    ("clause", "keys", "order"),
    [
        ("dc.title", "title", "ink vellum rag pulp"),
        ("title/sort.descending/ignoreCase", "/dc/dc:title,dc,0,0,abort", "pulp rag vellum ink"),
        ("dc.date/missingHigh", "dc.date,,1,,highValue", "rag ink pulp vellum"),
        ("dc.date/descending/missingLow", '"date",,false', "pulp ink rag vellum"),
        ("rec.creationDate/descending", "rec.creationDate,,0", "vellum rag pulp ink"),
    ],
)
def test_sorting(library, clause, keys, order):
    for version in VERSIONS:
        assert names(search(library, f"{BOOKS} sortBy {clause}", version)) == order.split()
        assert names(search(library, BOOKS, version, sortKeys=keys)) == order.split()


def test_search_terms_are_read_like_a_search_box(library):
    assert names(search(library, 'gall ("iron', queryType="searchTerms")) == ["ink"]


def test_facets(library):
    assert facets(search(library, BOOKS)) == {}
    root = search(library, "iron or rag", facetLimit=5, maximumRecords=0)
    assert facets(root) == {
        "dc.creator": {"Müller, Anna": 2, "Okafor, Ben": 1},
        "dc.subject": {"paper": 2, "ink": 1},
        "dc.date": {"1890": 1, "1905": 1, "1950": 1},
        "dc.type": {"text/plain": 3},
        "fonds.collection": {"/fonds/collections": 3, SHELF: 3},
    }
    assert texts(root, "resultCountPrecision") == [
        "info:srw/vocabulary/resultCountPrecision/1/exact"
    ]
    for url, count in zip(texts(root, "requestUrl"), texts(root, "count"), strict=True):
        assert total(read(library.web.get(url))) == int(count)
    some = search(library, BOOKS, facetLimit="0,1:dc.subject,-1:creator", facetStart="2:creator")
    assert facets(some) == {"dc.creator": {"Okafor, Ben": 1}, "dc.subject": {"paper": 2}}
    assert facets(search(library, BOOKS, **{"facetLimit:dc.type": 1})).keys() == {"dc.type"}
    assert facets(search(library, "absent", facetLimit=5)) == {}


@pytest.mark.parametrize("version", VERSIONS)
def test_scan(library, version):
    def words(start, position, count):
        parameters = {"responsePosition": position, "maximumTerms": count}
        return [each[0] for each in scanned(library, f"creator = {start}", version, **parameters)]

    assert scanned(library, 'dc.creator any ""', version) == [
        ("anna", "2", "first"),
        ("ben", "1", "inner"),
        ("muller", "2", "inner"),
        ("okafor", "1", "last"),
    ]
    assert words("Ben", 1, 2) == words("b", 1, 2) == ["ben", "muller"]
    assert words("ben", 0, 2) == ["muller", "okafor"]
    assert words("muller", 2, 2) == ["ben", "muller"]
    assert words("muller", 3, 2) == ["anna", "ben"]
    assert words("ben", 3, 3) == ["anna", "ben"]
    assert words("z", 1, 2) == []
    assert scanned(library, "dc.creator = ben", version, maximumTerms=1) == [("ben", "1", "inner")]
    assert scanned(library, "dc.creator == n", version) == [("okafor, ben", "1", "last")]
    assert scanned(library, 'fonds.pid = ""', version) == [("fonds:1", "5", "only")]
    if version == "2.0":
        assert words("anna", -1, 1) == ["muller"]
        assert words("okafor", 4, 1) == ["anna"]
        assert words("okafor", -400, 400) == words("anna", 801, 400) == []


def test_a_restricted_file_under_a_public_object_leaves_no_trace(library):
    def traces(auth):
        everything = search(library, BOOKS, auth=auth, facetLimit=10)
        return [
            total(search(library, "quicksilver", auth=auth)) == 1,
            total(everything) == 5,
            "Quince, Cleo" in facets(everything)["dc.creator"],
            scanned(library, "q", auth=auth)[0][0] == "quicksilver",
            scanned(library, "fonds.text = iron", auth=auth)[0][1] == "3",
            scanned(library, "dc.creator = okafor", auth=auth)[0][2] != "last",
        ]

    assert all(traces(ADMIN))
    assert not any(traces(None))


def test_a_count_that_is_only_a_lower_bound_says_so(lite):
    uploads = [Upload(f"/fonds/home/admin/many/{number}", []) for number in range(1100)]
    lite.grid.uploads.put_many(lite.identity("admin"), uploads, public=True)
    lite.admin.admin.put_policy("some", policy(has("Subject", "subject:loginId", "ben")).encode())
    lite.admin.wait()
    first, last = (search(lite, "fonds.kind = file", startRecord=n) for n in (1, 1095))
    assert texts(first, "resultCountPrecision")[0].endswith("/minimum")
    assert (total(first), texts(first, "nextRecordPosition")) == (1000, ["11"])
    assert (total(last), len(names(last)), texts(last, "nextRecordPosition")) == (1100, 6, [])


def test_characters_that_xml_forbids_break_no_page(lite):
    path = "/fonds/home/admin/odd <&>.txt"
    lite.admin.write(path, b"odd", public=True)
    lite.admin.change_avus(path, add=[Avu("title", "a\x0bb"), Avu("creator", "c\x1f]]>")])
    lite.admin.wait()
    for version in VERSIONS:
        root = search(lite, 'odd or "\x01\uffff"', version)
        assert texts(root, "title") + texts(root, "creator") == ["a\ufffdb", "c\ufffd]]>"]
        assert scanned(lite, 'fonds.name == "o\x01"', version)[0][0] == "odd <&>.txt"
    assert facets(search(lite, "odd", facetLimit=1))["dc.creator"] == {"c ]]>": 1}
