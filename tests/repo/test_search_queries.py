"""One behaviour on both engines."""

import pytest

from fonds import Avu, InvalidInput, TooLarge
from repo.search import periods
from repo.search.model import AllOf, Between, Exactly, Request, Scan, Words
from tests.support.sites import Sandbox

SHELF = "/fonds/collections/shelf"
BOOKS = {
    "a.txt": ("oak galls and iron", "Ängström, Åsa", "Inks", "1899-12-31"),
    "b.txt": ("oak bark tans leather", "Boyle, Ida", "Leather", "12 March 1905"),
    "c.txt": ("galls of the oak wasp", "Boyle, Ida", "Insects", "[ca. 1910?]"),
    "old/d.html": ("<p>iron clasps 한국어 문서 图书馆", "${user.home} {!x}", "Inks", None),
}


@pytest.fixture(scope="module")
def shelf(tmp_path_factory, module_solr_url):
    with Sandbox(tmp_path_factory.mktemp("shelf"), solr_url=module_solr_url) as site:
        for name, (text, *values) in BOOKS.items():
            site.admin.write(f"{SHELF}/{name}", text.encode())
            described = zip(("dc.creator", "Subject", "date"), values, strict=True)
            site.admin.change_avus(f"{SHELF}/{name}", add=[Avu(*d) for d in described if d[1]])
        site.admin.wait()
        yield site


def letters(results):
    return "".join(hit.title[0] for hit in results.hits if hit.kind == "file")


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("oak galls", "ac"),
        ('"oak galls"', "a"),
        ('"oak ga"*', "a"),
        ("oak AND iron", "a"),
        ("wasp OR leather", "bc"),
        ("oak NOT galls", "b"),
        ("oak -galls +bark", "b"),
        ("NOT oak", "d"),
        ("iron OR NOT galls", "abd"),
        ("oak galls OR clasps", "acd"),
        ("oak (wasp OR bark)", "bc"),
        ("oak -(wasp OR bark)", "a"),
        ("lea*", "b"),
        ("creator:angstrom", "a"),
        ("AUTHOR:boyle", "bc"),
        ('dc.creator:"boyle ida"', "bc"),
        ("dc:subject:(inks OR insects)", "acd"),
        ("subject:leather", "b"),
        ("title:leather", ""),
        ("text:inks", ""),
        ('"ida leather"', ""),
        ("type:html", "d"),
        ("name:b.txt", "b"),
        ("date:*", "abc"),
        ("year:1905", "b"),
        ("date:1905-03-12", "b"),
        ("date:1900..1910", "bc"),
        ("date:[1899 TO 1905-02]", "a"),
        ("date:{1899 TO 1910}", "b"),
        ("date:[1905 TO *]", "bc"),
        ("date:<1905", "a"),
        ("date:<=1905", "ab"),
        ("date:1910..1900", ""),
        ("modified:>2020-01-01T00:00:00+01:00", "abcd"),
        ("created:..2020", ""),
        (f"collection:{SHELF}/old/", "d"),
        (f"collection:{SHELF}", "abcd"),
        (f"path:{SHELF}/o*", "d"),
        ("pid:fonds:1", "abc"),
        (r"pid:fonds\:2", "d"),
        ("한국어", "d"),
        ("图书", "d"),
        ("书图", ""),
        ("*:*", "abcd"),
        ("creator: boyle", "bc"),
        ("date: 1905", "b"),
        ("Subject: inks", "ad"),
        ('creator:"boyle', "bc"),
        ("«oak galls»", "a"),
        ("date:1900-1910", "bc"),
        ("year:19*", "bc"),
        (f"{SHELF}/b.txt", "b"),
        # None of this is syntax.
        ('oak "galls', "ac"),
        ("oak) (galls", "ac"),
        ("galls:oak", "ac"),
        ("galls: [oak", "ac"),
        ("[oak TO galls]", "ac"),
        ("oak galls OR", "ac"),
        ("AND", "a"),
        ("date:oak", "abc"),
        ("${user.home}", "d"),
        ("{!lucene}*:*", ""),
        ("_query_:oak", ""),
        ("oak~ ^ / \\", "abc"),
        ("(" * 200 + "wasp" + ")" * 200, "c"),
    ],
)
def test_queries(shelf, query, expected):
    assert letters(shelf.admin.search(query, sort="title")) == expected


@pytest.mark.parametrize(
    ("sort", "expected"),
    [("-title", "dcba"), ("date", "abcd"), ("-date", "cbad"), ("-created", "dcba")],
)
def test_orders_put_the_undated_last(shelf, sort, expected):
    assert letters(shelf.admin.search("*", sort=sort)) == expected


def test_facets_count_the_hits_and_narrow_them(shelf):
    wanted = ["collection", "type", "creator", "subject", "year"]
    counted = shelf.admin.search("kind:file", facets=wanted, limit=1).facets
    assert {name: [(v.value, v.count) for v in values] for name, values in counted.items()} == {
        "collection": [("/fonds/collections", 4), (SHELF, 4), (f"{SHELF}/old", 1)],
        "type": [("text/plain", 3), ("text/html", 1)],
        "creator": [("Boyle, Ida", 2), ("${user.home} {!x}", 1), ("Ängström, Åsa", 1)],
        "subject": [("Inks", 2), ("Insects", 1), ("Leather", 1)],
        "year": [("1899", 1), ("1905", 1), ("1910", 1)],
    }
    for name, values in counted.items():
        for each in values:
            narrowed = shelf.admin.search("kind:file", filters=[f"{name}:{each.value}"])
            assert narrowed.total == each.count
    either = ["year:1899", "year:1905", "subject:Inks"]
    assert letters(shelf.admin.search("", filters=either)) == "a"


def test_whole_values_compare_without_case_or_accents(shelf):
    def total(query):
        return shelf.repository.searching.search(shelf.identity("admin"), Request(query)).total

    assert total(Exactly("creator", "angstrom,  ASA")) == 1
    assert (total(Exactly("creator", "boyle")), total(Exactly("creator", "boyle", True))) == (0, 2)
    assert total(Words("\ud800")) == 0
    with pytest.raises(InvalidInput, match="'soon' is not a date"):
        total(Between("date", "soon"))
    with pytest.raises(TooLarge):
        total(AllOf((Words("oak"),) * 201))
    assert total(AllOf((Words("oak"),) * 200)) == 3


@pytest.mark.parametrize(
    ("scan", "before", "onward"),
    [
        (Scan("text", "I", 2, 3), ["clasps", "galls"], ["iron", "leather", "oak"]),
        (Scan("text", "wasp", 0, 2), [], ["wasp", "书"]),
        (Scan("text", "", 2, 1), [], ["and"]),
        (Scan("subject", "m", 9, 9), ["inks", "insects", "leather"], []),
        (Scan("creator", "b", 1, 9, True), ["angstrom, asa"], ["boyle, ida"]),
    ],
)
def test_terms_are_listed_around_a_start(shelf, scan, before, onward):
    terms = shelf.repository.searching.scan(shelf.identity("admin"), scan)
    assert [[term.value for term in side] for side in terms] == [before, onward]


def test_a_term_counts_an_entry_once(shelf):
    terms = shelf.repository.searching.scan(shelf.identity("admin"), Scan("any", "leather", 0, 2))
    assert terms.onward == [("leather", 1), ("march", 1)]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sort": "size"}, "'size' is not an order"),
        ({"facets": ["colour"]}, "'colour' is not a facet"),
        ({"filters": ["1905"]}, "not a facet and a value"),
        ({"after": "title.1.2.3.a TO *]"}, "cursor"),
        ({"after": "title.1.2.3.a"}, "sorted by relevance"),
    ],
)
def test_a_wrong_option_is_named(shelf, options, cause):
    with pytest.raises(InvalidInput, match=cause):
        shelf.admin.search("oak", **options)


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("1905-03-12T10:00:00Z", "19050312"),
        ("19050312", "19050312"),
        ("12.3.1905", "19050312"),
        ("March 12th, 1905", "19050312"),
        ("12-Mar-1905", "19050312"),
        ("23/03/1905", "19050323"),
        ("3/23/1905", "19050323"),
        ("03/12/1905", "19050101"),
        ("Mar. 1905", "19050301"),
        ("1905/1910-05-01", "19050101"),
        ("1905-1910", "19050101"),
        ("1905-02-30", "19050201"),
        ("[190-?]", "19000101"),
        ("undated", ""),
    ],
)
def test_dates_are_read_as_cataloguers_write_them(text, start):
    assert (periods.of_description(text) or "")[:8] == start
