"""The entries of a zip or tar file, in order. Damage is an error, never a quiet early end."""

import bz2
import copy
import gzip
import io
import lzma
import stat
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, Literal, NamedTuple, Self

from gridstore.errors import InvalidInput, TooLarge
from gridstore.paths import printable
from gridstore.resources.model import CHUNK_SIZE

Kind = Literal["file", "folder", "link", "special file"]

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_DAMAGE = (
    *(zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, struct.error),
    *(EOFError, OSError, ValueError, IndexError, OverflowError, RecursionError),
)
_ENCRYPTED, _UTF8_NAME, _UNICODE_PATH_FIELD = 0x1, 0x800, 0x7075
# What a tar file may hold besides its files' bytes: in all, and for each entry.
_TAR_SLACK, _TAR_HEADER_ALLOWANCE = 16 << 20, 8192


class Entry(NamedTuple):
    name: str
    kind: Kind
    # As the archive claims. The chunks are what counts.
    size: int
    # Good only until the next entry is taken.
    chunks: Iterable[bytes]


def entries(file: IO[bytes], most_bytes: int) -> Generator[Entry, None, None]:
    """`most_bytes` bounds what is decompressed unseen; the caller counts what it reads."""
    head = file.read(tarfile.BLOCKSIZE)
    file.seek(0)
    if _is_tar_header(head):
        return _tar_entries(_Metered(file, most_bytes))
    for magic, decompress in _DECOMPRESSORS.items():
        if head.startswith(magic):
            with _reading("its start"):
                stream = decompress(file)
                # More than a header, since bzip2 shows damage only at the end of a block.
                if not _is_tar_header(stream.read(CHUNK_SIZE)[: tarfile.BLOCKSIZE]):
                    raise InvalidInput("it is compressed, but what it holds is not a tar file")
                stream.seek(0)
            return _tar_entries(_Metered(stream, most_bytes))
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06", b"PK\x07\x08")):
        return _zip_entries(file)
    raise InvalidInput("it is not a zip file, nor a tar file (plain, gzip, bzip2 or xz)")


@contextmanager
def _reading(what: str) -> Iterator[None]:
    try:
        yield
    except NotImplementedError as error:
        raise InvalidInput(f"{what} is packed in a way that fonds cannot read ({error})") from error
    except _DAMAGE as error:
        cause = printable(str(error)) or "it ends early"
        raise InvalidInput(f"it is truncated or corrupt at {what} ({cause})") from error


def _zip_entries(file: IO[bytes]) -> Generator[Entry, None, None]:
    with _reading("its table of contents"):
        archive = zipfile.ZipFile(file)
    for info in archive.infolist():
        # The format forbids backslashes, but some Windows programs separate folders with them.
        name = _zip_name(info).replace("\\", "/")
        if info.flag_bits & _ENCRYPTED:
            raise InvalidInput(f"'{printable(name)}' is encrypted")
        mode = info.external_attr >> 16
        kind: Kind = "file"
        if name.endswith("/") or stat.S_ISDIR(mode):
            kind = "folder"
        elif stat.S_ISLNK(mode):
            kind = "link"
        # What was zipped from standard input has the mode of a pipe, and real content.
        elif stat.S_IFMT(mode) not in (0, stat.S_IFREG) and not info.file_size:
            kind = "special file"
        yield Entry(name, kind, info.file_size, _zip_chunks(archive, info, name))


def _zip_name(info: zipfile.ZipInfo) -> str:
    if info.flag_bits & _UTF8_NAME:
        return info.orig_filename
    raw, extra = info.orig_filename.encode("cp437"), info.extra
    while len(extra) >= 4:
        field, length = struct.unpack("<HH", extra[:4])
        if field == _UNICODE_PATH_FIELD and extra[5:9] == struct.pack("<L", zlib.crc32(raw)):
            raw = extra[9 : 4 + length] or raw
        extra = extra[4 + length :]
    with suppress(UnicodeDecodeError):  # macOS and Linux write UTF-8 without saying so
        return raw.decode()
    return info.orig_filename


def _zip_chunks(archive: zipfile.ZipFile, info: zipfile.ZipInfo, name: str) -> Iterator[bytes]:
    # zipfile bounds the output of one read only for deflate. LZMA is tamed by small reads.
    piece = 4096 if info.compress_type == zipfile.ZIP_LZMA else CHUNK_SIZE
    is_bzip2 = info.compress_type == zipfile.ZIP_BZIP2
    size = crc = 0
    with _reading(f"'{printable(name)}'"), archive.open(_raw(info) if is_bzip2 else info) as member:
        stream = bz2.open(member) if is_bzip2 else member  # noqa: SIM115
        while chunk := stream.read(piece):
            size += len(chunk)
            crc = zlib.crc32(chunk, crc) if is_bzip2 else info.CRC
            yield chunk
        if (size, crc) != (info.file_size, info.CRC):
            raise zipfile.BadZipFile("its size or CRC is not the one recorded")


def _raw(info: zipfile.ZipInfo) -> zipfile.ZipInfo:
    """The same member, to be read without decompressing."""
    raw = copy.copy(info)
    raw.compress_type, raw.file_size = zipfile.ZIP_STORED, info.compress_size
    del raw.CRC
    return raw


class _Metered:
    """tarfile reads a header of any claimed length into memory, and skips any distance."""

    def __init__(self, stream: IO[bytes], most_bytes: int) -> None:
        self._stream = stream
        self.allowance = most_bytes + _TAR_SLACK
        self.tell = stream.tell
        self.last_block = b""

    def read(self, size: int) -> bytes:
        if not 0 <= size <= _TAR_SLACK:
            raise tarfile.ReadError(f"a header claims {size} bytes")
        self._admit(self.tell())
        data = self._stream.read(size)
        if size == tarfile.BLOCKSIZE:
            self.last_block = data
        return data

    def seek(self, position: int, whence: int = io.SEEK_SET) -> int:
        self._admit(position)
        return self._stream.seek(position, whence)

    def seekable(self) -> bool:
        return True

    def _admit(self, position: int) -> None:
        if position > self.allowance:
            raise TooLarge("its headers and padding expand past the limit")


class _StrictHeader(tarfile.TarInfo):
    """tarfile takes a broken or missing header for the end of the archive."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Self:
        try:
            return super().fromtarfile(archive)
        except tarfile.HeaderError as error:
            if isinstance(error, tarfile.EOFHeaderError):  # type: ignore[attr-defined]
                raise
            raise tarfile.ReadError(str(error)) from error


def _is_tar_header(block: bytes) -> bool:
    try:
        tarfile.TarInfo.frombuf(block, "utf-8", "surrogateescape")
    except tarfile.HeaderError:
        return False
    return True


def _tar_entries(stream: _Metered) -> Generator[Entry, None, None]:
    place = "its first entry"
    with _reading(place):
        source: Any = stream
        archive: Any = tarfile.TarFile(fileobj=source, tarinfo=_StrictHeader, encoding="utf-8")
    while True:
        with _reading(place):
            if (info := archive.next()) is None:
                break
            if info.size < 0:
                raise tarfile.ReadError("a size is negative")
        info.name = _tar_name(info, stream.last_block)
        archive.members.clear()  # or it would keep every header
        stream.allowance += _TAR_HEADER_ALLOWANCE
        yield Entry(info.name, _tar_kind(info), info.size, _tar_chunks(archive, info))
        place = f"the entry after '{printable(info.name)}'"
    # Reading to the end makes the decompressor verify its checksum.
    with _reading(place):
        while padding := stream.read(CHUNK_SIZE):
            if padding.strip(b"\0"):
                raise tarfile.ReadError("data follows the mark of its end")


def _tar_name(info: tarfile.TarInfo, header: bytes) -> str:
    """GNU tar may keep times where POSIX has a name's prefix, and tarfile takes them for one."""
    if header[257:265] == tarfile.GNU_MAGIC and (times := header[345:500].partition(b"\0")[0]):
        return info.name.removeprefix(f"{times.decode('latin-1')}/")
    return info.name


def _tar_kind(info: tarfile.TarInfo) -> Kind:
    if info.isreg():
        return "file"
    if info.isdir() or info.type == b"D":  # as GNU tar's incremental mode writes a folder
        return "folder"
    return "link" if info.issym() or info.islnk() else "special file"


def _tar_chunks(archive: Any, info: tarfile.TarInfo) -> Iterator[bytes]:
    with _reading(f"'{printable(info.name)}'"), archive.extractfile(info) as member:
        while chunk := member.read(min(CHUNK_SIZE, info.size)):
            yield chunk
