import pytest

from fonds import recovery
from gridstore import errors
from gridstore.access.model import SYSTEM, Role
from tests.support.rules import install
from tests.support.sites import PASSWORD, credentials, found, names, read

HOME = "/fonds/home/ada"
SHARED = "/fonds/collections/letters"
FILE = f"{SHARED}/a.txt"
LOCK = (
    '<lockinfo xmlns="DAV:"><lockscope><exclusive/></lockscope>'
    "<locktype><write/></locktype></lockinfo>"
)


def grantees(client, target):
    return [each.principal for each in client.info(target).access]


def test_a_successor_has_none_of_the_grants_and_history_tells_the_two_apart(site):
    ada, admin = site.user("ada"), site.admin
    admin.write(FILE, b"heron")
    admin.grant(SHARED, "ada", "write", recursive=True)
    admin.admin.add_group("team")
    admin.admin.set_member("team", "ada", True)
    admin.grant(FILE, "team", "read")
    ada.write(FILE, b"heron and crane")
    admin.wait()
    assert found(ada, "crane") == [FILE]
    former = f"ada~{site.identity('ada').id}"

    admin.admin.remove_user("ada")
    assert names(admin, "/fonds/home") == ["admin"]
    assert [each.name for each in admin.admin.users()] == ["admin"]
    assert grantees(admin, FILE) == ["admin", "team"]
    assert [each.creator for each in admin.info(FILE).versions] == ["admin", former]
    with pytest.raises(errors.SignInRequired):
        ada.info(FILE)
    with pytest.raises(errors.NotFound):
        admin.grant(FILE, former, "read")
    with pytest.raises(errors.InvalidInput):
        admin.admin.add_user(former, PASSWORD)

    new = site.user("ada")
    assert (site.findings(), found(new, "crane"), names(new, HOME)) == ([], [], [])
    with pytest.raises(errors.NotFound):
        new.info(FILE)


def test_files_stand_in_the_way_until_they_are_in_the_trash(site):
    ada, admin = site.user("ada"), site.admin
    ada.write(FILE, b"hers")
    with pytest.raises(errors.Conflict, match=f"still owns files, such as {FILE}"):
        admin.admin.remove_user("ada")
    ada.remove(FILE)
    admin.write(f"{HOME}/box/gift.txt", b"his")
    with pytest.raises(errors.Conflict, match="still holds files"):
        admin.admin.remove_user("ada")
    admin.remove(f"{HOME}/box/gift.txt")
    admin.admin.remove_user("ada")

    assert [*site.user("ada").trash()] == []
    entries = {each.original_path: each for each in admin.trash()}
    assert set(entries) == {FILE, f"{HOME}/box/gift.txt", HOME}
    admin.restore(entries[FILE].id)
    assert (read(admin, FILE), grantees(admin, FILE), site.findings()) == (b"hers", [], [])


def test_tickets_locks_delayed_rules_and_the_quota_go(site):
    ada, admin = site.user("ada"), site.admin
    admin.write(FILE, b"x")
    admin.grant(SHARED, "ada", "own", recursive=True)
    site.grid.quotas.set(SYSTEM, "ada", 1)
    link = ada.tickets.create(FILE).url
    ada.rules.run('later { delay("<PLUSET>1h</PLUSET>") { writeLine("serverLog", "x"); } }')
    locked = site.web.open(f"/dav{FILE}", method="LOCK", data=LOCK, auth=credentials("ada"))
    assert (locked.status_code, site.web.get(link, buffered=True).status_code) == (200, 200)
    assert len([*admin.rules.delayed()]) == 1

    admin.admin.remove_user("ada")
    assert site.web.get(link).status_code == 404
    assert [*admin.rules.delayed()] == [*admin.tickets.ls()] == []
    assert site.web.put(f"/dav{FILE}", data=b"y", auth=credentials("admin")).status_code == 204
    site.user("ada").write(f"{HOME}/b.txt", b"past the old quota")


def test_objects_forget_the_grants_and_rename_their_owner(site):
    site.user("ada")
    for pid, owner in (("x:1", "bob, ada"), ("x:2", "adam")):
        site.fedora("POST", f"objects/{pid}", 201, auth=credentials("ada"), ownerId=owner)
    former = f"ada~{site.identity('ada').id}"
    site.admin.admin.remove_user("ada")
    assert [site.admin.info(pid).owner for pid in ("x:1", "x:2")] == [f"bob,{former}", "adam"]
    assert "ada" not in grantees(site.admin, "x:1")
    assert site.findings() == []


def test_a_group_takes_its_grants_along_on_one_server_and_on_two(coupled):
    admin, reader = coupled.admin, getattr(coupled, "objects", coupled)
    coupled.user("ada")
    for each in {getattr(coupled, "files", coupled), reader}:
        each.admin.admin.add_group("team")
        each.admin.admin.set_member("team", "ada", True)
    admin.write(FILE, b"heron")
    admin.grant(SHARED, "team", "read", recursive=True)
    admin.wait()
    route = f"objects/{admin.info(SHARED).pid}"
    coupled.fedora("GET", route, auth=credentials("ada"))

    admin.admin.remove_group("team")
    admin.admin.add_group("team")
    admin.admin.set_member("team", "ada", True)
    coupled.fedora("GET", route, 401, auth=credentials("ada"))
    assert coupled.findings() == []


def test_the_second_server_learns_of_a_collection_whose_maker_is_gone(pair):
    pair.user("ada").write(FILE, b"x")
    pair.admin.remove(FILE)
    pair.admin.admin.remove_user("ada")
    pair.admin.wait()
    pair.objects.admin.admin.remove_user("ada")
    pair.user("ada")
    pair.fedora("GET", f"objects/{pair.admin.info(SHARED).pid}", 401, auth=credentials("ada"))
    assert pair.findings() == []


def test_who_may_not_remove_and_who_cannot_be_removed(lite):
    ada, admin = lite.user("ada"), lite.admin.admin
    lite.user("bob")
    admin.add_group("team")
    for remove, name, error in (
        (ada.admin.remove_user, "bob", errors.PermissionDenied),
        (ada.admin.remove_group, "team", errors.PermissionDenied),
        (admin.remove_user, "team", errors.NotFound),
        (admin.remove_group, "bob", errors.NotFound),
        (admin.remove_user, "anonymous", errors.NotFound),
        (admin.remove_user, "system", errors.NotFound),
        (admin.remove_group, "public", errors.InvalidInput),
    ):
        with pytest.raises(error):
            remove(name)
    lite.grid.accounts.set_role(SYSTEM, "ada", Role.ADMIN)
    for name, why in (("ada", "their own account"), ("admin", "rebuilt site")):
        with pytest.raises(errors.Conflict, match=why):
            ada.admin.remove_user(name)
    assert names(lite.admin, "/fonds/home") == ["ada", "admin", "bob"]


def test_a_rule_can_refuse_it(lite):
    lite.user("ada")
    install(
        lite.home.path, "a.re", 'acPreProcForDeleteUser { failmsg(-1, "keep $otherUserName"); }'
    )
    with pytest.raises(errors.FondsError, match="keep ada"):
        lite.admin.admin.remove_user("ada")
    assert "ada" in names(lite.admin, "/fonds/home")


def test_both_bearers_of_a_name_survive_a_rebuild(lite, make_site):
    lite.user("ada").mkdir(SHARED)
    lite.admin.wait()
    lite.admin.admin.remove_user("ada")
    lite.user("ada")
    assert lite.findings() == []
    lite.close()
    for each in lite.home.path.glob(f"{lite.home.catalog_file.name}*"):
        each.unlink()
    recovery.rebuild(lite.home, [f"{lite.home.path}/vault"], {})
    rebuilt = make_site().admin
    assert [each.name for each in rebuilt.admin.users()] == ["ada", "admin"]
    assert rebuilt.info(SHARED).owner.startswith("ada~")


def test_the_commands(fonds):
    fonds("admin", "user", "add", "ada", "--password", PASSWORD)
    fonds("admin", "group", "add", "team")
    fonds("admin", "user", "rm", "ada")
    fonds("admin", "group", "rm", "team")
    assert "no user 'ada'" in fonds("admin", "user", "rm", "ada", status=1).stderr
    assert "no group 'team'" in fonds("admin", "group", "rm", "team", status=1).stderr
