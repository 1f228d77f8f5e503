import pytest
from irods import exception as ex
from irods.access import iRODSAccess

from gridstore import errors
from gridstore.error_numbers import NUMBERS
from tests.support.sites import found, names, read

BOX = "/fonds/collections/box"
FILE = f"{BOX}/a.txt"
GIVES = {
    **dict.fromkeys(("null", "read_metadata"), None),
    **dict.fromkeys(("read_object", "create_metadata", "modify_metadata"), "read"),
    **dict.fromkeys(("delete_metadata", "create_object"), "read"),
    **dict.fromkeys(("modify_object", "delete_object"), "write"),
    "own": "own",
}


def levels(session, path):
    return {e.user_name: e.access_name for e in session.acls.get(session.data_objects.get(path))}


def test_each_level_is_kept_as_given_and_gives_no_more_than_it_says(port):
    site, admin = port.site, port.session()
    ada, session = site.user("ada"), port.session("ada")
    site.admin.write(FILE, b"heron")
    admin.acls.set(iRODSAccess("read", BOX, "public"))
    for level, gives in GIVES.items():
        admin.acls.set(iRODSAccess(level, FILE, "ada"))
        site.admin.wait()
        assert levels(admin, FILE).get("ada", "null") == level
        shown = {each.principal: each.level for each in site.admin.info(FILE).access}
        assert shown.get("ada") == gives
        seen = names(ada, BOX), found(ada, "heron"), session.data_objects.exists(FILE)
        assert seen == ((["a.txt"], [FILE], True) if gives else ([], [], False))
        if gives in (None, "read"):
            with pytest.raises((errors.NotFound, errors.PermissionDenied)):
                ada.write(FILE, b"no")
    assert site.findings() == []


def test_read_metadata_for_anonymous_publishes_nothing(lite_port):
    site = lite_port.site
    site.admin.write(FILE, b"heron")
    lite_port.session().acls.set(iRODSAccess("read_metadata", BOX, "anonymous"), recursive=True)
    site.admin.wait()
    assert names(site.anonymous, "/fonds/collections") == found(site.anonymous, "heron") == []
    records = site.web.get("/oai?verb=ListRecords&metadataPrefix=oai_dc").text
    assert site.admin.info(BOX).pid not in records


def test_a_fine_level_is_inherited_and_outlasts_other_changes(lite_port):
    site, admin = lite_port.site, lite_port.session()
    site.user("ada")
    site.admin.mkdir(BOX)
    admin.acls.set(iRODSAccess("modify_metadata", BOX, "ada"))
    admin.acls.set(iRODSAccess("inherit", BOX), admin=True)
    site.admin.write(FILE, b"x")
    site.admin.grant(FILE, "public", "read")
    wanted = {"admin": "own", "ada": "modify_metadata", "public": "read_object"}
    assert levels(admin, FILE) == wanted


def test_refusals_and_a_hidden_path_that_looks_like_none(lite_port):
    site = lite_port.site
    site.user("ada")
    site.admin.write(FILE, b"x")
    admin, ada = lite_port.session(), lite_port.session("ada")
    for who, access, as_admin, error in (
        (ada, ("own", FILE, "ada"), True, ex.CAT_INSUFFICIENT_PRIVILEGE_LEVEL),
        (ada, ("own", FILE, "ada"), False, ex.OBJ_PATH_DOES_NOT_EXIST),
        (ada, ("own", f"{FILE}x", "ada"), False, ex.OBJ_PATH_DOES_NOT_EXIST),
        (ada, ("own", "/fonds/items", "ada"), False, ex.CAT_NO_ACCESS_PERMISSION),
        (admin, ("read", FILE, "nobody"), False, ex.CAT_INVALID_USER),
        (admin, ("read", FILE, "ada", "other"), False, ex.SYS_INVALID_ZONE_NAME),
        (admin, ("curate", FILE, "ada"), False, ex.CAT_INVALID_ARGUMENT),
        (admin, ("write", FILE, "anonymous"), False, ex.SYS_INVALID_INPUT_PARAM),
    ):
        with pytest.raises(error):
            who.acls.set(iRODSAccess(*access), admin=as_admin)
    assert levels(admin, FILE) == {"admin": "own"}


def test_a_recursive_change_says_what_it_left_out(lite_port):
    lite_port.site.user("ada").write(FILE, b"x")
    lite_port.site.admin.write(f"{BOX}/his.txt", b"x")
    asked = {"recursiveFlag": 1, "accessLevel": "read", "userName": "public", "path": BOX}
    answer = lite_port.bare("ada").call(707, "modAccessControlInp", asked)
    assert (answer.number, answer.errors[0][:16]) == (0, "1 of the things ")
    lite_port.session("ada").acls.set(iRODSAccess("null", BOX, "public"), recursive=True)


def test_an_atomic_change_is_all_or_nothing_and_can_hand_a_file_over(port):
    ada, bob = map(port.site.user, ("ada", "bob"))
    ada.write(FILE, b"x")
    client = port.bare("ada")

    def apply(**wanted):
        operations = [{"entity_name": name, "acl": level} for name, level in wanted.items()]
        return client.call_with_json(20005, {"logical_path": FILE, "operations": operations})

    failed = apply(bob="own", nobody="read")
    assert failed.number == NUMBERS["CAT_INVALID_USER"]
    assert "nobody" in failed.json["error_message"]
    assert levels(port.session(), FILE) == {"ada": "own"}
    assert apply(ada="null", bob="own").json == {}
    assert (levels(port.session(), FILE), read(bob, FILE)) == ({"bob": "own"}, b"x")


def test_a_path_may_have_double_slashes(lite_port):
    session, joined = lite_port.session(), f"{BOX}//a.txt"
    lite_port.site.user("ada")
    lite_port.site.admin.write(FILE, b"heron")
    session.acls.set(iRODSAccess("read", joined, "ada"))
    asked = {"logical_path": joined, "operations": [{"entity_name": "public", "acl": "read"}]}
    assert lite_port.bare().call_with_json(20005, asked).number == 0
    assert levels(session, FILE) == {"admin": "own", "ada": "read_object", "public": "read_object"}
