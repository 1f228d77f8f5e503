"""Packages in a local folder: writing them, and showing them to the readers as the grid would."""

import hashlib
import zlib
from collections import Counter
from fnmatch import fnmatchcase
from pathlib import Path

from callbacks.descriptions.model import File
from callbacks.descriptions.names import METS_NAMES
from gridstore import paths
from gridstore.errors import TooLarge

ROOT = "/fonds/packages"

_LITTER = (".DS_Store", "._*", "Thumbs.db", "~$*")


def digest(algorithm, content):
    if algorithm in ("crc32", "adler32"):
        return f"{getattr(zlib, algorithm)(content):08x}"
    return hashlib.new(algorithm, content).hexdigest()


def matches(name, patterns):
    return any(fnmatchcase(name.lower(), pattern) for pattern in patterns)


class LocalFiles:
    """A local folder as the mapped collection, as it is at this moment."""

    root = ROOT

    def __init__(self, folder, limit=1 << 26):
        self.calls, self.asked = Counter(), set()
        self._limit, self._files, self._local = limit, {}, {}
        for local in Path(folder).rglob("*"):
            if local.is_file():
                path, content = f"{ROOT}/{local.relative_to(folder)}", local.read_bytes()
                self._files[paths.key(path)] = File(path, len(content), digest("sha256", content))
                self._local[path] = local

    def find(self, wanted):
        self.calls["find"] += 1
        keys = {paths.key(paths.parse(path)) for path in wanted}
        self.asked |= keys
        return {key: self._files[key] for key in keys if key in self._files}

    def below(self, folder):
        return {key: file for key, file in self._files.items() if paths.is_within(key, folder)}

    def read(self, file):
        if file.size > self._limit:
            raise TooLarge(f"it is larger than {self._limit} bytes")
        return self._local[file.path].read_bytes()

    def digests(self, wanted):
        self.calls["digests"] += 1
        return {
            file: {name: digest(name, self._local[file.path].read_bytes()) for name in names}
            for file, names in wanted.items()
        }

    def is_litter(self, name):
        return any(fnmatchcase(name, pattern) for pattern in _LITTER)

    def is_mets(self, name):
        return matches(name, METS_NAMES)


def write_files(folder, files):
    """From relative paths to bytes or text."""
    for name, content in files.items():
        path = Path(folder, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(_as_bytes(content))
    return folder


def bag_files(payload, info=None, *, version="1.0", algorithms=("sha256",), tags=None):
    """All the files of a valid bag. Names in `payload` are relative to data/."""

    def manifests(prefix, listed):
        return {
            f"{prefix}-{algorithm}.txt": "".join(
                f"{digest(algorithm, content)}  "
                f"{name.replace('%', '%25') if version == '1.0' else name}\n"
                for name, content in listed.items()
            ).encode()
            for algorithm in algorithms
        }

    data = {f"data/{name}": _as_bytes(content) for name, content in payload.items()}
    fields = {"Payload-Oxum": f"{sum(map(len, data.values()))}.{len(data)}"} | (info or {})
    texts = {
        "bagit.txt": f"BagIt-Version: {version}\nTag-File-Character-Encoding: UTF-8\n",
        "bag-info.txt": "".join(f"{label}: {value}\n" for label, value in fields.items()),
    } | (tags or {})
    tagged = {name: _as_bytes(text) for name, text in texts.items()} | manifests("manifest", data)
    return tagged | manifests("tagmanifest", tagged) | data


def write_bag(folder, payload, info=None, **options):
    Path(folder, "data").mkdir(parents=True, exist_ok=True)
    return write_files(folder, bag_files(payload, info, **options))


def state(examination):
    if examination.faults or examination.damaged:
        return "invalid"
    return "waiting" if examination.missing else "complete"


def _as_bytes(content):
    return content.encode() if isinstance(content, str) else content
