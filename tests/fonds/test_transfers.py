import os
import socket
import unicodedata

import pytest

from fonds import Client
from tests.support.sites import names, read

STORED = "/fonds/collections/source"


@pytest.fixture
def source(tmp_path):
    (tmp_path / "source").mkdir()
    return tmp_path / "source"


def outcomes(client: Client, source, **options):
    seen = []
    client.put(source, on_transfer=seen.append, **options)
    return {each.path.rpartition("/")[2]: each.outcome for each in seen if each.kind == "file"}


def test_what_cannot_be_put_is_named_and_the_rest_goes_in(fonds, source, monkeypatch):
    (source / "empty folder").mkdir()
    (source / "empty").touch()
    (source / "café").write_text("composed")
    (source / "link").symlink_to("café")
    (source / "dangling").symlink_to("nowhere")
    (source / "loop").symlink_to("loop")
    (source / "up").symlink_to(".")
    (source / "line\nbreak").touch()
    (source / os.fsdecode(b"caf\xe9")).touch()
    os.mkfifo(source / "pipe")
    monkeypatch.chdir(source)
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind("socket")
    errors = fonds("put", source, source / "missing", status=1).stderr
    assert errors.replace(f"fonds: {source}/", "").splitlines() == [
        "caf\\xe9: the name 'caf\\xe9' is not valid UTF-8",
        "dangling: it is a link to something that does not exist",
        "line\\x0abreak: the name 'line\\x0abreak' contains a control character",
        "loop: it is a link that leads in a circle",
        "pipe: it is a pipe, not a file",
        "socket: it is a socket, not a file",
        "up: it is a link to a folder that contains it",
        "missing: No such file or directory",
    ]
    assert fonds("ls", STORED).stdout.splitlines() == ["café", "empty", "empty folder/", "link"]


@pytest.mark.parametrize("size", [1, 5 << 20])
def test_an_unreadable_file_or_folder_fails_alone(lite, source, monkeypatch, size):
    """Root can read anything, so the refusal is put in by hand."""
    (source / "locked folder").mkdir()
    for name in ("locked", "open"):
        (source / name).write_bytes(b"x" * size)

    def refusing(original):
        def attempt(path, *more):
            if str(path).startswith(f"{source}/locked"):
                raise PermissionError(13, "Permission denied")
            return original(path, *more)

        return attempt

    monkeypatch.setattr(os, "open", refusing(os.open))
    monkeypatch.setattr(os, "listdir", refusing(os.listdir))
    failures = {
        each.path: each.error
        for each in lite.admin.put(source)
        if "Permission denied" in each.error
    }
    assert failures.keys() == {f"{source}/locked", f"{source}/locked folder"}
    assert names(lite.admin, STORED) == ["open"]


@pytest.mark.parametrize("size", [10, 5 << 20])
def test_a_second_put_sends_only_what_changed(lite, source, size):
    for name in ("same", "edited"):
        (source / name).write_bytes(b"a" * size)
    lite.admin.put(source)
    before = (source / "edited").stat()
    (source / "edited").write_bytes(b"b" * size)
    os.utime(source / "edited", ns=(before.st_atime_ns, before.st_mtime_ns))
    (source / "new").touch()
    assert outcomes(lite.admin, source) == {
        "same": "unchanged",
        "edited": "updated",
        "new": "created",
    }
    assert set(outcomes(lite.admin, source, public=True).values()) == {"unchanged"}
    assert names(lite.anonymous, STORED) == ["edited", "new", "same"]


@pytest.mark.parametrize("size", [10, 5 << 20])
@pytest.mark.parametrize("change", [-1, 0, 1])
def test_a_file_that_changes_while_it_is_read_is_not_stored(
    lite, source, monkeypatch, size, change
):
    (file := source / "growing").write_bytes(b"a" * size)
    original = os.read

    def read_and_change(descriptor, count):
        monkeypatch.setattr(os, "read", original)
        os.truncate(file, size + change)
        os.utime(file, (1, 1))
        return original(descriptor, count)

    monkeypatch.setattr(os, "read", read_and_change)
    [failure] = lite.admin.put(source)
    assert "changed while" in failure.error
    assert (names(lite.admin, STORED), lite.vault_files()) == ([], [])


def test_two_files_that_would_share_a_name_do_not_overwrite_each_other(lite, source):
    for form in ("NFC", "NFD"):
        (source / unicodedata.normalize(form, "é")).write_text(form)
    [failure] = lite.admin.put(source)
    assert "same name" in failure.error
    assert len(lite.admin.info(f"{STORED}/é").versions) == 1


def test_the_home_is_not_put_into_itself(lite, tmp_path):
    [failure] = lite.admin.put(tmp_path)
    assert (failure.path, failure.error) == (str(lite.home.path), "it is this site's own home")


def test_get_keeps_local_changes_unless_forced(lite, tmp_path):
    lite.admin.write(f"{STORED}/sub/f", b"stored")
    lite.admin.mkdir(f"{STORED}/empty")
    assert lite.admin.get(STORED, tmp_path / "out") == []
    assert (tmp_path / "out/source/empty").is_dir()
    (local := tmp_path / "out/source/sub/f").write_bytes(b"mine")
    [failure] = lite.admin.get(STORED, tmp_path / "out")
    assert ("left as it is" in failure.error, local.read_bytes()) == (True, b"mine")
    assert lite.admin.get(f"{STORED}/sub/f", local.parent, overwrite=True) == []
    assert [file.read_bytes() for file in local.parent.iterdir()] == [
        read(lite.admin, f"{STORED}/sub/f")
    ]


def test_a_put_says_what_it_made_public(fonds, source):
    (source / "f").write_text("x")
    fonds("put", source, "--public")
    fonds("chmod", "none", "anonymous", f"{STORED}/f")
    assert (
        fonds("put", source, "--public").stderr
        == f"fonds: {STORED}/f was private, and is now public\n"
    )
