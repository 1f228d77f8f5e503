"""Reading a list of users, groups and quotas: JSON, or a sheet with a row for each."""

import re
import unicodedata
from collections import Counter
from difflib import get_close_matches
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec

from callbacks.sheets.reading import cells
from gridstore.access.outside.model import NO_QUOTA, ListedGroup, ListedUser, Roster
from gridstore.errors import InvalidInput
from gridstore.sizes import parse_size
from repo.text import encodings
from repo.text.extraction import ExtractionLimits

_SYNONYMS = {
    **dict.fromkeys(("user", "username", "login", "uid"), "name"),
    "group": "groups",
    "member": "members",
    "administrator": "admin",
}
_OF_USERS, _OF_GROUPS = (
    ("name", "groups", "quota", "admin", "disabled"),
    ("name", "members", "quota"),
)
_TRUTHS = dict.fromkeys(("yes", "y", "true", "1", "x"), True)
_TRUTHS |= dict.fromkeys(("no", "n", "false", "0"), False)


class _Entry(NamedTuple):
    where: str
    is_group: bool
    fields: dict[str, Any]


def read(data: bytes, limits: ExtractionLimits) -> tuple[Roster, list[str]]:
    """With the fields that mean nothing here, such as a mail address."""
    is_text = not data.startswith(b"PK")
    if is_text and (text := encodings.decode(data).lstrip("\ufeff \t\r\n")).startswith(("{", "[")):
        entries = _of_json(text)
    else:
        entries = _of_sheet(data, limits)
    users = [ListedUser(*_values(each, _OF_USERS)) for each in entries if not each.is_group]
    groups = [ListedGroup(*_values(each, _OF_GROUPS)) for each in entries if each.is_group]
    names = Counter([each.name for each in users] + [each.name for each in groups])
    if twice := [name for name, times in names.items() if times > 1]:
        raise InvalidInput(f"{twice[0]!r} is listed twice")
    ignored = {name for each in entries for name in each.fields} - {*_OF_USERS, *_OF_GROUPS}
    return Roster("list", users, groups), sorted(ignored)


def _of_json(text: str) -> list[_Entry]:
    """A bare array lists users."""
    try:
        found = msgspec.json.decode(text, type=list[Any] | dict[str, list[Any]])
    except (msgspec.MsgspecError, RecursionError) as error:
        raise InvalidInput(f"the list is not usable JSON: {error}") from error
    parts = (
        {"users": found} if isinstance(found, list) else {k.lower(): v for k, v in found.items()}
    )
    if others := parts.keys() - {"users", "groups"}:
        raise InvalidInput(f"the list has users and groups, but no {min(others)!r}")
    return [
        _Entry(f"{kind} {number}", kind == "group", _fields(each))
        for kind in ("user", "group")
        for number, each in enumerate(parts.get(f"{kind}s", ()), 1)
    ]


def _fields(entry: object) -> dict[str, Any]:
    return (
        {_heading(k): v for k, v in entry.items()} if isinstance(entry, dict) else {"name": entry}
    )


def _of_sheet(data: bytes, limits: ExtractionLimits) -> list[_Entry]:
    """A row whose type is group describes one. An empty cell under groups means none."""
    rows = cells.read(data, limits, _is_header)
    first = next((n for n, row in rows.items() if _is_header([*row.values()])), None)
    if first is None:
        raise InvalidInput(f"the list needs a header, with some of: {', '.join(_OF_USERS)}")
    headings = {column: _heading(text) for column, text in rows[first].items()}
    if len({*headings.values()}) < len(headings):
        raise InvalidInput(f"row {first}: two columns have the same meaning")
    entries, of_no_group = [], {"groups": ""} if "groups" in headings.values() else {}
    for number, row in ((n, row) for n, row in rows.items() if n > first):
        if stray := row.keys() - headings.keys():
            raise InvalidInput(f"row {number}: column {min(stray)} has no heading")
        fields = {headings[column]: text for column, text in row.items()}
        if (kind := fields.pop("type", "user").strip().lower()) not in ("user", "group"):
            raise InvalidInput(f"row {number}: the type is user or group, not {kind!r}")
        is_group = kind == "group"
        entries.append(
            _Entry(f"row {number}", is_group, fields if is_group else of_no_group | fields)
        )
    return entries


def _is_header(texts: list[str]) -> bool:
    return "name" in map(_heading, texts)


def _heading(text: str) -> str:
    plain = re.sub(r"[\s_-]", "", text).lower()
    return _SYNONYMS.get(plain, plain)


def _values(entry: _Entry, known: tuple[str, ...]) -> list[Any]:
    where, _, fields = entry
    readers = {"name": _name, "groups": _names, "members": _names, "quota": _quota}
    try:
        if others := [*filter(_resembles_a_field, fields.keys() - {*known})]:
            raise InvalidInput(f"{min(others)!r} is none of {', '.join(known)}")
        if fields.get("name") is None:
            raise InvalidInput("the name is missing")
        given = [(readers.get(name, _truth), fields.get(name)) for name in known]
        return [None if value is None else read(value) for read, value in given]
    except InvalidInput as error:
        raise InvalidInput(f"{where}: {error}") from error


@lru_cache(maxsize=256)
def _resembles_a_field(name: str) -> bool:
    """A misspelt one is refused, or a user who was to be disabled would quietly stay."""
    return bool(
        get_close_matches(name, [*_OF_USERS[1:], "members", "enabled", "active"], cutoff=0.8)
    )


def _name(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InvalidInput(f"{value!r:.80} is not a name")
    return unicodedata.normalize("NFC", str(value).strip())


def _names(value: object) -> list[str]:
    if isinstance(value, list):
        return [*map(_name, value)]
    some = [each.strip() for each in re.split("[,;|\n]", _name(value)) if each.strip()]
    if spaced := [each for each in some if len(each.split()) > 1]:
        raise InvalidInput(f"{spaced[0]!r:.80} has a space: put ; between names, and _ within one")
    return some


def _quota(value: object) -> int:
    if (text := str(value).strip().lower()) in ("none", "unlimited"):
        return NO_QUOTA
    # A comma before three digits could mark thousands as well, and is refused.
    return parse_size(re.sub(r"^([0-9]+),([0-9]{1,2})(?![0-9])", r"\1.\2", text))


def _truth(value: object) -> bool:
    if (truth := _TRUTHS.get(str(value).strip().lower())) is None:
        raise InvalidInput(f"{value!r:.80} is neither yes nor no")
    return truth
