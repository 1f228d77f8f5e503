"""Values in the JSON of the Handle REST API."""

from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from gridstore import timestamps
from gridstore.errors import InvalidInput
from repo.handles.model import DEFAULT_TTL, ROUTE, STRING, URL, Value

_Number = Annotated[int, Meta(ge=0, lt=1 << 31)]
_OF_STRINGS = (STRING, "base64", "hex")
_OF_STRUCTURES = ("admin", "vlist", "site", "key")


class _Data(Struct):
    value: Any
    format: str = STRING


class _Entry(Struct):
    index: _Number
    type: str
    data: _Data | str | bool | int | float
    ttl: _Number | None = None
    # To read and write by administrators, then by the public.
    permissions: str = "1110"


def entry_of(value: Value, base_url: str) -> dict[str, object]:
    data = {"format": STRING if value.format == ROUTE else value.format}
    is_structure = value.format in _OF_STRUCTURES
    said = msgspec.json.decode(value.value) if is_structure else value.text(base_url)
    entry = {"index": value.position, "type": value.type, "data": data | {"value": said}}
    time = timestamps.to_iso(value.modified)[: len("2026-01-31T09:30:00")]
    return entry | {"ttl": value.ttl, "timestamp": f"{time}Z"}


def read(document: bytes, own_url: Value | None, base_url: str) -> list[Value]:
    """A record, a list of entries or one entry. `own_url` is recognised when it comes back."""
    try:
        given = msgspec.json.decode(document)
        given = given.get("values", [given]) if isinstance(given, dict) else given
        entries = msgspec.convert(given, list[_Entry], strict=False)
    except (msgspec.MsgspecError, UnicodeDecodeError, RecursionError) as error:
        raise InvalidInput(f"the body is not a Handle record in JSON: {error}") from error
    values = [*map(_value_of, entries)]
    if own_url is None:
        return values
    sent_as = own_url.position, URL, own_url.text(base_url)
    return [own_url if each[:3] == sent_as and own_url.format == ROUTE else each for each in values]


def _value_of(entry: _Entry) -> Value:
    data = entry.data if isinstance(entry.data, _Data) else _Data(str(entry.data))
    if entry.permissions[2:3] != "1":
        raise InvalidInput(f"anyone can read a record here, so {entry.type} cannot be hidden")
    if data.format in _OF_STRUCTURES:
        text = msgspec.json.encode(data.value).decode()
    elif data.format in _OF_STRINGS and isinstance(data.value, str):
        text = data.value
    else:
        raise InvalidInput(f"the value at index {entry.index} is not of a known format")
    ttl = DEFAULT_TTL if entry.ttl is None else entry.ttl
    return Value(entry.index, entry.type, text, data.format, ttl)
