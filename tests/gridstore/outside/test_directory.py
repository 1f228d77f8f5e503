"""Signing in by LDAP, against Debian's slapd."""

import pytest

from fonds import (
    Conflict,
    InvalidInput,
    PermissionDenied,
    SignInRequired,
    TooManyAttempts,
    Unavailable,
)
from gridstore import timestamps
from gridstore.access.outside import directory as asking
from gridstore.jobs.worker import DIRECTORY_LANE
from tests.support import ldap, tls
from tests.support.grid import listening
from tests.support.processes import free_port
from tests.support.rules import pass_time
from tests.support.sites import PASSWORD
from tests.support.web import Visitor

SECRET = "pässword (*) ﬁ"
HOUR_MS = 3_600_000


@pytest.fixture
def directory(tmp_path):
    with ldap.running(tmp_path / "ldap") as server:
        server.add_user("ada", SECRET)
        server.add_user("ben", PASSWORD)
        server.add_group("staff", "ada", "ben")
        server.add_group("Map Room", "ada", kind="groupOfUniqueNames")
        server.add_group("unix", "ada", kind="posixGroup")
        yield server


@pytest.fixture
def site(make_site, directory):
    return make_site(**directory.settings)


def accounts(site):
    return {
        e.name: (e.authority, e.disabled, *e.groups)
        for e in site.admin.admin.users()
        if e.name != "admin"
    }


def sign_in(site, name, password):
    return site.grid.sign_in.with_password(name, password, "192.0.2.1")


def test_the_first_sign_in_makes_the_account_with_its_groups(site):
    assert (
        site.web.put("/dav/fonds/home/ada/a.txt", data=b"a", auth=("ADA", SECRET)).status_code
        == 201
    )
    assert "ben" in Visitor(site, "ben").open("/account").text
    assert accounts(site) == {
        "ada": ("ldap", False, "Map_Room", "staff", "unix"),
        "ben": ("ldap", False, "staff"),
    }
    assert site.findings() == []


def test_only_the_right_password_of_one_user_gets_in(site):
    for name, password in (
        ("ada", ""),
        ("ada", PASSWORD),
        ("a*", SECRET),
        ("ada)(uid=*", SECRET),
        ("eve", "x"),
    ):
        with pytest.raises(SignInRequired, match="is wrong"):
            sign_in(site, name, password)
    assert accounts(site) == {}
    refusals = set()
    for spelling in ("Ada", "aDa", "adA", "ADa", "AdA", "aDA", "ADA", "ａda"):
        with pytest.raises(SignInRequired) as refusal:
            sign_in(site, spelling, "a guess")
        refusals.add(refusal.type)
    assert TooManyAttempts in refusals


def test_the_site_s_own_accounts_are_not_taken_over_unless_handed_over(site, directory):
    directory.add_user("admin", "the directory's")
    site.user("ada")
    site.admin.admin.add_group("staff")
    for name, password in (("admin", "the directory's"), ("ada", SECRET)):
        with pytest.raises(SignInRequired):
            sign_in(site, name, password)
        with pytest.raises(PermissionDenied, match="site's own has the name"):
            sign_in(site, name.upper(), password)
    sign_in(site, "ben", PASSWORD)
    assert accounts(site) == {"ada": ("", False), "ben": ("ldap", False)}
    steps = site.admin.admin.sync_directory(adopt=True)
    assert [each.name for each in steps if each.action == "skip"] == ["admin"]
    assert sign_in(site, "ada", SECRET).name == "ada"
    assert accounts(site)["ben"] == ("ldap", False, "staff")
    assert sign_in(site, "admin", PASSWORD).is_admin


def test_the_worker_follows_the_directory(site, directory, monkeypatch):
    def follow():
        pass_time(monkeypatch, 3601)
        site.worker._chores_due.clear()
        site.worker.do_chores(DIRECTORY_LANE)
        return accounts(site)

    _, token = site.grid.sign_in.issue_token(sign_in(site, "ada", SECRET), "laptop")
    site.admin.admin.add_group("own")
    site.admin.admin.set_member("own", "ada", True)
    directory.remove(group="staff")
    assert follow() == {"ada": ("ldap", False, "Map_Room", "own", "unix")}
    directory.change("ada", sn="left")
    assert follow()["ada"][1]
    with pytest.raises(SignInRequired):
        site.grid.sign_in.with_token(token)
    with pytest.raises((PermissionDenied, SignInRequired)):  # as it is remembered, or asked anew
        sign_in(site, "ada", SECRET)
    site.admin.admin.sync_users(b"name,disabled\nada,no")
    assert accounts(site)["ada"][1]
    directory.change("ada", sn="back")
    assert not follow()["ada"][1]
    directory.change("ada", sn="left")
    follow()
    site.admin.admin.sync_users(b"name,disabled\nada,yes")
    directory.change("ada", sn="back")
    assert follow()["ada"][1]


def test_an_alias_a_reused_name_and_a_shared_name_give_nobody_more(site, directory):
    directory.add_user("zed", PASSWORD)
    directory.change("zed", uid=["ada", "zed"])
    directory.add_group("Map_Room", "zed")
    assert [sign_in(site, "zed", PASSWORD).name, sign_in(site, "ada", SECRET).name] == [
        "zed",
        "ada",
    ]
    with pytest.raises(SignInRequired):
        sign_in(site, "ada", PASSWORD)
    expected = {"ada": ("ldap", False, "staff", "unix"), "zed": ("ldap", False)}
    assert accounts(site) == expected
    site.admin.mkdir("/fonds/home/ben")
    with pytest.raises(PermissionDenied, match="own a collection"):
        sign_in(site, "ben", PASSWORD)
    site.admin.admin.sync_directory()
    assert accounts(site) == expected
    directory.remove(user="ada")
    directory.add_user("ada", "a newcomer's")
    with pytest.raises(PermissionDenied, match="another entry"):
        sign_in(site, "ada", "a newcomer's")
    site.admin.admin.sync_directory()
    assert accounts(site)["ada"][1]


def test_a_list_and_the_directory_each_keep_their_say(site):
    admin = site.admin.admin
    admin.sync_users(b"name\nada\nben")
    admin.set_password("ben", "his own")
    admin.sync_directory()
    admin.sync_users(b"name\nben", disable_missing=True)
    admin.sync_directory()
    assert accounts(site) == {
        "ada": ("ldap", True, "Map_Room", "staff", "unix"),
        "ben": ("", False),
    }


def test_handing_over_ends_what_was_made_before(site):
    earlier, ben = site.user("ben"), site.identity("ben")
    site.admin.admin.sync_users(b"name\nben", adopt=True)
    with pytest.raises(SignInRequired):
        earlier.whoami()
    with pytest.raises(Conflict):
        site.grid.accounts.set_password(ben, "ben", "my own again")
    assert site.grid.sign_in.issue_token(sign_in(site, "ben", PASSWORD), "new")[0].expires


def test_a_partial_or_empty_answer_disables_nobody(site, make_site, directory, monkeypatch):
    monkeypatch.setattr(asking, "_PAGE", 2)
    for number in range(4):
        directory.add_user(f"user{number}", PASSWORD)
    planned = site.admin.admin.sync_directory(dry_run=True)
    assert (accounts(site), site.admin.admin.sync_directory()) == ({}, planned)
    assert len(before := accounts(site)) == 6
    for changed, error, cause in (
        ({"ldap_bind_dn": ""}, Unavailable, "sizeLimitExceeded"),
        ({"ldap_user_base": f"ou=nobody,{ldap.BASE}"}, Unavailable, "noSuchObject"),
        ({"ldap_user_filter": "(sn=nobody)"}, InvalidInput, "no user is listed"),
        ({"ldap_user_filter": "(sn=()"}, Unavailable, "directory failed"),
        ({"ldap_bind_password": "wrong"}, Unavailable, "refuses ldap_bind_dn"),
    ):
        with pytest.raises(error, match=cause):
            make_site(**directory.settings | changed).admin.admin.sync_directory()
    assert accounts(site) == before


def test_an_outage_stops_only_those_who_need_the_directory(site, directory):
    _, token = site.grid.sign_in.issue_token(sign_in(site, "ada", SECRET), "laptop")
    directory.process.kill()
    directory.process.wait()
    for name, password in (("ada", token), ("admin", PASSWORD)):
        assert sign_in(site, name, password).name == name
    site.outside._trusted.clear()
    refusal = site.web.get("/api/v1/tokens", auth=("ada", SECRET))
    assert (refusal.status_code, "localhost" in refusal.text) == (503, False)


@pytest.mark.parametrize("which", ["url", "tls_url"])
def test_tls_is_verified_and_a_second_server_stands_in(make_site, directory, tmp_path, which):
    urls = f"ldap://localhost:{free_port()}", getattr(directory, which)
    settings = directory.settings | {"ldap_urls": urls}
    assert sign_in(make_site(**settings, ldap_ca_file=directory.certificate), "ada", SECRET)
    with pytest.raises(Unavailable, match="certificate verify failed"):
        make_site(**settings, ldap_ca_file=tls.self_signed(tmp_path)).outside.directory.everyone()


def test_credentials_end_a_day_after_the_sign_in(site, monkeypatch):
    ada, grid = sign_in(site, "ada", SECRET), site.grid
    first, secret = grid.sign_in.issue_token(ada, "for ever")
    assert 23 * HOUR_MS < first.expires - timestamps.now() <= 24 * HOUR_MS
    with pytest.raises(Conflict, match="your institution keeps"):
        grid.accounts.set_password(ada, "ada", "my own")
    pass_time(monkeypatch, 20 * 3600)
    assert (
        grid.sign_in.issue_token(grid.sign_in.with_token(secret), "prolonged")[0].expires
        == first.expires
    )
    passwords = [grid.grid_passwords.issue(ada, "ada").password]
    passwords.append(grid.grid_passwords.lend(ada, "ada", 336 * 3600))
    assert grid.grid_passwords.prove("ada", passwords.__contains__, "192.0.2.1")
    pass_time(monkeypatch, 5 * 3600)
    with pytest.raises(SignInRequired):
        grid.grid_passwords.prove("ada", passwords.__contains__, "192.0.2.1")
    with pytest.raises(PermissionDenied, match="sign in at your institution"):
        grid.sign_in.issue_token(ada, "too late")


def test_a_grid_client_signs_in_by_pam(make_site, directory):
    site = make_site(**directory.settings, tls_certificate=directory.certificate)
    with listening(site) as port:
        options = tls.with_tls(directory.certificate) | {"authentication_scheme": "pam_password"}
        session = port.session("ben", password=PASSWORD, **options)
        assert session.collections.get("/fonds/home/ben").name == "ben"
