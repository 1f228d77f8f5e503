"""One history, seen and changed from both sides."""

import hashlib

import pytest

from fonds import InvalidInput, Mapping, NotFound, PermissionDenied
from gridstore import timestamps
from tests.support.holdings import audit_trail, content, contents, history, profile, streams
from tests.support.sites import credentials, names, read

FOLDER = "/fonds/collections/a"
FILE = f"{FOLDER}/f.txt"
ROUTE = "objects/fonds:1/datastreams/f.txt"


def write(site, *versions, **options):
    if options:
        wanted = Mapping("/fonds/collections", "recursive", **options)
        site.admin.admin.add_mappings(wanted, replace=True)
    for data in versions:
        site.admin.write(FILE, data)


def both(site):
    """The bytes by number, which must be the same in the grid and in the repository."""
    in_grid = {v.number: read(site.admin, FILE, v.number) for v in site.admin.info(FILE).versions}
    assert contents(site, "fonds:1", "f.txt") == [*in_grid.values()]
    assert history(site, "fonds:1", "f.txt", "dsVersionID") == [f"f.txt.{n}" for n in in_grid]
    assert read(site.admin, FILE) == content(site, "fonds:1", "f.txt")
    assert site.findings() == []
    return in_grid


def test_restoring_adds_a_version(coupled):
    write(coupled, b"a", b"b")
    for _ in range(2):
        coupled.admin.restore_version(FILE, 0)
    assert both(coupled) == {0: b"a", 1: b"b", 2: b"a"}
    with pytest.raises(NotFound, match="no version 9"):
        coupled.admin.restore_version(FILE, 9)


def test_the_view_shows_every_version_to_readers_and_takes_no_writes(site):
    write(site, b"a", b"b")
    site.admin.write(f"{FOLDER}/g", b"g", public=True)
    site.admin.grant(FOLDER, "anonymous", "read")
    view = f"{FOLDER}/_version_"
    assert names(site.admin, FOLDER) == ["f.txt", "g"]
    assert names(site.admin, view) == ["f.txt._v0", "f.txt._v1", "g._v0"]
    assert names(site.anonymous, view) == ["g._v0"]
    assert read(site.admin, f"{view}/f.txt._v0") == b"a"
    for absent in ("f.txt._v2", "f.txt._v00", "f.txt", "._v0"):
        with pytest.raises(NotFound):
            read(site.admin, f"{view}/{absent}")
    with pytest.raises(NotFound):
        read(site.anonymous, f"{view}/f.txt._v0")
    site.admin.copy(f"{view}/f.txt._v0", f"{FOLDER}/copy")
    assert read(site.admin, f"{FOLDER}/copy") == b"a"
    for change in (
        lambda: site.admin.write(f"{view}/f.txt._v0", b"x"),
        lambda: site.admin.mkdir(view),
        lambda: site.admin.move(FILE, view),
        lambda: site.admin.remove(f"{view}/f.txt._v0"),
        lambda: site.admin.move(f"{view}/f.txt._v0", f"{FOLDER}/x"),
    ):
        with pytest.raises(InvalidInput, match="read-only view"):
            change()


def test_the_view_has_names_of_the_sites_choice_and_pages(make_site):
    site = make_site(version_folder=".old", version_mark="@", max_page_size=2)
    write(site, *(b"%d" % number for number in range(11)))
    site.admin.write(f"{FOLDER}/_version_/g@1", b"x")
    assert names(site.admin, f"{FOLDER}/.old") == [f"f.txt@{number}" for number in range(11)]
    assert read(site.admin, f"{FOLDER}/_version_/.old/g@1@0") == b"x"


def test_removal_can_uncover_the_previous_version(coupled):
    write(coupled, b"a", b"b", delete="previous-version")
    removed = coupled.admin.remove(FILE)
    assert (removed.versions, both(coupled)) == ((1,), {0: b"a"})
    write(coupled, b"c")
    assert both(coupled) == {0: b"a", 1: b"c"}
    coupled.admin.restore(removed.id, f"{FOLDER}/back")
    assert read(coupled.admin, f"{FOLDER}/back") == b"b"
    assert [coupled.admin.remove(FILE).versions for _ in range(2)] == [(1,), ()]
    assert (streams(coupled, "fonds:1"), coupled.findings()) == ({"back": "back"}, [])


def test_a_limit_by_count_frees_the_bytes(lite):
    write(lite, b"a", b"b", b"c", keep_versions=2)
    assert both(lite) == {1: b"b", 2: b"c"}
    assert sorted(f.read_bytes() for f in lite.vault_files() if f.suffix == ".txt") == [b"b", b"c"]
    assert next(lite.admin.admin.audit_log(FILE)).action == "expire"


def test_versioning_can_be_off(coupled):
    write(coupled, b"a", b"b", keep_versions=1)
    assert both(coupled) == {1: b"b"}
    assert profile(coupled, "fonds:1", "f.txt", "dsVersionable") == ["false"]


def test_a_limit_by_age_counts_from_being_superseded_and_spares_the_current(site, monkeypatch):
    start = timestamps.now()

    def on_day(day):
        monkeypatch.setattr(timestamps, "now", lambda: start + day * 86_400_000)
        site.grid.history.expire()

    write(site, b"a", keep_days=30)
    site.admin.write("/fonds/items/other", b"0")
    site.admin.write("/fonds/items/other", b"1")
    on_day(100)
    write(site, b"b")
    on_day(129)
    assert both(site) == {0: b"a", 1: b"b"}
    on_day(131)
    assert both(site) == {1: b"b"}
    assert len(site.admin.info("/fonds/items/other").versions) == 2


def test_new_content_through_rest_is_a_new_version_of_the_file(coupled):
    ada = coupled.user("ada")
    write(coupled, b"a")
    coupled.admin.grant(FILE, "ada", "read")
    coupled.fedora("PUT", ROUTE, 401, credentials("ada"), b"refused")
    coupled.admin.grant(FILE, "ada", "write")
    md5 = {"checksumType": "MD5", "checksum": hashlib.md5(b"b").hexdigest()}
    assert "Mismatch" in coupled.fedora("PUT", ROUTE, 500, data=b"damaged", **md5).text
    reply = coupled.fedora("PUT", ROUTE, 200, credentials("ada"), b"b", mimeType="text/csv", **md5)
    assert "f.txt.1" in reply.text
    newest = ada.info(FILE).versions[-1]
    assert (newest.creator, newest.media_type) == ("ada", "text/csv")
    assert audit_trail(coupled, "fonds:1")[-1] == ("modifyDatastreamByReference", "ada")
    coupled.fedora("PUT", ROUTE, 409, data=b"stale", lastModifiedDate="2001-01-01")
    coupled.fedora("PUT", ROUTE, mimeType="text/plain")
    assert (both(coupled), ada.info(FILE).media_type) == ({0: b"a", 1: b"b", 2: b"b"}, "text/plain")


def test_a_label_given_in_the_repository_outlasts_changes_in_the_grid(coupled):
    write(coupled, b"a")
    coupled.admin.wait()
    [location] = profile(coupled, "fonds:1", "f.txt", "dsLocation")
    coupled.fedora("PUT", ROUTE, dsLabel="Page 1", formatURI="urn:x", dsLocation=location)
    coupled.fedora("PUT", ROUTE, 500, versionable="false")
    write(coupled, b"b")
    assert both(coupled) == {0: b"a", 1: b"b"}
    coupled.admin.move(FILE, f"{FOLDER}/g.txt")
    assert streams(coupled, "fonds:1") == {"f.txt": "Page 1"}
    assert profile(coupled, "fonds:1", "f.txt", "dsFormatURI") == ["urn:x"]


def test_purged_versions_go_to_the_trash(coupled):
    write(coupled, b"a", b"b", b"c", b"d")
    dates = history(coupled, "fonds:1", "f.txt")
    assert len(coupled.fedora("DELETE", ROUTE, startDT=dates[0], endDT=dates[1]).json) == 2
    coupled.fedora("DELETE", ROUTE, startDT=dates[3])
    assert both(coupled) == {2: b"c"}
    newer, older = coupled.admin.trash()
    coupled.admin.purge(newer.id)
    coupled.admin.restore(older.id, "/fonds/items/back")
    assert [read(coupled.admin, "/fonds/items/back", number) for number in (0, 1)] == [b"a", b"b"]
    assert coupled.findings() == []


def test_purging_takes_the_whole_file_even_where_removal_does_not(coupled):
    write(coupled, b"a", b"b", delete="previous-version")
    coupled.fedora("DELETE", ROUTE)
    assert names(coupled.admin, FOLDER) == []


def test_an_external_reference_is_never_touched(make_site, origin):
    site = make_site(fetch_allow=("127.0.0.1",))
    origin.pages["/x"] = b"fetched"
    write(site, b"a")
    site.admin.write("/fonds/items/target", b"kept")
    for dsid, url in (
        ("far", f"{origin.url}/x"),
        ("near", "http://localhost/dav/fonds/items/target"),
    ):
        route = f"objects/fonds:1/datastreams/{dsid}"
        site.fedora("POST", route, 201, controlGroup="E", dsLocation=url)
        site.fedora("PUT", route, dsLabel="changed")
    site.fedora("DELETE", "objects/fonds:1/datastreams/near")
    assert (origin.requested, read(site.admin, "/fonds/items/target")) == ([], b"kept")
    site.fedora("PUT", ROUTE, dsLocation=f"{origin.url}/x")
    assert (read(site.admin, FILE), origin.requested) == (b"fetched", ["/x"])
    site.fedora("DELETE", "objects/fonds:1")
    assert origin.requested == ["/x"]


def test_only_a_writer_restores(lite):
    write(lite, b"a", b"b")
    ada = lite.user("ada")
    lite.admin.grant(FILE, "ada", "read")
    with pytest.raises(PermissionDenied):
        ada.restore_version(FILE, 0)


def test_an_empty_file_does_not_push_out_the_only_bytes(lite):
    write(lite, b"a", b"", keep_versions=1)
    assert both(lite) == {0: b"a", 1: b""}
    write(lite, b"b")
    assert both(lite) == {2: b"b"}


def test_only_an_owner_moves_a_file_under_a_stricter_limit(site):
    write(site, b"a", b"b", keep_versions=5)
    site.admin.admin.add_mappings(Mapping("/fonds/items", "single", keep_versions=1), replace=True)
    ada = site.user("ada")
    site.admin.grant(FOLDER, "ada", "write", recursive=True)
    for source in (FILE, FOLDER):
        with pytest.raises(PermissionDenied, match="fewer versions"):
            ada.move(source, "/fonds/items/x")
    removed = ada.remove(FILE)
    with pytest.raises(PermissionDenied, match="fewer versions"):
        ada.restore(removed.id, "/fonds/items/x")
    ada.restore(removed.id)
    ada.write(f"{FOLDER}/own", b"x")
    ada.move(f"{FOLDER}/own", "/fonds/items/own")
    assert both(site) == {0: b"a", 1: b"b"}
