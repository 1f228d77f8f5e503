import gzip
import random
import stat
import struct
import tarfile
import tracemalloc
import zipfile
import zlib
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

from fonds import DamagedContent, FondsError, InvalidInput, NotFound, PermissionDenied, TooLarge
from gridstore.bulk.model import Skipped
from gridstore.tree.model import Stored
from tests.support.archives import tarred, zipped
from tests.support.sites import names, read

ARCHIVE, TARGET = "/fonds/home/admin/archive", "/fonds/home/admin/out"
FILES = {"top/a.txt": b"alpha", "top/sub/é.txt": b"beta" * 999, "top/nothing": b""}
PACKERS = {
    "zip": zipped,
    "zip stored": partial(zipped, method=zipfile.ZIP_STORED),
    "zip bzip2": partial(zipped, method=zipfile.ZIP_BZIP2),
    "zip lzma": partial(zipped, method=zipfile.ZIP_LZMA),
    **{f"tar {each}": partial(tarred, compression=each) for each in ("", "gz", "bz2", "xz")},
}
every_format = pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)


def unpack(site, data, **options):
    site.admin.write(ARCHIVE, data)
    steps = list(site.bulk.archives.steps(site.identity("admin"), ARCHIVE, TARGET, **options))
    return SimpleNamespace(
        paths=[s.path for s in steps if isinstance(s.result, Stored) and not s.is_collection],
        failed={s.path: s.result for s in steps if isinstance(s.result, FondsError)},
        skipped={s.path: s.result.reason for s in steps if isinstance(s.result, Skipped)},
    )


def listed(site, data):
    site.admin.write(ARCHIVE, data)
    return site.bulk.archives.names(site.identity("admin"), ARCHIVE)


def assert_refused(site, data, match, error=InvalidInput):
    for attempt in (listed, unpack):
        with pytest.raises(error, match=match):
            attempt(site, data)
    assert site.admin.find(TARGET) is None


@every_format
def test_unpacking_stores_each_file_once(lite, pack):
    data = pack({**FILES, "top/empty/": b""})
    assert listed(lite, data) == list(FILES)
    stored = {name.replace("top", TARGET): content for name, content in FILES.items()}
    for _ in range(2):
        assert unpack(lite, data, strip="top", public=True).paths == list(stored)
    assert {path: read(lite.anonymous, path) for path in stored} == stored
    assert names(lite.admin, TARGET) == ["a.txt", "empty", "nothing", "sub"]
    assert len(lite.admin.info(f"{TARGET}/a.txt").versions) == 1


def test_more_files_than_a_batch_holds(site):
    files = {f"{number % 7}/{number}": b"%d" % number for number in range(1100)}
    assert len(unpack(site, tarred(files, "gz")).paths) == 1100
    assert [read(site.admin, f"{TARGET}/{n % 7}/{n}") for n in (999, 1000)] == [b"999", b"1000"]


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_a_path_that_leaves_the_archive_is_refused(lite, pack):
    for name in ("../x", "/x", "a/../../x", "..\\x", "a\\..\\..\\x", "C:/x", "./c:x", "\\\\h\\x"):
        assert_refused(lite, pack({"fine": b"1", name: b"2"}), "x' leads out of the archive")


def test_names_that_the_grid_cannot_hold_are_refused(lite):
    assert_refused(lite, tarred({"ok": b"", "caf\udce9": b""}), r"caf\\xe9' is not valid UTF-8")
    assert_refused(lite, tarred({"a": b"", "a/b/c": b""}), "'a' is both a file and a folder")
    assert_refused(lite, zipped({"é": b"1", "e\u0301": b"2"}), "two Unicode spellings")
    assert_refused(lite, zipped({"ok": b"", "_version_/x": b""}), "view of versions")


@every_format
def test_what_expands_too_far_is_refused(make_site, pack):
    site, bomb = make_site(max_unpacked_bytes=20 << 20), pack({"a": b"", "zeros": bytes(21 << 20)})
    assert_refused(site, bomb, "with 'zeros' it expands", TooLarge)
    assert listed(site, pack({"zeros": bytes(2 << 20)})) == ["zeros"]


def test_sizes_in_headers_are_not_believed(lite):
    honest = zipped({"zeros": bytes(64 << 20)}, zipfile.ZIP_BZIP2)
    lite.admin.write(ARCHIVE, honest.replace(struct.pack("<L", 64 << 20), struct.pack("<L", 9)))
    who = lite.identity("admin")
    tracemalloc.start()
    with pytest.raises(TooLarge, match="max_zip_expansion"):
        lite.bulk.archives.names(who, ARCHIVE)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 << 20
    assert_refused(lite, gzip.compress(tarred({"a": b""}) + bytes(40 << 20)), "padding", TooLarge)


def test_the_holes_of_a_sparse_file_count(lite):
    def sparse(size):
        holes = {"GNU.sparse.map": f"{size - 3},3", "GNU.sparse.size": str(size)}
        return tarred({"holes": {"data": b"end", "pax_headers": holes}})

    assert_refused(lite, sparse(1 << 34), "with 'holes' it expands", TooLarge)
    assert read(lite.admin, unpack(lite, sparse(5000)).paths[0]) == bytes(4997) + b"end"


def test_too_many_entries_are_refused(make_site):
    site = make_site(max_unpacked_files=3)
    assert listed(site, zipped(FILES)) == list(FILES)
    assert_refused(site, zipped({**FILES, "more": b""}), "'more' is past the limit", TooLarge)


@every_format
def test_a_cut_archive_is_refused(lite, pack):
    data = pack({name: random.Random(name).randbytes(1024) for name in "abc"})
    # The fourth of these is between two entries of a plain tar file.
    for length in (600, 1000, 1600, 1536, 3000):
        assert_refused(lite, data[:length], "truncated or corrupt")


@every_format
def test_a_flipped_bit_is_refused(lite, pack):
    data = bytearray(pack({name: random.Random(name).randbytes(1024) for name in "abc"}))
    data[1540] ^= 1  # in a plain tar file, within the second header
    assert_refused(lite, bytes(data), "truncated or corrupt")


def test_what_is_encrypted_or_no_archive_is_refused(lite):
    data = bytearray(zipped({"secret": b"x"}))
    data[data.index(b"PK\x01\x02") + 8] |= 1
    assert_refused(lite, bytes(data), "'secret' is encrypted")
    assert_refused(lite, b"", "not a zip file")
    assert_refused(lite, gzip.compress(b"text"), "not a tar file")


def test_a_damaged_replica_is_not_unpacked(lite):
    for attempt in (listed, unpack):
        # The same bytes mend what the attempt before has found damaged.
        lite.admin.write(ARCHIVE, data := tarred(FILES))
        replica = Path(lite.admin.info(ARCHIVE).replicas[0].path)
        replica.chmod(0o600)
        replica.write_bytes(data.replace(b"alpha", b"alphb"))
        with pytest.raises(DamagedContent, match="SHA-256"):
            attempt(lite, data)
    assert lite.admin.find(TARGET) is None


def test_links_and_devices_are_left_out(lite):
    entries = [
        ("file", b"old"),
        ("soft", {"type": tarfile.SYMTYPE, "linkname": "file"}),
        ("hard", {"type": tarfile.LNKTYPE, "linkname": "file"}),
        ("device", {"type": tarfile.CHRTYPE}),
        ("file", b"new"),
    ]
    summary = unpack(lite, tarred(entries))
    assert summary.skipped.keys() == {f"{TARGET}/{name}" for name, _ in entries}
    assert [read(lite.admin, path) for path in summary.paths] == [b"new"]
    link = zipfile.ZipInfo("link")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    assert listed(lite, zipped({link: b"file", "file": b""})) == ["file"]


def test_names_as_other_systems_write_them(lite):
    for encoding in ("utf-8", "cp437"):
        raw = "Größe".encode(encoding)
        assert listed(lite, zipped({"x" * len(raw): b""}).replace(b"x" * len(raw), raw)) == [
            "Größe"
        ]
    named = zipfile.ZipInfo("__")
    named.extra = struct.pack("<HHBL", 0x7075, 9, 1, zlib.crc32(b"__")) + "да".encode()
    assert listed(lite, zipped({named: b""})) == ["да"]
    assert listed(lite, zipped({"top\\a": b"", "__MACOSX/top/._a": b""})) == ["top/a"]
    assert listed(lite, tarred({"./": b"", "./._top": b"", "./top//a": b""})) == ["top/a"]
    assert listed(lite, tarred({"PK\x33.zip": zipped(FILES)})) == ["PK3.zip"]


def test_the_times_in_an_incremental_gnu_archive_are_not_part_of_the_name(lite):
    info = tarfile.TarInfo("top/a")
    header = bytearray(info.tobuf(tarfile.GNU_FORMAT))
    header[345:369] = b"15312166251\0" * 2
    header[148:156] = b" " * 8
    header[148:155] = b"%06o\0" % sum(header)
    assert listed(lite, bytes(header) + bytes(1024)) == ["top/a"]


def test_rights_to_the_archive_and_the_target_are_needed(lite):
    lite.user("ada")
    lite.admin.write(ARCHIVE, zipped(FILES))
    with pytest.raises(NotFound):
        lite.bulk.archives.names(lite.identity("ada"), ARCHIVE)
    lite.admin.grant(ARCHIVE, "ada", "read")
    with pytest.raises(PermissionDenied):
        lite.bulk.archives.steps(lite.identity("ada"), ARCHIVE, TARGET)
