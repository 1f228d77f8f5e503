import pytest

from fonds import AlreadyExists, Conflict, InvalidInput, NotFound, PermissionDenied, SignInRequired
from gridstore import timestamps
from tests.support.sites import PASSWORD, names, read

FILE = "/fonds/collections/work/notes.txt"
FOLDER = "/fonds/collections/work"


def test_new_data_is_private_and_looks_absent(site):
    ada, ben = site.user("ada"), site.user("ben")
    ada.write(FILE, b"mine")
    for other in (ben, site.anonymous):
        assert names(other, "/fonds/collections") == []
        assert other.find(FILE) is None
        with pytest.raises(NotFound):
            read(other, FILE)
    for path in (FILE, f"{FOLDER}/new", "/fonds/home/ada/new", "/fonds/new"):
        with pytest.raises(PermissionDenied):
            ben.write(path, b"theirs")
    with pytest.raises(SignInRequired):
        site.anonymous.write("/fonds/items/x", b"x")
    assert len(site.vault_files()) == 1


def test_each_level_allows_what_it_says(site):
    ada, ben = site.user("ada"), site.user("ben")
    ada.write(FILE, b"1")
    ada.grant(FOLDER, "ben", "read", recursive=True)
    assert (read(ben, FILE), ben.info(FILE).access, ben.info(FILE).replicas) == (b"1", (), ())
    with pytest.raises(PermissionDenied):
        ben.write(FILE, b"2")
    ada.grant(FOLDER, "ben", "write", recursive=True)
    ben.write(FILE, b"2")
    for attempt in (
        lambda: ben.grant(FILE, "ben", "own"),
        lambda: ben.write(FILE, b"3", public=True),
    ):
        with pytest.raises(PermissionDenied):
            attempt()
    entry = ben.remove(FILE)
    with pytest.raises(PermissionDenied, match="not owning"):
        ben.purge(entry.id)
    ada.restore(entry.id)
    ada.grant(FILE, "ben", "none")
    assert (names(ben, FOLDER), read(ada, FILE)) == ([], b"2")


def test_a_collaborators_file_is_safe_from_other_writers_and_blocks_no_owner(site):
    ada, ben, cy = site.user("ada"), site.user("ben"), site.user("cy")
    ada.write(FILE, b"ada's", public=True)
    ada.grant(FOLDER, "public", "write", recursive=True)
    ben.write(f"{FOLDER}/secret-name", b"ben's")
    for attempt in (
        lambda: cy.remove(FOLDER, recursive=True),
        lambda: cy.move(FOLDER, "/fonds/home/cy/work"),
    ):
        with pytest.raises(PermissionDenied) as refusal:
            attempt()
        assert "secret-name" not in str(refusal.value)
    assert ada.grant(FOLDER, "anonymous", "read", recursive=True) == 1
    assert names(site.anonymous, FOLDER) == ["notes.txt"]
    ada.grant(FOLDER, "anonymous", "none", recursive=True)
    assert site.anonymous.find(FILE) is None
    ada.copy(FOLDER, "/fonds/home/ada/work")
    assert names(site.admin, "/fonds/home/ada/work") == ["notes.txt"]
    with pytest.raises(PermissionDenied, match="not owning"):
        ada.purge(ada.remove(FOLDER, recursive=True).id)


def test_a_refusal_does_not_tell_which_private_folders_exist(lite):
    lite.admin.mkdir("/fonds/home/admin/real")
    ben = lite.user("ben")
    for act in (lambda path: ben.write(path, b"x"), ben.mkdir):
        refusals = set()
        for name in ("real", "fake"):
            with pytest.raises(PermissionDenied) as refusal:
                act(f"/fonds/home/admin/{name}/x")
            refusals.add(str(refusal.value).replace(name, ""))
        assert len(refusals) == 1


def test_a_group_and_inheritance(site):
    ada, ben = site.user("ada"), site.user("ben")
    site.admin.admin.add_group("team")
    ada.mkdir(FOLDER)
    ada.grant(FOLDER, "team", "read")
    ada.write(f"{FOLDER}/before", b"x")
    ada.set_inheritance(FOLDER, True)
    ada.write(f"{FOLDER}/sub/after", b"x")
    site.admin.admin.set_member("team", "ben", True)
    assert [entry.name for entry in ben.ls(FOLDER, recursive=True)] == ["sub", "after"]
    site.admin.admin.set_member("team", "ben", False)
    assert ben.find(FOLDER) is None


def test_anonymous_can_only_be_let_to_read(lite):
    lite.admin.write(FILE, b"x")
    with pytest.raises(InvalidInput, match="read access only"):
        lite.admin.grant(FILE, "anonymous", "write")
    for name in ("nobody", "system"):
        with pytest.raises(NotFound, match=name):
            lite.admin.grant(FILE, name, "read")


def test_the_repositorys_stores_are_closed_even_to_administrators(lite):
    lite.admin.write(FILE, b"x")
    lite.admin.wait()
    *_, foxml = lite.admin.ls("/fonds/repository/objects", recursive=True)
    for attempt in (
        lambda: lite.admin.write(foxml.path, b"forged"),
        lambda: lite.admin.remove(foxml.path),
        lambda: lite.admin.grant(foxml.path, "anonymous", "read"),
        lambda: lite.admin.move(FILE, "/fonds/repository/x"),
    ):
        with pytest.raises(PermissionDenied):
            attempt()


def test_credentials_stop_working_at_once(site, monkeypatch):
    ada, sign_in = site.user("ada"), site.grid.sign_in
    brief, revoked, kept = (
        ada.issue_token("brief", 60),
        ada.issue_token("revoked"),
        ada.issue_token("kept"),
    )
    assert (
        sign_in.with_token(brief.secret).name
        == sign_in.with_password("ada", kept.secret).name
        == "ada"
    )
    ada.revoke_token(revoked.id)
    later = timestamps.now() + 61_000
    monkeypatch.setattr(timestamps, "now", lambda: later)
    for name, secret in (
        ("ada", brief.secret),
        ("ada", revoked.secret),
        ("admin", kept.secret),
        ("system", ""),
    ):
        with pytest.raises(SignInRequired):
            sign_in.with_password(name, secret)
    site.admin.admin.set_disabled("ada", True)
    with pytest.raises(SignInRequired):
        ada.whoami()
    site.admin.admin.set_disabled("ada", False)
    ada.admin.set_password("ada", "new")
    for secret in (PASSWORD, kept.secret):
        with pytest.raises(SignInRequired):
            sign_in.with_password("ada", secret)
    assert sign_in.with_password("ada", "new").name == "ada"


def test_accounts_are_guarded(site):
    ada, admin = site.user("ada"), site.admin.admin
    for error, attempt in (
        (PermissionDenied, lambda: ada.admin.add_user("eve", "x", admin=True)),
        (PermissionDenied, lambda: ada.admin.set_password("admin", "x")),
        (PermissionDenied, lambda: list(ada.admin.check())),
        (AlreadyExists, lambda: admin.add_group("ada")),
        (InvalidInput, lambda: admin.add_user("../x", "x")),
        (InvalidInput, lambda: admin.add_user("eve", "")),
        (Conflict, lambda: admin.set_disabled("admin", True)),
    ):
        with pytest.raises(error):
            attempt()
    assert [(user.name, user.admin) for user in admin.users()] == [("ada", False), ("admin", True)]
