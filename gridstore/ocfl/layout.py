"""Where the objects of a storage root are."""

import hashlib
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path

from gridstore.ocfl import inventory

EXTENSIONS = "extensions"
# In the root of an export, to say of what.
SCOPE_FILE = "fonds.json"
# The object in which an export keeps the catalog's rows, and their logical path.
SITE, CATALOG = "info:fonds/site", "catalog.jsonl"
OBJECT_DECLARATION = {"0=ocfl_object_1.1": b"ocfl_object_1.1\n"}

_NAME = "0003-hash-and-id-n-tuple-storage-layout"
_LONGEST_NAME = 100
_CONFIGURATION = {
    "extensionName": _NAME,
    "digestAlgorithm": "sha256",
    "tupleSize": 2,
    "numberOfTuples": 2,
}
_DESCRIPTION = "Two levels of two hex digits from the SHA-256 of the id, then the encoded id"
ROOT_FILES = {
    "0=ocfl_1.1": "ocfl_1.1\n",
    "ocfl_layout.json": json.dumps({"extension": _NAME, "description": _DESCRIPTION}) + "\n",
    f"{EXTENSIONS}/{_NAME}/config.json": json.dumps(_CONFIGURATION) + "\n",
}


def place_of(object_id: str) -> str:
    """In a storage root that fonds writes."""
    digest = hashlib.sha256(object_id.encode()).hexdigest()
    name = re.sub(b"[^A-Za-z0-9_-]", lambda e: b"%%%02x" % ord(e[0]), object_id.encode()).decode()
    if len(name) > _LONGEST_NAME:
        name = f"{name[:_LONGEST_NAME]}-{digest}"
    return f"{digest[:2]}/{digest[2:4]}/{name}"


def objects_in(top: Path) -> Iterator[Path]:
    """Whatever the layout. One that has lost its declaration or its inventory is found too."""

    def refuse(error: OSError) -> None:
        raise error

    for folder, inner, names in os.walk(top, onerror=refuse):
        if any(each.startswith("0=ocfl_1.") for each in names):
            inner[:] = [each for each in inner if each not in (EXTENSIONS, "lost+found")]
        elif any(each == inventory.FILE or each.startswith("0=ocfl_object_") for each in names):
            inner.clear()
            yield Path(folder)
        inner.sort()
