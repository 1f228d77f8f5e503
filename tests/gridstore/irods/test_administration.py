import pytest
from irods import exception as ex
from irods.password_obfuscation import obfuscate_new_password

from gridstore import errors
from gridstore.access import accounts
from gridstore.access.model import ANONYMOUS, SYSTEM
from gridstore.error_numbers import NUMBERS
from tests.support.grid import GRID_PASSWORD
from tests.support.sites import names


def iadmin(client, *words, number=701):
    layout = "generalAdminInp" if number == 701 else "userAdminInp"
    answer = client.call(number, layout, {f"arg{k}": word for k, word in enumerate(words)})
    return next((name for name, code in NUMBERS.items() if code == answer.number), answer.number)


def test_a_user_is_made_described_and_removed_again_and_again(port):
    admin = port.session()
    for password in ("abc", "A-z!\"#$%&'()*+,./:;<=>?@[\\]^_`{|}~ 0123456"):
        user = admin.users.create("ada", "rodsuser")
        assert (user.comment, user.dn) == (None, [])
        for field, value in (("password", password), ("comment", "é's"), ("addAuth", "CN=Ada")):
            user.modify(field, value)
        assert (admin.users.get("ada").comment, user.dn) == ("é's", ["CN=Ada"])
        ada = port.session("ada", password=password)
        assert ada.collections.exists("/fonds/home/ada")
        user.remove()
        with pytest.raises(ex.CAT_INVALID_AUTHENTICATION):
            ada.collections.exists("/fonds/home/ada")
    assert port.site.findings() == []


def test_changing_ones_own_password_keeps_the_connection_and_the_accounts_password(lite_port):
    lite_port.site.user("ada")
    ada = lite_port.session("ada")
    ada.users.modify_password(GRID_PASSWORD, "a new one")
    assert ada.users.get("ada").name == lite_port.site.identity("ada").name
    assert lite_port.bare("ada", signs_in=False).sign_in("a new one").number == 0
    assert lite_port.bare("ada", signs_in=False).sign_in(GRID_PASSWORD).number < 0


def test_a_password_scrambled_with_the_wrong_one_changes_nothing(lite_port):
    scrambled = obfuscate_new_password("b" * 30, "wrong", "0" * 32)
    said = iadmin(lite_port.bare(), "userpw", "admin", "password", scrambled, number=714)
    assert said == "CAT_PASSWORD_ENCODING_ERROR"
    assert lite_port.bare(signs_in=False).sign_in(GRID_PASSWORD).number == 0


def test_a_type_takes_effect_at_once_and_one_administrator_stays(lite_port):
    lite_port.site.user("ada")
    admin, ada = lite_port.bare(), lite_port.bare("ada")
    assert iadmin(admin, "modify", "user", "admin", "type", "rodsuser") == "SYS_NOT_ALLOWED"
    assert iadmin(admin, "modify", "user", "ada#fonds", "type", "rodsadmin") == 0
    assert iadmin(ada, "modify", "user", "admin", "type", "rodsuser") == 0
    assert iadmin(admin, "add", "group", "team") == "SYS_NO_API_PRIV"


def test_a_group_administrator_makes_users_and_runs_only_their_own_groups(port):
    admin = port.session()
    admin.users.create("grace", "groupadmin")
    admin.groups.create("board")
    grace = port.session("grace")
    grace.users.create_with_password("bob", "first one")
    lab = grace.groups.create("lab")
    for name in ("grace", "bob"):
        lab.addmember(name)
    bob = port.session("bob", password="first one")
    assert bob.collections.create("/fonds/home/lab/notes").name == "notes"
    for forbidden in (
        lambda: grace.groups.addmember("board", "grace"),
        lambda: bob.groups.create("other", group_admin=True),
        lambda: bob.groups.removemember("lab", "grace", group_admin=True),
        lambda: bob.users.create_with_password("eve", "secret"),
    ):
        with pytest.raises(ex.CAT_INSUFFICIENT_PRIVILEGE_LEVEL):
            forbidden()
    for forbidden in (
        lambda: grace.users.create("eve", "rodsadmin"),
        lambda: grace.users.modify("bob", "password", "taken over"),
        lambda: grace.users.modify("grace", "type", "rodsadmin"),
        lab.remove,
    ):
        with pytest.raises(ex.SYS_NO_API_PRIV):
            forbidden()
    admin.groups.remove("lab")
    assert names(port.site.admin, "/fonds/home") == ["admin", "board", "bob", "grace"]


def test_a_group_administrator_cannot_take_up_a_name_that_has_something_waiting(lite_port):
    site = lite_port.site
    site.admin.write("/fonds/home/migrated/a.txt", b"x")
    site.catalog.write(lambda tx: accounts.stand_in_for(tx, "awaited", is_group=False))
    lite_port.session().users.create("grace", "groupadmin")
    for name in ("migrated", "awaited"):
        with pytest.raises(ex.CATALOG_ALREADY_HAS_ITEM_BY_THAT_NAME):
            lite_port.session("grace").users.create_with_password(name, "secret")
    assert [each.name for each in site.admin.admin.users()] == ["admin", "grace"]


def test_anonymous_is_barred_by_removing_and_admitted_by_adding(lite_port):
    admin, sign_in = lite_port.bare(), lite_port.site.grid.sign_in
    assert iadmin(admin, "rm", "user", "anonymous#fonds") == 0
    with pytest.raises(errors.SignInRequired):
        sign_in.anonymous()
    assert names(lite_port.site.anonymous, "/") == ["fonds"]
    assert iadmin(admin, "add", "user", "anonymous", "rodsuser") == 0
    assert sign_in.anonymous() == ANONYMOUS


def test_a_quota_is_set_and_lifted(lite_port):
    ada, admin = lite_port.site.user("ada"), lite_port.session()
    admin.groups.create("team").addmember("ada")
    admin.groups.set_quota("team", 3)
    admin.groups.calculate_usage()
    with pytest.raises(errors.QuotaExceeded):
        ada.write("/fonds/home/ada/a", b"four")
    admin.groups.remove_quota("team")
    ada.write("/fonds/home/ada/a", b"four")


def test_each_refusal_has_its_code_and_changes_nothing(lite_port):
    site = lite_port.site
    site.user("ada").write("/fonds/home/ada/a", b"x")
    site.grid.accounts.add_group(SYSTEM, "team")
    admin, ada, anonymous = map(lite_port.bare, ("admin", "ada", "anonymous"))
    logged = [*site.admin.admin.audit_log()]
    for command, code in {
        "add user ada rodsuser": "CATALOG_ALREADY_HAS_ITEM_BY_THAT_NAME",
        "add user anonymous rodsadmin": "CATALOG_ALREADY_HAS_ITEM_BY_THAT_NAME",
        "add user bob wizard": "CAT_INVALID_USER_TYPE",
        "add user a/b rodsuser": "SYS_INVALID_INPUT_PARAM",
        "add user bob#other rodsuser": "SYS_INVALID_ZONE_NAME",
        "add user bob rodsuser other": "SYS_INVALID_ZONE_NAME",
        "rm user ada": "CAT_COLLECTION_NOT_EMPTY",
        "rm user nobody": "CAT_INVALID_USER",
        "rm group ada": "CAT_INVALID_GROUP",
        "rm group public": "SYS_INVALID_INPUT_PARAM",
        "modify user ada colour red": "CAT_INVALID_ARGUMENT",
        "modify group none add ada": "CAT_INVALID_GROUP",
        "modify group team add nobody": "CAT_INVALID_USER",
        "set-quota user ada local 5": "SYS_NOT_SUPPORTED",
        "set-quota user ada total -5": "SYS_INVALID_INPUT_PARAM",
        "add zone other remote": "SYS_NOT_SUPPORTED",
        "add specificQuery select alias": "SYS_NOT_SUPPORTED",
        "rm resource none": "SYS_RESC_DOES_NOT_EXIST",
        "modify resource local status sideways": "SYS_INVALID_INPUT_PARAM",
        "modify resource local name other": "SYS_NOT_ALLOWED",
        "modify resource local context colour=red": "SYS_INVALID_INPUT_PARAM",
        "add resource tape univmss localhost:/tape script=/bin/true": "SYS_NO_API_PRIV",
        f"add resource in unixfilesystem localhost:{site.home.path}": "SYS_INVALID_INPUT_PARAM",
        "dance": "CAT_INVALID_ARGUMENT",
    }.items():
        assert iadmin(admin, *command.split()) == code, command
    for command in (
        *("add user bob rodsuser", "add group other", "rm group team", "rm user anonymous"),
        *("modify user ada type rodsadmin", "modify user ada info x", "modify user ada addAuth x"),
        *("modify group team add ada", "set-quota user ada total 0", "calculate-usage"),
        *("add resource p passthru", "rm resource local --dryrun", "rm resource none"),
        *("modify resource local comment x", "modify resource none context a=b", "rm unusedAVUs"),
        *("add childtoresc a b", "rm childfromresc a b", "modify resource local rebalance"),
    ):
        for client in (ada, anonymous):
            assert iadmin(client, *command.split()) == "SYS_NO_API_PRIV", command
    assert [*site.admin.admin.audit_log()] == logged
