import errno
import tarfile

import pytest

from fonds import StorageFull
from gridstore.resources.stores.filesystem import _NewFile
from tests.support.archives import tarred, zipped
from tests.support.sites import names
from tests.support.trees import in_grid

TARGET = "/fonds/collections/out"


def test_put_unpacks_on_the_server_and_keeps_no_archive(fonds, tmp_path):
    link = {"type": tarfile.SYMTYPE, "linkname": "a"}
    (tmp_path / "good").write_bytes(tarred({"top/a": b"1", "top/link": link}, "xz"))
    (tmp_path / "bad.zip").write_bytes(zipped({"fine": b"", "../up": b""}))
    with fonds.serving():
        report = fonds.json("put", "--unpack", "good", "--to", TARGET)
        assert (report["created"], report["skipped"][0]["note"]) == (1, "it is a link")
        assert fonds("put", "--unpack", "bad.zip", "--to", TARGET, status=1).stderr == (
            "fonds: bad.zip cannot be unpacked: '../up' leads out of the archive\n"
        )
        assert fonds("ls", TARGET).stdout == "top/\n"
        assert fonds.json("ls", "/fonds/home/admin") == fonds.json("trash", "ls") == []
        fonds("put", "good", "--to", TARGET)
        assert fonds.json("unpack", f"{TARGET}/good")["unchanged"] == 1
        fonds("unpack", f"{TARGET}/good", "--strip", "top", "--to", "/fonds/items")
        assert fonds("cat", "/fonds/items/a").stdout == "1"


def test_a_refused_file_fails_alone(lite, tmp_path):
    ada = lite.user("ada")
    ada.mkdir(f"{TARGET}/taken")
    (tmp_path / "a.zip").write_bytes(zipped({"taken": b"1", "free": b"2"}))
    [failure] = ada.put_archive(tmp_path / "a.zip", TARGET)
    assert (failure.path, in_grid(ada, TARGET)) == (f"{TARGET}/taken", {"free": b"2"})
    assert names(ada, "/fonds/home/ada") == []


def test_a_failure_of_the_storage_reaches_the_client(lite, monkeypatch):
    def full(*_arguments):
        raise OSError(errno.ENOSPC, "no room")

    lite.admin.write(f"{TARGET}/a.zip", zipped({"a": b"1"}))
    monkeypatch.setattr(_NewFile, "write", full)
    with pytest.raises(StorageFull, match="no room"):
        lite.admin.unpack(f"{TARGET}/a.zip")
    assert names(lite.admin, TARGET) == ["a.zip"]
