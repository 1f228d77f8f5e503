"""Quotas, the trash's expiry, and giving space back."""

import pytest

from fonds import InvalidInput, PermissionDenied, QuotaExceeded, Usage
from gridstore import timestamps
from gridstore.sizes import parse_size
from tests.support.sites import credentials, names, read

ADA = "/fonds/home/ada"


@pytest.fixture
def ada(site):
    user = site.user("ada")
    site.admin.storage.set_quota("ada", 100)
    return user


def test_a_users_quota_counts_versions_copies_and_the_trash(site, ada):
    ada.write(f"{ADA}/f", b"a" * 40)
    ada.write(f"{ADA}/f", b"b" * 40)
    for attempt in (
        lambda: ada.copy(f"{ADA}/f", f"{ADA}/g"),
        lambda: ada.write(f"{ADA}/g", b"c" * 21),
    ):
        with pytest.raises(QuotaExceeded, match="quota of ada, 100 B"):
            attempt()
    entry = ada.remove(f"{ADA}/f")
    assert ada.storage.usage() == [Usage("ada", 2, 80, 100)]
    ada.purge(entry.id)
    ada.write(f"{ADA}/g", b"c" * 100)
    assert (names(ada, ADA), site.findings(), len(site.vault_files())) == (["g"], [], 1)


def test_a_quota_holds_by_every_route(site, ada):
    auth, large = credentials("ada"), b"x" * 101
    assert site.web.put(f"/dav{ADA}/f", data=large, auth=auth).status_code == 507
    assert site.web.get(f"/api/v1/parts{ADA}/f?size=101", auth=auth).status_code == 507
    site.fedora("POST", "objects/t:1", 201, auth)
    site.fedora("POST", "objects/t:1/datastreams/A", 201, auth, b"x" * 60, controlGroup="M")
    site.fedora("POST", "objects/t:1/datastreams/B", 507, auth, b"x" * 60, controlGroup="M")
    assert (ada.storage.usage()[0].size, site.findings()) == (60, [])


def test_of_a_batch_the_files_that_fit_go_in(ada, tmp_path):
    (folder := tmp_path / "d").mkdir()
    for name, size in {"a": 50, "b": 60, "c": 50}.items():
        (folder / name).write_bytes(bytes(size))
    assert [each.error_code for each in ada.put(folder, to=ADA)] == ["quota-exceeded"]
    assert names(ada, f"{ADA}/d") == ["a", "c"]


def test_a_group_shares_its_quota_with_whoever_joins(site):
    ada, ben = site.user("ada"), site.user("ben")
    site.admin.admin.add_group("lab")
    site.admin.admin.set_member("lab", "ada", True)
    site.admin.storage.set_quota("lab", 100)
    ben.write("/fonds/home/ben/f", bytes(70))
    site.admin.admin.set_member("lab", "ben", True)
    with pytest.raises(QuotaExceeded, match="lab"):
        ada.write(f"{ADA}/f", bytes(31))
    assert ada.storage.usage() == [Usage("ada", 0, 0, None), Usage("lab", 1, 70, 100)]
    assert Usage("lab", 1, 70, 100) in site.admin.storage.quotas()
    with pytest.raises(PermissionDenied):
        ada.storage.usage("ben")


def test_a_collections_quota_stops_moves_into_it_and_follows_it(site):
    admin, top = site.admin, "/fonds/collections"
    admin.write(f"{top}/box/a", bytes(60))
    admin.write(f"{top}/loose/b", bytes(60))
    admin.storage.set_quota(f"{top}/box", 100)
    admin.move(f"{top}/box", f"{top}/crate")
    with pytest.raises(QuotaExceeded, match="crate"):
        admin.move(f"{top}/loose", f"{top}/crate/loose")
    removed = admin.remove(f"{top}/crate/a")
    admin.move(f"{top}/loose", f"{top}/crate/loose")
    with pytest.raises(QuotaExceeded):
        admin.restore(removed.id)
    admin.storage.set_quota(f"{top}/crate", None)
    admin.restore(removed.id)
    assert admin.storage.usage(f"{top}/crate") == [Usage(f"{top}/crate", 2, 120, None)]


def test_the_trash_expires_and_shared_bytes_stay(make_site, monkeypatch):
    site, home = make_site(trash_days=7), "/fonds/home/admin"
    for name in ("shared", "alone", "recent"):
        site.admin.write(f"{home}/{name}", name.encode())
    site.admin.copy(f"{home}/shared", f"{home}/copy")
    for name in ("shared", "alone"):
        site.admin.remove(f"{home}/{name}")
    now = timestamps.now
    monkeypatch.setattr(timestamps, "now", lambda: now() + 8 * 86_400_000)
    site.admin.remove(f"{home}/recent")
    assert make_site(trash_days=7).findings() == []
    assert [each.original_path for each in site.admin.trash()] == [f"{home}/recent"]
    assert sorted(file.read_bytes() for file in site.vault_files()) == [b"recent", b"shared"]
    assert read(site.admin, f"{home}/copy") == b"shared"


def test_sizes_are_read_as_people_write_them():
    sizes = ["500", "1.5GB", "20 g", "4 TiB", " 1k "]
    assert [*map(parse_size, sizes)] == [500, 1_500_000_000, 20 * 10**9, 4 << 40, 1000]
    for wrong in ("", "-1", "1,5GB", "9999999PB"):
        with pytest.raises(InvalidInput):
            parse_size(wrong)
