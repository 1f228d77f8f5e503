"""Setting Solr up, changing engines, and doing without Solr for a while."""

from functools import partial

import pytest
import requests

from fonds import Conflict, InvalidInput, PermissionDenied, Unavailable
from repo.search.engines import solr_setup
from repo.search.engines.solr_address import SolrAddress
from tests.support import solr as solrs
from tests.support.processes import eventually
from tests.support.sites import found

ITEMS = "/fonds/items"


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("http://h:8983", (("http://h:8983/solr",), "fonds", None)),
        ("http://h/solr/", (("http://h/solr",), "fonds", None)),
        ("https://u:p%40ss@h/x/solr/core/", (("https://h/x/solr",), "core", ("u", "p@ss"))),
        ("http://u:a,b@g:1,h:2", (("http://g:1/solr", "http://h:2/solr"), "fonds", ("u", "a,b"))),
    ],
)
def test_an_address_may_leave_out_its_path(url, expected):
    assert SolrAddress.parse(url) == expected


def test_init_makes_the_core_and_fills_it(make_site, solr):
    site = make_site(solr_url=solr.unused_url())
    site.admin.write(f"{ITEMS}/f.txt", b"heron")
    with pytest.raises(Unavailable, match="run 'fonds admin solr init'"):
        site.admin.search("heron")
    with pytest.raises(PermissionDenied):
        site.user("ada").admin.init_solr()
    assert [site.admin.admin.init_solr() for _ in range(2)] == [True, False]
    assert (found(site.admin, "heron"), site.findings()) == ([f"{ITEMS}/f.txt"], [])


def test_init_says_what_is_wrong(make_site, solr, monkeypatch):
    with pytest.raises(InvalidInput, match="FONDS_SOLR_URL"):
        make_site("embedded").admin.admin.init_solr()
    with pytest.raises(Unavailable, match="not as Solr does"):
        make_site("astray", solr_url=f"{solr.url}/no/such").admin.admin.init_solr()
    monkeypatch.setattr(solr_setup, "_CONFIGSET_NAME", "absent")
    monkeypatch.setattr(solr_setup, "CONFIGSET", solr.home / "unreadable")
    with pytest.raises(Conflict, match=r"copy the files in .* to .*configsets/absent/conf"):
        make_site("remote", solr_url=solr.unused_url()).admin.admin.init_solr()


def test_a_site_can_change_engines_and_back(make_site, solr):
    with solr.core() as url:
        for number, solr_url in enumerate(["", url, "", url]):
            site = make_site(solr_url=solr_url)
            site.admin.write(f"{ITEMS}/{number}.txt", b"heron", public=True)
            if number:
                site.admin.remove(f"{ITEMS}/{number - 1}.txt")
            assert (site.findings(), found(site.anonymous, "heron")) == (
                [],
                [f"{ITEMS}/{number}.txt"],
            )


def test_solr_cloud_with_two_shards(make_site, tmp_path):
    with solrs.running(tmp_path / "cloud", "cloud") as cloud:
        site = make_site(solr_url=cloud.unused_url())
        assert [site.admin.admin.init_solr(shards=2) for _ in range(2)] == [True, False]
        for number in range(12):
            site.admin.write(f"{ITEMS}/{number:02}.txt", b"grey heron")
        first = site.admin.search('"grey her"*', sort="title", facets=["type"], limit=11)
        last = site.admin.search('"grey her"*', sort="title", after=first.next)
        assert (first.facets["type"][0].count, [hit.title for hit in last.hits]) == (12, ["11.txt"])
        assert (last.hits[0].snippet, site.findings()) == ("grey heron", [])


def test_while_solr_is_down_writes_go_on_and_then_the_index_catches_up(fonds, tmp_path):
    (file := tmp_path / "f.txt").write_text("heron")
    with solrs.running(tmp_path / "solr") as solr:
        fonds.environment["FONDS_SOLR_URL"] = solr.url.replace("//", "//user:hidden@")
        assert "created" in fonds("admin", "solr", "init").stdout
        solr.kill()
        with fonds.serving() as server:
            search = partial(requests.get, f"{server.url}/api/v1/search?q=heron", timeout=60)
            fonds("put", file, "--to", ITEMS, "--public")
            assert (search().status_code, "hidden" in search().text) == (503, False)
            assert requests.get(f"{server.url}/dav{ITEMS}/f.txt", timeout=60).text == "heron"
            solr.start()
            eventually(lambda: search().json().get("total"))
            fonds("check")
