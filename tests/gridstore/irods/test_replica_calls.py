import pytest
from irods import exception as ex
from irods import keywords as kw

from gridstore.error_numbers import NUMBERS
from tests.support.grid import listening
from tests.support.sites import names, read, replicas, spoil
from tests.support.trees import plant

FILE = "/fonds/collections/box/a.txt"


def numbered(session, path=FILE):
    return {each.number: each.resource_name for each in session.data_objects.get(path).replicas}


def test_a_replica_keeps_its_number(port):
    site, session = port.site, port.session()
    site.add_vaults("b", "c", "d")
    site.admin.write(FILE, b"heron")
    files = session.data_objects
    for name in "bc":
        files.replicate(FILE, name)
    files.trim(FILE, replNum=0)
    assert numbered(session) == {1: "b", 2: "c"}
    with pytest.raises(ex.USER_INCOMPATIBLE_PARAMS, match="fewer good replicas than 2"):
        files.trim(FILE, replNum=1)
    with pytest.raises(ex.SYS_REPLICA_DOES_NOT_EXIST):
        files.trim(FILE, replNum=0)
    asked = {"objPath": FILE, "keywords": {"replNum": "1", "destRescName": "d"}}
    assert port.bare().call(697, "DataObjInp", asked).number == 0
    spoil(replicas(site.admin, FILE)["c"])
    list(site.admin.storage.verify(FILE, repair=True))
    site.admin.wait()
    assert numbered(session).items() >= {2: "c", 3: "d"}.items()
    assert site.findings() == []


def test_removing_one_replica_never_removes_the_file(lite_port):
    site, files = lite_port.site, lite_port.session().data_objects
    site.admin.write(FILE, b"heron")
    with pytest.raises(ex.USER_INCOMPATIBLE_PARAMS):
        files.unlink(FILE, force=True, replNum=0)
    with pytest.raises(ex.SYS_NOT_ALLOWED, match="a vault has bytes"):
        files.unregister(FILE)
    with pytest.raises(ex.SYS_NOT_SUPPORTED, match="on trial"):
        files.trim(FILE, dryrun="")
    assert read(site.admin, FILE) == b"heron"


def test_a_new_version_goes_where_it_is_told_and_can_follow_the_old(lite_port):
    site, session = lite_port.site, lite_port.session()
    site.add_vaults("b")
    site.admin.write(FILE, b"old")
    with session.data_objects.open(FILE, "w", **{kw.DEST_RESC_NAME_KW: "b"}) as file:
        file.write(b"new")
    assert numbered(session) == {0: "b"}
    session.data_objects.replicate(FILE, **{kw.ALL_KW: ""})
    assert numbered(session) == {0: "b", 1: "local"}


def test_a_checksum_is_verified_and_never_replaced(lite_port):
    site, files = lite_port.site, lite_port.session().data_objects
    site.admin.write(FILE, b"heron")
    recorded = files.chksum(FILE, verifyChksum="")
    spoil(replicas(site.admin, FILE)["local"])
    with pytest.raises(ex.USER_CHKSUM_MISMATCH), files.open(FILE, "r") as file:
        file.read()
    for flag in (kw.VERIFY_CHKSUM_KW, kw.FORCE_CHKSUM_KW):
        with pytest.raises(ex.USER_CHKSUM_MISMATCH):
            files.chksum(FILE, **{flag: ""})
    assert files.chksum(FILE) == recorded


def test_registering_is_for_administrators_and_listed_folders(make_site, tmp_path):
    shelf = plant(tmp_path / "shelf", {"one.txt": b"1", "more/two.txt": b"2"})
    other = plant(tmp_path / "other", {"secret": b"s"})
    (shelf / "link").symlink_to(other / "secret")
    site = make_site(in_place_folders=[str(shelf)])
    site.user("ada")
    with listening(site) as port:
        session = port.session()
        files, folders = session.data_objects, session.collections
        files.register(str(shelf / "one.txt"), "/fonds/items/1")
        folders.register(str(shelf / "more"), "/fonds/collections/kept")
        assert files.get("/fonds/items/1").replicas[0].path == str(shelf / "one.txt")
        assert read(site.admin, "/fonds/collections/kept/two.txt") == b"2"
        for error, who, source, path in (
            (ex.CAT_NO_ACCESS_PERMISSION, "ada", shelf / "one.txt", "2"),
            (ex.CAT_NO_ACCESS_PERMISSION, "admin", other / "secret", "2"),
            (ex.CAT_NO_ACCESS_PERMISSION, "admin", shelf / "link", "2"),
            (ex.USER_FILE_DOES_NOT_EXIST, "admin", shelf / "none", "2"),
            (ex.OVERWRITE_WITHOUT_FORCE_FLAG, "admin", shelf / "one.txt", "1"),
        ):
            with pytest.raises(error):
                port.session(who).data_objects.register(str(source), f"/fonds/items/{path}")
        assert site.findings() == []
        files.unregister("/fonds/items/1")
        folders.unregister("/fonds/collections/kept")
        unknown = port.bare().call(
            630, "DataObjInp", {"objPath": FILE, "keywords": {"regRepl": ""}}
        )
    assert unknown.number == NUMBERS["SYS_NOT_SUPPORTED"]
    assert (names(site.admin, "/fonds/items"), [*site.admin.trash()], site.findings()) == (
        [],
        [],
        [],
    )
    assert (shelf / "one.txt").read_bytes() + (shelf / "more/two.txt").read_bytes() == b"12"


def test_what_a_writer_stores_is_no_failure_for_want_of_a_replica(lite_port):
    site, own = lite_port.site, "/fonds/home/ada/own"
    site.user("ada").write(own, b"copied")
    site.admin.write(FILE, b"old")
    site.admin.grant(FILE, "ada", "write")
    asked = {"objPath": FILE, "keywords": dict.fromkeys(("all", "forceFlag", "dataIncluded"), "")}
    answer = lite_port.bare("ada").call(606, "DataObjInp", asked, raw=b"put")
    notice = f"{FILE} is stored, but only its owner can replicate it"
    assert (answer.number, answer.errors, read(site.admin, FILE)) == (0, [notice], b"put")
    lite_port.session("ada").data_objects.copy(own, FILE, forceFlag="", destRescName="local")
    assert read(site.admin, FILE) == b"copied"
