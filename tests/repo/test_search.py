import shutil
import unicodedata

import pytest

from fonds import Avu, TooLarge
from repo.text.encodings import decode
from tests.support.needs import EXAMPLES
from tests.support.sites import found

ITEMS = "/fonds/items"
FRENCH = "Le garçon a déjà mangé une crème brûlée près de la fenêtre, à côté du théâtre.\n"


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
def test_queries_and_their_snippets(lite, query, marked):
    lite.admin.write(f"{ITEMS}/f.txt", f"{'filler ' * 2000}{FRENCH} Straße 私は東京に住む".encode())
    hits = lite.admin.search(query).hits
    assert [[text for text, is_match in hit.pieces() if is_match] for hit in hits] == (
        [marked] if marked else []
    )


def test_a_name_ranks_above_text_and_pages_do_not_overlap(lite):
    for number in range(5):
        lite.admin.write(f"{ITEMS}/{number}.txt", b"a heron, and another heron")
    lite.admin.write(f"{ITEMS}/heron.txt", b"a bird")
    pages = [lite.admin.search("heron", offset=offset, limit=2) for offset in (0, 2, 4, 6)]
    titles = [hit.title for page in pages for hit in page.hits]
    assert (titles[0], len(set(titles)), {page.total for page in pages}) == ("heron.txt", 6, {6})
    with pytest.raises(TooLarge):
        lite.admin.search("heron", offset=10_000)


def test_text_is_found_however_it_was_saved(lite):
    encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
    for encoding in encodings:
        lite.admin.write(f"{ITEMS}/{encoding}.TXT", FRENCH.replace("\n", "\r\n").encode(encoding))
    lite.admin.write(f"{ITEMS}/no-extension", FRENCH.encode() + b"\xff")
    assert lite.admin.search('"crème brûlée"').total == len(encodings) + 1


@pytest.mark.parametrize(
    ("text", "code_page"),
    [
        ("It isn’t 20 °C – “so” they say", "cp1252"),
        ("Größe der Straße", "cp1252"),
        ("Größe der Straße", "mac-roman"),
        ("Größe der Straße", "cp850"),
        ("Świeże książki leżą na półce w starym domu", "cp1250"),
        ("Świeże książki leżą na półce w starym domu", "iso8859-2"),
        ("Dağların ardında güneş doğuyor", "cp1254"),
    ],
)
def test_a_few_words_in_a_latin_code_page_are_read_right(text, code_page):
    assert decode(text.encode(code_page)) == text


def test_a_little_foreign_text_among_much_english_is_read_right():
    english = "The reading room opens at nine and closes at five. " * 20
    assert "Zoë café" in decode(f"{english}Zoë café".encode() + b"\xff")
    assert "читальный зал" in decode(f"{english}читальный зал открыт".encode("cp1251"))


def test_an_unreadable_document_costs_only_its_own_text(make_site):
    site = make_site(max_text_characters=100)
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


def test_a_deleted_index_is_rebuilt(lite, make_site):
    lite.admin.write(f"{ITEMS}/f.txt", b"phoenix")
    lite.admin.wait()
    shutil.rmtree(lite.home.index_folder)
    assert found(make_site().admin, "phoenix") == [f"{ITEMS}/f.txt"]


def test_the_check_sees_a_wrong_index_and_reindex_mends_it(lite):
    index = lite.repository.indexing.index
    lite.admin.write(f"{ITEMS}/f.txt", b"x")
    lite.admin.wait()
    index.update(next(index.all_ids()), [])
    assert [finding.message for finding in lite.findings()] == ["is missing from the search index"]
    lite.admin.admin.reindex()
    assert lite.findings() == []
