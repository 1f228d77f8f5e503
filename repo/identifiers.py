"""PIDs, datastream ids and version ids."""

import hashlib
import re
from collections.abc import Iterator
from itertools import count

from gridstore import paths
from gridstore.errors import InvalidInput
from schemas import xml

LONGEST_ID = 64

DC = "DC"
RELS_EXT = "RELS-EXT"
RELS_INT = "RELS-INT"
POLICY = "POLICY"
AUDIT_IDS = ("AUDIT", "FEDORA-AUDITTRAIL")
SYSTEM_DATASTREAMS = frozenset({DC, RELS_EXT, RELS_INT, POLICY, *AUDIT_IDS})

# The AVUs by which the grid shows what a file or directory is in the repository.
PID_ATTRIBUTE, DSID_ATTRIBUTE = LINK_ATTRIBUTES = ("PID", "dsId")

_NAMESPACE = re.compile(r"[A-Za-z0-9.-]+")
_PID = re.compile(rf"({_NAMESPACE.pattern})(?::|%3[Aa])((?:[A-Za-z0-9.~_-]|%[0-9A-Fa-f]{{2}})+)")
_ESCAPE = re.compile("%..")
_NOT_IN_PLAIN_ID = re.compile(r"[^A-Za-z0-9._-]+")
_EXTENSION = re.compile(r"\.[A-Za-z0-9]{1,8}\Z")


def parse_pid(text: str) -> str:
    found = _PID.fullmatch(text)
    if not found:
        raise InvalidInput(f"'{paths.printable(text)}' is not a PID, such as fonds:12")
    namespace, name = found.groups()
    pid = f"{namespace}:{_ESCAPE.sub(lambda escape: escape.group().upper(), name)}"
    if len(pid) > LONGEST_ID:
        raise InvalidInput(f"the PID {pid} is longer than {LONGEST_ID} characters")
    return pid


def check_namespace(namespace: str) -> str:
    if not _NAMESPACE.fullmatch(namespace) or len(namespace) > LONGEST_ID - 12:
        raise InvalidInput(f"'{paths.printable(namespace)}' is not a PID namespace")
    return namespace


def is_dsid(text: str) -> bool:
    return len(text) <= LONGEST_ID and xml.is_name(text)


def parse_dsid(text: str) -> str:
    dsid = paths.key(text)
    if not is_dsid(dsid):
        raise InvalidInput(
            f"'{paths.printable(text)}' is not a datastream id: it must be an XML name without "
            f"a colon, of at most {LONGEST_ID} characters"
        )
    return dsid


def dsids_for(file_name: str, place: str = "") -> Iterator[str]:
    """The ids that a file can have, best first. The first that is free in its object is its id.

    A package can have a thousand files of one name, which their places in it tell apart.
    """
    name = paths.key(file_name)
    if name not in SYSTEM_DATASTREAMS and is_dsid(name):
        yield name
    extension = found.group() if (found := _EXTENSION.search(name)) else ""
    stem = _NOT_IN_PLAIN_ID.sub("_", name.removesuffix(extension))[:36]
    if not stem[:1].isalpha():
        stem = f"_{stem.lstrip('_')}"
    for attempt in count():
        yield f"{stem}-{_fingerprint(f'{paths.key(place) or name}/{attempt}')}{extension}"


def version_id(dsid: str, number: int) -> str:
    plain = f"{dsid}.{number}"
    return plain if len(plain) <= LONGEST_ID else f"{dsid[:40]}-{_fingerprint(dsid)}.{number}"


def _fingerprint(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]
