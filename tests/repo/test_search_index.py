"""Paging, access and upkeep, on both engines."""

import shutil

import pytest

from fonds import Avu, TooLarge
from gridstore.access.model import ANONYMOUS
from repo import jobs
from repo.search import sight
from repo.search.engines.model import Kept
from repo.search.model import Scan
from tests.support.objects import has, policy
from tests.support.sites import ADMIN, found

ITEMS = "/fonds/items"


def put_many(site, folder, names, text="heron", **options):
    folder.mkdir()
    for name in names:
        (folder / f"{name}.txt").write_text(text)
    site.admin.put(*folder.iterdir(), to=ITEMS, **options)
    site.admin.wait()


def seen_by_anonymous(site, word):
    """Every way in which a word could show: total, hits, facets and terms."""
    answer = site.web.get(f"/api/v1/search?q={word}&facet=subject,collection&limit=100").json
    terms = site.repository.searching.scan(ANONYMOUS, Scan("text", word, 0, 1)).onward
    subjects = {each["value"]: each["count"] for each in answer["facets"]["subject"]}
    return answer["total"], len(answer["hits"]), subjects, dict(terms).get(word, 0)


@pytest.mark.parametrize("is_policed", [False, True])
@pytest.mark.parametrize("sort", ["relevance", "title", "-modified"])
def test_a_cursor_gives_each_hit_once_while_others_write(
    make_site, solr_url, tmp_path, monkeypatch, sort, is_policed
):
    site = make_site(solr_url=solr_url, max_search_depth=30)
    if is_policed:
        monkeypatch.setattr(sight, "MOST_CHECKED", 5)
        monkeypatch.setattr("repo.search.searching.MOST_CHECKED", 5)
        site.admin.admin.put_policy("all", policy("", "Permit").encode())
    for batch in range(3):
        put_many(site, tmp_path / f"b{batch}", [f"m{n}-{batch}" for n in range(30)])
    originals, seen, cursor = {e.path for e in site.admin.ls(ITEMS)}, [], None
    for turn in range(20):
        page = site.admin.search("heron", sort=sort, after=cursor, limit=12)
        seen += [hit.path for hit in page.hits]
        if (cursor := page.next) is None:
            break
        site.admin.remove(page.hits[-1].path)
        put_many(site, tmp_path / f"t{turn}", [f"a heron {turn} {n}" for n in range(7)])
    assert (len(seen) - len(set(seen)), originals - set(seen), cursor) == (0, set(), None)


def test_a_title_ranks_above_any_text(searched, tmp_path):
    put_many(searched, tmp_path / "many", [f"heron {n}" for n in range(40)], "bird")
    searched.admin.write(f"{ITEMS}/essay.txt", b"heron " * 50)
    assert searched.admin.search("heron", limit=50).hits[-1].title == "essay.txt"


def test_a_prefix_ends_a_phrase_however_many_words_begin_so(searched):
    searched.admin.write(f"{ITEMS}/a.txt", " ".join(f"w{n:03}" for n in range(300)).encode())
    searched.admin.write(f"{ITEMS}/b.txt", b"last wz")
    assert found(searched.admin, '"last w"*') == [f"{ITEMS}/b.txt"]
    searched.admin.write(f"{ITEMS}/c.txt", " ".join(f"last w{n}" for n in range(20_000)).encode())
    with pytest.raises(TooLarge, match="give more letters"):
        searched.admin.search('"last w"*')


def test_a_snippet_comes_from_deep_within_a_text_that_has_moved(searched):
    text = "concatenate \x01 " * 5000 + "the cat sat"
    searched.admin.write(f"{ITEMS}/a.txt", text.encode())
    searched.admin.wait()
    searched.admin.move(f"{ITEMS}/a.txt", f"{ITEMS}/b.txt")
    [hit] = searched.admin.search("cat").hits
    assert hit.snippet.endswith("the cat sat")
    assert [text for text, is_match in hit.pieces() if is_match] == ["cat"]


@pytest.mark.parametrize("most_checked", [1000, 1])
def test_a_restricted_file_under_a_public_object_leaves_no_trace(
    searched, monkeypatch, most_checked
):
    monkeypatch.setattr(sight, "MOST_CHECKED", most_checked)
    for name in "abc":
        path = f"/fonds/collections/d/{name}.txt"
        searched.admin.write(path, f"shared only{name}".encode(), public=True)
        searched.admin.change_avus(path, add=[Avu("subject", name)])
    searched.admin.wait()
    assert seen_by_anonymous(searched, "onlyb") == (1, 1, {"b": 1}, 1)
    searched.admin.grant("/fonds/collections/d/b.txt", "anonymous", "none")
    searched.admin.remove("/fonds/collections/d/c.txt")
    for _ in ("lagging", "caught up"):
        assert seen_by_anonymous(searched, "onlyb") == (0, 0, {}, 0)
        assert seen_by_anonymous(searched, "shared") == (1, 1, {"a": 1}, 1)
        searched.admin.wait()


def test_a_policy_hides_text_description_and_membership(make_site, solr_url):
    site = make_site(solr_url=solr_url, public_fedora_objects=True)
    for pid, dsid in (("t:1", "TEXT"), ("t:2", "RELS-EXT"), ("t:3", "DC")):
        site.fedora("POST", f"objects/{pid}", 201, label="deed")
        site.fedora("POST", f"objects/{pid}/datastreams/TEXT", 201, data="<p>seal</p>")
        site.fedora(
            "POST",
            f"objects/{pid}/relationships/new",
            predicate="info:fedora/fedora-system:def/relations-external#isMemberOf",
            object="info:fedora/t:deeds",
        )
        forbidding = policy(has("Resource", "resource:datastream:id", dsid))
        site.fedora("POST", f"objects/{pid}/datastreams/POLICY", 201, data=forbidding)
    site.admin.wait()
    assert seen_by_anonymous(site, "seal") == (2, 2, {}, 2)
    deeds = site.anonymous.search("deed", facets=["collection"])
    assert (deeds.total, [vars(each) for each in deeds.facets["collection"]]) == (
        2,
        [{"value": "t:deeds", "count": 1}],
    )
    assert found(site.anonymous, "collection:t:deeds") == ["t:1"]


def test_a_rebuild_reads_every_file_again_and_answers_meanwhile(searched, tmp_path):
    put_many(searched, tmp_path / "many", range(600))
    engine = searched.repository.indexing.engine
    searched.admin.admin.reindex()
    totals = []
    while searched.worker.work_once(lambda each: each.lease == jobs.INDEX):
        totals.append(searched.web.get("/api/v1/search?q=heron", auth=ADMIN).json["total"])
    assert totals == [600, 600]
    assert Kept("heron") in engine.kept(next(engine.all_ids()), with_rest=True).values()


def test_a_rebuild_applies_a_new_limit(make_site, solr_url):
    site = make_site(solr_url=solr_url, max_text_characters=10)
    site.admin.write(f"{ITEMS}/f.txt", b"a long way to the end")
    assert found(site.admin, "end") == []
    site = make_site(solr_url=solr_url)
    site.admin.admin.reindex()
    assert found(site.admin, "end") == [f"{ITEMS}/f.txt"]


def test_the_check_sees_a_wrong_index_and_reindex_mends_it(searched):
    engine = searched.repository.indexing.engine
    searched.admin.write(f"{ITEMS}/f.txt", b"x")
    searched.admin.wait()
    engine.update(next(engine.all_ids()), [])
    assert [each.message for each in searched.findings()] == ["is missing from the search index"]
    searched.admin.admin.reindex()
    assert searched.findings() == []


def test_a_deleted_index_is_rebuilt(lite, make_site):
    lite.admin.write(f"{ITEMS}/f.txt", b"phoenix")
    lite.admin.wait()
    shutil.rmtree(lite.home.index_folder)
    assert found(make_site().admin, "phoenix") == [f"{ITEMS}/f.txt"]


@pytest.mark.parametrize("damaged", ["meta.json", "*.store", "*.term"])
def test_a_damaged_index_is_rebuilt_on_request(lite, make_site, damaged):
    lite.admin.write(f"{ITEMS}/f.txt", b"phoenix")
    lite.admin.wait()
    for file in lite.home.index_folder.glob(damaged):
        file.write_bytes(b"rot")
    site = make_site()
    assert "fonds admin reindex" in site.web.get("/api/v1/search?q=phoenix", auth=ADMIN).text
    site.admin.admin.reindex()
    assert found(site.admin, "phoenix") == [f"{ITEMS}/f.txt"]
