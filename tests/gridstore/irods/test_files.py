import base64
import hashlib
import os
import random
import socket
from datetime import UTC, datetime
from functools import partial

import pytest
from irods import exception as ex
from irods import keywords as kw
from irods.access import iRODSAccess

from gridstore.access.model import SYSTEM
from gridstore.error_numbers import NUMBERS
from tests.support.grid import NATIVE, XML
from tests.support.processes import eventually
from tests.support.sites import found, names, read

BOX = "/fonds/collections/box"
FILE = f"{BOX}/a.txt"
HOME = "/fonds/home/admin"
# Past the size from which the client uses several connections.
LARGE = (32 << 20) + 7


def sha2(data):
    return "sha2:" + base64.b64encode(hashlib.sha256(data).digest()).decode()


def opened(client, path, flags=577, **keywords):
    answer = client.call(
        602, "DataObjInp", {"objPath": path, "openFlags": flags, "keywords": keywords}
    )
    assert answer.number > 2, answer
    return {"l1descInx": answer.number}


def drafts(site):
    return [*site.home.path.rglob("draft-*")]


def test_what_is_put_is_an_object_a_hit_and_a_record(port, tmp_path):
    site, session = port.site, port.session()
    (source := tmp_path / "source").write_text("A heron by the lighthouse")
    session.collections.create(BOX)
    session.data_objects.put(str(source), FILE)
    session.acls.set(iRODSAccess("read", BOX, "anonymous"), recursive=True)
    site.admin.wait()
    pid = session.data_objects.get(FILE).metadata.get_one("PID").value
    content = site.fedora("GET", f"objects/{pid}/datastreams/a.txt/content", auth=None)
    assert content.data == source.read_bytes()
    assert found(site.anonymous, "heron") == [FILE]
    assert pid in site.web.get("/oai?verb=ListRecords&metadataPrefix=oai_dc").text
    assert session.data_objects.get(FILE).checksum == sha2(content.data)
    assert site.findings() == []


def test_any_run_of_writes_and_seeks_gives_what_a_local_file_would_hold(lite_port, tmp_path):
    session, chance, local = lite_port.session(), random.Random(9), tmp_path / "local"
    for mode in ("w+", "r+", "r+", "w+", "r+"):
        with session.data_objects.open(f"{HOME}/f", mode) as ours, local.open(f"{mode}b") as model:
            for _ in range(12):
                at, size = chance.randrange(2_500_000), chance.choice([1, 5000, 1_100_000])
                data = chance.choice([b"", chance.randbytes(size)])
                for file in (ours, model):
                    file.seek(at)
                    file.write(data)
                    file.flush()
                    file.seek(max(at - 10, 0))
                assert ours.read(size) == model.read(size)
        assert read(lite_port.site.admin, f"{HOME}/f") == local.read_bytes()
    assert len(lite_port.site.admin.info(f"{HOME}/f").versions) == 5
    assert drafts(lite_port.site) == []


def test_a_large_file_travels_on_several_connections(lite_port, tmp_path):
    session, data = lite_port.session(), os.urandom(LARGE)
    (source := tmp_path / "source").write_bytes(data)
    session.data_objects.put(str(source), f"{HOME}/large")
    assert session.data_objects.get(f"{HOME}/large", str(tmp_path / "copy")).checksum == sha2(data)
    assert (tmp_path / "copy").read_bytes() == data
    assert len(lite_port.site.admin.info(f"{HOME}/large").versions) == 1
    assert lite_port.site.findings() == []


@pytest.mark.parametrize("path", [FILE, f"{BOX}/new"])
def test_a_client_that_dies_leaves_no_lock_and_no_half_file(lite_port, path):
    site, client = lite_port.site, lite_port.bare()
    site.admin.write(FILE, b"whole")
    file = opened(client, path)
    assert client.call(676, "OpenedDataObjInp", file, raw=bytes(3 << 20)).number == 3 << 20
    assert (len(drafts(site)), read(site.admin, FILE), names(site.admin, BOX)) == (
        1,
        b"whole",
        ["a.txt"],
    )
    client.channel.socket.shutdown(socket.SHUT_RDWR)
    eventually(lambda: not drafts(site))
    assert (read(site.admin, FILE), names(site.admin, BOX)) == (b"whole", ["a.txt"])
    with lite_port.session().data_objects.open(path, "w") as again:
        again.write(b"next")
    assert (read(site.admin, path), site.findings()) == (b"next", [])


def test_a_file_is_not_stored_if_one_of_its_streams_breaks(lite_port):
    lite_port.site.user("ada")
    first, second = lite_port.bare(), lite_port.bare()
    file = opened(first, f"{HOME}/f")
    token = first.call_with_json(20000, {"fd": file["l1descInx"]}).json["replica_token"]
    joining = {"objPath": f"{HOME}/f", "openFlags": 1, "keywords": {"replicaToken": token}}
    stranger = lite_port.bare("ada").call(602, "DataObjInp", joining)
    assert stranger.number == NUMBERS["SYS_REPLICA_INACCESSIBLE"]
    second.call(
        676, "OpenedDataObjInp", opened(second, f"{HOME}/f", 1, replicaToken=token), raw=b"x"
    )
    second.channel.socket.shutdown(socket.SHUT_RDWR)
    assert first.call(673, "OpenedDataObjInp", file).number == NUMBERS["SYS_COPY_LEN_ERR"]
    assert names(lite_port.site.admin, HOME) == []


def test_only_its_writer_finds_a_file_that_is_being_written(lite_port):
    lite_port.site.user("ada")
    session, path = lite_port.session("ada"), "/fonds/home/ada/new"
    with session.data_objects.open(path, "w") as file:
        file.write(b"abc")
        file.flush()
        own = session.data_objects.get(path)
        assert (own.size, own.replica_status) == (3, "2")
        stat = lite_port.bare("ada").call(633, "DataObjInp", {"objPath": path}, "RodsObjStat")
        assert stat.body["objSize"] == 3
        assert not session.data_objects.exists(f"{path}er")
        assert not lite_port.session().data_objects.exists(path)
    assert lite_port.session().data_objects.get(path).replica_status == "1"


@pytest.mark.parametrize("packing", [XML, NATIVE], ids=["xml", "native"])
def test_whole_files_and_what_was_promised_of_them(lite_port, packing):
    client, path = lite_port.bare(packing=packing), f"{HOME}/f"

    def put(data, size=None, **keywords):
        asked = {"objPath": path, "dataSize": size or len(data)}
        asked["keywords"] = {"dataIncluded": "", **keywords}
        return client.call(606, "DataObjInp", asked, raw=data).number

    assert put(b"short", 6) == NUMBERS["SYS_COPY_LEN_ERR"]
    assert put(b"right", verifyChksum=sha2(b"wrong")) == NUMBERS["USER_CHKSUM_MISMATCH"]
    assert put(b"right", verifyChksum=hashlib.md5(b"right").hexdigest()) == 0
    assert put(b"other") == NUMBERS["OVERWRITE_WITHOUT_FORCE_FLAG"]
    assert put(b"other", forceFlag="") == 0
    got = client.call(608, "DataObjInp", {"objPath": path}, "PortalOprOut")
    assert (got.raw, got.body["chksum"]) == (b"other", sha2(b"other"))
    stat = client.call(633, "DataObjInp", {"objPath": path}, "RodsObjStat").body
    assert (stat["objType"], stat["objSize"], stat["ownerName"]) == (1, 5, "admin")
    assert client.call(633, "DataObjInp", {"objPath": f"{path}x"}).number == -310000


def test_a_change_in_place_does_not_undo_another_writers(lite_port):
    lite_port.site.admin.write(FILE, b"first")
    client = lite_port.bare()
    client.call(676, "OpenedDataObjInp", file := opened(client, FILE, 2), raw=b"F")
    lite_port.site.admin.write(FILE, b"theirs")
    assert "changed" in client.call(673, "OpenedDataObjInp", file).errors[0]
    assert read(lite_port.site.admin, FILE) == b"theirs"


def test_refusals_have_the_codes_that_clients_expect(lite_port, tmp_path):
    site = lite_port.site
    site.user("ada").write("/fonds/home/ada/own", b"x")
    site.admin.write(f"{HOME}/private", b"x")
    site.admin.write("/fonds/items/open", b"y", public=True)
    site.grid.quotas.set(SYSTEM, "ada", 10)
    (big := tmp_path / "big").write_bytes(bytes(11))
    ada, own = lite_port.session("ada"), "/fonds/home/ada/own"
    files, folders = ada.data_objects, ada.collections
    for error, call, *arguments in (
        (ex.OBJ_PATH_DOES_NOT_EXIST, files.open, f"{HOME}/private", "r"),
        (ex.CAT_NO_ACCESS_PERMISSION, files.open, f"{HOME}/private", "w"),
        (
            ex.CAT_NO_ACCESS_PERMISSION,
            lite_port.session("anonymous").data_objects.open,
            "/fonds/items/f",
            "w",
        ),
        (ex.CAT_UNKNOWN_COLLECTION, files.open, "/fonds/home/ada/none/f", "w"),
        (ex.CAT_NAME_EXISTS_AS_COLLECTION, files.open, "/fonds/home/ada", "w"),
        (ex.SYS_INVALID_INPUT_PARAM, files.open, "/fonds/home/ada/..", "w"),
        (ex.SYS_RESC_DOES_NOT_EXIST, files.create, f"{own}2", "none"),
        (ex.SYS_RESC_QUOTA_EXCEEDED, files.put, str(big), f"{own}2"),
        (ex.CAT_UNKNOWN_COLLECTION, files.move, own, "/fonds/home/ada/none/f"),
        (ex.OVERWRITE_WITHOUT_FORCE_FLAG, files.copy, "/fonds/items/open", own),
        (ex.CAT_NAME_EXISTS_AS_DATAOBJ, folders.create, own),
        (ex.CAT_NO_ACCESS_PERMISSION, folders.remove, "/fonds/home/ada"),
    ):
        with pytest.raises(error):
            call(*arguments)
    assert names(site.admin, "/fonds/home/ada") == ["own"]


def test_moving_copying_and_truncating_keep_the_repository_in_step(port):
    site, files = port.site, port.session().data_objects
    site.admin.write(FILE, b"0123456789")
    files.copy(FILE, f"{BOX}/b.txt")
    files.move(FILE, f"{BOX}/it's 文.txt")
    files.truncate(f"{BOX}/b.txt", 4)
    files.replica_truncate(f"{BOX}/b.txt", 5)
    assert names(site.admin, BOX) == ["b.txt", "it's 文.txt"]
    held = [read(site.admin, f"{BOX}/b.txt", number) for number in range(3)]
    assert held == [b"0123456789", b"0123", b"0123\0"]
    assert site.findings() == []


def test_the_trash_answers_to_the_paths_that_irods_gives_it(port):
    ada, session = port.site.user("ada"), port.session("ada")
    port.site.user("bob")
    files, trash = session.data_objects, "/fonds/trash/home/ada"
    for path in (FILE, "/fonds/home/ada/b", "/fonds/home/ada/c", "/fonds/home/ada/d"):
        ada.write(path, path.encode())
        files.unlink(path, force=path.endswith("d"))
    assert len([*ada.trash()]) == 3
    port.session("bob").collections.remove(trash, force=True)
    files.move(f"{trash}/collections/box/a.txt", FILE)
    files.unlink(f"{trash}/b", force=True)
    assert (read(ada, FILE), [e.original_path for e in ada.trash()]) == (
        FILE.encode(),
        ["/fonds/home/ada/c"],
    )
    with pytest.raises(ex.OBJ_PATH_DOES_NOT_EXIST):
        files.unlink(f"{trash}/b")
    session.collections.remove(trash, force=True)
    assert ([*ada.trash()], port.site.findings()) == ([], [])


def test_times_and_notes_can_be_set_and_sizes_cannot(port):
    site, files = port.site, port.session().data_objects
    site.admin.write(FILE, b"x")
    files.touch(FILE, seconds_since_epoch=1_400_000_000)
    files.touch(f"{BOX}/made", reference=FILE)
    files.touch(f"{BOX}/not made", no_create=True)
    then = datetime.fromtimestamp(1_400_000_000, UTC)
    assert {each.name: each.modified for each in site.admin.ls(BOX)} == {
        "a.txt": then,
        "made": then,
    }
    files.modDataObjMeta({"objPath": FILE}, {"dataComments": "torn", "dataExpiry": "04000000000"})
    assert (files.get(FILE).comments, files.get(FILE).expiry) == ("torn", "04000000000")
    with pytest.raises(ex.SYS_NOT_SUPPORTED, match="dataSize cannot be set"):
        files.modDataObjMeta({"objPath": FILE}, {kw.DATA_SIZE_KW: 9})
    assert (len(site.admin.info(FILE).versions), site.findings()) == (1, [])


def test_our_error_numbers_are_the_clients():
    known = {name: getattr(ex, name).code for name in NUMBERS if hasattr(ex, name)}
    assert len(known) > len(NUMBERS) * 0.8
    assert known.items() <= NUMBERS.items()


def test_a_collection_in_the_trash_is_found_and_goes_only_recursively(lite_port):
    ada, session = lite_port.site.user("ada"), lite_port.session("ada")
    lite_port.site.user("bob")
    ada.write("/fonds/home/ada/t/f", b"x")
    session.collections.remove("/fonds/home/ada/t")
    there = "/fonds/trash/home/ada/t"
    kinds = [lite_port.bare(e).call(633, "DataObjInp", {"objPath": there}) for e in ("ada", "bob")]
    assert [each.number for each in kinds] == [2, NUMBERS["USER_FILE_DOES_NOT_EXIST"]]
    for remove in (session.data_objects.unlink, partial(session.collections.remove, recurse=False)):
        with pytest.raises(ex.CAT_COLLECTION_NOT_EMPTY, match="remove it recursively"):
            remove(there, force=True)
    session.collections.move(there, "/fonds/home/ada/t")
    assert read(ada, "/fonds/home/ada/t/f") == b"x"


def test_emptying_the_trash_goes_past_what_is_anothers(lite_port):
    site = lite_port.site
    ada, session = site.user("ada"), lite_port.session("ada")
    ada.write("/fonds/home/ada/own", b"x")
    site.admin.write(FILE, b"x")
    for path in (BOX, FILE):
        site.admin.grant(path, "ada", "write")
    for path in ("/fonds/home/ada/own", FILE):
        session.data_objects.unlink(path)
    with pytest.raises(ex.CAT_NO_ACCESS_PERMISSION, match="not owning"):
        session.collections.remove("/fonds/trash/home/ada", force=True)
    assert [each.original_path for each in ada.trash()] == [FILE]


def test_a_new_file_that_cannot_be_stored_any_more_is_not_found(lite_port):
    site, path = lite_port.site, "/fonds/home/ada/new"
    site.user("ada")
    lite_port.session().users.set_quota("ada", 3 << 20)
    client, files = lite_port.bare("ada"), lite_port.session("ada").data_objects
    file = opened(client, path)
    assert files.exists(path)
    assert client.call(676, "OpenedDataObjInp", file, raw=bytes(40 << 20)).number < 0
    assert not files.exists(path)

    file = opened(client, path)
    assert client.call(676, "OpenedDataObjInp", file, raw=bytes(2 << 20)).number == 2 << 20
    site.grid.grid_passwords.issue(SYSTEM, "ada", "another")
    assert "revoked" in client.call(673, "OpenedDataObjInp", file).errors[0]
    assert not lite_port.session("ada", password="another").data_objects.exists(path)
    assert drafts(site) == []
