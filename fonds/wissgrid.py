"""What a wissgridservices.properties file means for a fonds site."""

import glob
import re
from dataclasses import dataclass, field

import javaproperties
import msgspec

from fonds.settings import Settings
from fonds.values import Mapping, ObjectType
from gridstore import paths
from gridstore.errors import InvalidInput
from repo.text import encodings

_DIRECTORIES: dict[str, ObjectType] = {
    "RECURSIVE_OBJECT_DIRS": "recursive",
    "SINGLE_OBJECT_DIRS": "single",
    "MULTI_OBJECT_DIRS": "multi",
}
_ENDINGS = {"METS_DESCRIPTION_FILE": "mets_names", "OAI_ORE_DESCRIPTION_FILE": "ore_names"}
_NAMES = {
    "VERSIONSUBPATH": "version_folder",
    "VERSION_MARK": "version_mark",
    "FEDORASHEMA": "pid_namespace",
    "FEDORASCHEMA": "pid_namespace",
}
_ANSWERS = dict.fromkeys(["true", "yes", "on", "1"], True) | dict.fromkeys(
    ["false", "no", "off", "0"], False
)


@dataclass
class Translation:
    mappings: list[Mapping] = field(default_factory=list)
    # Those that differ from the defaults.
    settings: dict[str, object] = field(default_factory=dict)
    # By key alone, since the values hold passwords.
    unused: list[str] = field(default_factory=list)


def translate(document: bytes, zone: str) -> Translation:
    """Paths move from the zone that they name to `zone`."""
    given = _read(document)
    if not given.keys() & {*_DIRECTORIES, *_ENDINGS, *_NAMES}:
        raise InvalidInput("it has none of the properties of wissgridservices.properties")
    found, defaults = Translation(_mappings(given, zone)), Settings()
    for key, value in given.items():
        wanted: object = None
        if name := _ENDINGS.get(key):
            endings = [f"*{glob.escape(each.lstrip('*'))}" for each in _items(value)]
            wanted = tuple(dict.fromkeys([*getattr(defaults, name), *endings]))
        elif name := _NAMES.get(key):
            wanted = value.strip("/:" if name != "version_mark" else "")
        if name and _is_valid(name, wanted):
            if wanted != getattr(defaults, name):
                found.settings[name] = wanted
        elif key not in (*_DIRECTORIES, "IRODS_VERSIONING", "ZONE"):
            found.unused.append(key)
    return found


def _read(document: bytes) -> dict[str, str]:
    try:
        pairs = javaproperties.loads(encodings.decode(document))
    except ValueError as error:
        raise InvalidInput(f"it is not a Java properties file: {error}") from error
    return {key.upper(): value.strip().strip('"') for key, value in pairs.items()}


def _mappings(given: dict[str, str], zone: str) -> list[Mapping]:
    answer = given.get("IRODS_VERSIONING", "").lower()
    if answer and answer not in _ANSWERS:
        raise InvalidInput(f"IRODS_VERSIONING is {answer!r}, not true or false")
    is_versioned = _ANSWERS.get(answer)
    found: dict[str, Mapping] = {}
    for key, object_type in _DIRECTORIES.items():
        for directory in _items(given.get(key, "")):
            try:
                path = "/".join(["", zone, *paths.parse(directory).split("/")[2:]])
            except InvalidInput as error:
                raise InvalidInput(f"{key}: {error}") from error
            mapping = Mapping(
                path,
                object_type,
                keep_versions=1 if is_versioned is False else None,
                delete="previous-version" if is_versioned else "trash",
            )
            if found.setdefault(paths.key(path), mapping).type != object_type:
                raise InvalidInput(f"{directory} is listed under two types of object")
    return [*found.values()]


def _items(value: str) -> list[str]:
    return [item for each in re.split(r";|,\s*(?=/)", value) if (item := each.strip().strip('"'))]


def _is_valid(name: str, value: object) -> bool:
    try:
        msgspec.convert({name: value}, Settings)
    except msgspec.ValidationError:
        return False
    return True
