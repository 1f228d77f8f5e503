import unicodedata

import pytest

from fonds import Avu, TooLarge
from tests.support.needs import EXAMPLES
from tests.support.sites import found

ITEMS = "/fonds/items"
FRENCH = "Le garçon a déjà mangé une crème brûlée près de la fenêtre, à côté du théâtre.\n"


@pytest.fixture
def site(make_site, new_database, solr_url):
    """On each kind of catalog with each engine."""
    return make_site(database_url=new_database(), solr_url=solr_url)


def test_names_metadata_and_text_are_all_found(site):
    site.admin.write("/fonds/collections/Voyages/field_notes.txt", b"An albatross followed us.")
    site.admin.write("/fonds/home/admin/f.pdf", (EXAMPLES / "digital/fixity.pdf").read_bytes())
    site.admin.change_avus("/fonds/home/admin/f.pdf", add=[Avu("instrument", "sextant")])
    site.fedora("POST", "objects/demo:1", 201, label="Loose leaves")
    site.fedora("POST", "objects/demo:1/datastreams/X", 201, data="<p>marginalia</p>")
    site.fedora(
        "POST",
        "objects/demo:1/datastreams/M",
        201,
        data="colophon",
        controlGroup="M",
        mimeType="text/plain",
    )
    site.fedora(
        "PUT",
        "objects/fonds:1/datastreams/DC",
        data='<creator xmlns="http://purl.org/dc/elements/1.1/">Admiralty</creator>',
    )
    for queries, expected in (
        (["albatross", "notes", "field_notes.txt"], "/fonds/collections/Voyages/field_notes.txt"),
        (["voyages", "admiralty", "fonds:1"], "/fonds/collections/Voyages"),
        (["checksum", "sextant", "checksum sextant"], "/fonds/home/admin/f.pdf"),
        (["leaves"], "demo:1"),
        (["marginalia"], "X"),
        (["colophon"], "M"),
    ):
        assert [found(site.admin, query) for query in queries] == [[expected]] * len(queries)
    site.fedora("DELETE", "objects/demo:1")
    assert (found(site.admin, "colophon"), site.findings()) == ([], [])


@pytest.mark.parametrize(
    ("query", "marked"),
    [
        ("CREME", ["crème"]),
        (unicodedata.normalize("NFD", "théâtre"), ["théâtre"]),
        ('"deja mange"', ["déjà mangé"]),
        ('"mange deja"', None),
        ("garc* fenetre", ["garçon", "fenêtre"]),
        ("garcon absent", None),
        ("fi* theatre", ["théâtre"]),
        ("strasse", ["Straße"]),
        ("東京", ["東京"]),
        ("京東", None),
        ('(creme: "brulee]', ["crème", "brûlée"]),
        ('* \\ " (', None),
    ],
)
def test_queries_and_their_snippets(searched, query, marked):
    searched.admin.write(
        f"{ITEMS}/f.txt", f"{'filler ' * 2000}{FRENCH} Straße 私は東京に住む".encode()
    )
    hits = searched.admin.search(query).hits
    assert [[text for text, is_match in hit.pieces() if is_match] for hit in hits] == (
        [marked] if marked else []
    )


def test_a_name_ranks_above_text_and_pages_do_not_overlap(searched):
    for number in range(5):
        searched.admin.write(f"{ITEMS}/{number}.txt", b"a heron, and another heron")
    searched.admin.write(f"{ITEMS}/heron.txt", b"a bird")
    pages = [searched.admin.search("heron", offset=offset, limit=2) for offset in (0, 2, 4, 6)]
    titles = [hit.title for page in pages for hit in page.hits]
    assert (titles[0], len(set(titles)), {page.total for page in pages}) == ("heron.txt", 6, {6})
    with pytest.raises(TooLarge):
        searched.admin.search("heron", offset=10_000)


def test_text_is_found_however_it_was_saved(searched):
    encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
    for encoding in encodings:
        searched.admin.write(
            f"{ITEMS}/{encoding}.TXT", FRENCH.replace("\n", "\r\n").encode(encoding)
        )
    searched.admin.write(f"{ITEMS}/no-extension", FRENCH.encode() + b"\xff")
    assert searched.admin.search('"crème brûlée"').total == len(encodings) + 1


def test_an_unreadable_document_costs_only_its_own_text(make_site, solr_url):
    site = make_site(solr_url=solr_url, max_text_characters=100)
    site.admin.write(f"{ITEMS}/broken.pdf", b"%PDF-1.4 nonsense")
    site.admin.write(f"{ITEMS}/long.txt", b"early " + b"x " * 1000 + b"late")
    assert [len(found(site.admin, word)) for word in ("broken", "early", "late")] == [1, 1, 0]
    assert "no text could be read" in site.admin.info(f"{ITEMS}/broken.pdf").search_note
    assert "first 100 characters" in site.admin.info(f"{ITEMS}/long.txt").search_note


@pytest.mark.parametrize("cap", [{"max_extraction_seconds": 1e-6}, {"max_extraction_bytes": 1}])
def test_extraction_stops_at_its_caps(make_site, cap):
    site = make_site(**cap)
    site.admin.write(f"{ITEMS}/f.pdf", (EXAMPLES / "digital/fixity.pdf").read_bytes())
    assert (site.findings(), found(site.admin, "checksum")) == ([], [])
    assert "no text could be read" in site.admin.info(f"{ITEMS}/f.pdf").search_note


def test_a_lagging_index_reveals_nothing_not_even_a_count(site):
    for number in range(3):
        site.admin.write(f"{ITEMS}/d/{number}.txt", b"sensitive", public=True)
    site.admin.wait()
    site.admin.grant(f"{ITEMS}/d/1.txt", "anonymous", "none")
    site.admin.remove(f"{ITEMS}/d/2.txt")
    for _ in ("lagging", "caught up"):
        results = site.web.get("/api/v1/search?q=sensitive&limit=1").json
        assert (results["total"], [hit["title"] for hit in results["hits"]]) == (1, ["0.txt"])
        site.admin.wait()


def test_names_and_identifiers_are_found_as_people_type_them(searched):
    path = f"{ITEMS}/AnnualReport2019.txt"
    searched.admin.write(path, b"send an email")
    described = {"creator": "O'Brien", "identifier": "978-0-14-044793-3", "coverage": "U.S.A."}
    searched.admin.change_avus(path, add=[Avu(*each) for each in described.items()])
    queries = ["annual report", "AnnualReport", "report 2019", "obrien", "o'brien", "usa", "e-mail"]
    queries += ["9780140447933", "isbn:9780140447933", "978-0140447933"]
    assert [query for query in queries if found(searched.admin, query) != [path]] == []
    [hit] = searched.admin.search("elephants OR crocodiles OR butterflies OR send").hits
    assert hit.highlights == ((0, 4),)


def test_what_is_inactive_or_deleted_is_found_only_on_request(searched):
    for pid in ("t:1", "t:2"):
        searched.fedora("POST", f"objects/{pid}", 201, label="deed")
        searched.fedora("POST", f"objects/{pid}/datastreams/X", 201, data="<p>deed</p>")
    searched.admin.wait()
    searched.fedora("PUT", "objects/t:1", state="D")
    searched.fedora("PUT", "objects/t:2/datastreams/X", dsState="I")
    assert found(searched.admin, "deed") == ["t:2"]
    assert (found(searched.admin, "deed state:*"), searched.findings()) == (["t:1", "t:2"], [])
