"""The arguments of an OAI-PMH request, and the resumption tokens that stand for them."""

import base64
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from datetime import datetime

from gridstore import timestamps

_LIST = ({"metadataPrefix"}, {"from", "until", "set"})
# For each verb, the required arguments and the optional ones.
_VERBS: dict[str, tuple[set[str], set[str]]] = {
    "Identify": (set(), set()),
    "ListMetadataFormats": (set(), {"identifier"}),
    "ListSets": (set(), set()),
    "GetRecord": ({"identifier", "metadataPrefix"}, set()),
    "ListIdentifiers": _LIST,
    "ListRecords": _LIST,
}
_RESUMABLE = ("ListSets", "ListIdentifiers", "ListRecords")
_DATE = re.compile(r"\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\dZ)?", re.ASCII)
_WORD = r"[A-Za-z0-9_.!~*'()-]+"
_SYNTAX = {
    "metadataPrefix": re.compile(_WORD),
    "set": re.compile(rf"{_WORD}(:{_WORD})*"),
    "identifier": re.compile(r"([A-Za-z0-9_.!~*'();/?:@&=+$,-]|%[0-9A-Fa-f]{2})+"),
}


class ProtocolError(Exception):
    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True)
class Position:
    """A list and how far it has got. The server keeps nothing, so a token never expires."""

    verb: str
    prefix: str = ""
    set_spec: str = ""
    since: int | None = None
    until: int | None = None
    last_changed: int = 0
    last_id: int = 0
    cursor: int = 0

    def token(self) -> str:
        packed = json.dumps(astuple(self), separators=(",", ":")).encode()
        return base64.urlsafe_b64encode(packed).decode().rstrip("=")


def validate(given: Mapping[str, Sequence[str]]) -> dict[str, str]:
    verbs = given.get("verb", [])
    if len(verbs) != 1 or verbs[0] not in _VERBS:
        raise ProtocolError("badVerb", f"give exactly one verb of: {', '.join(_VERBS)}")
    required, optional = _VERBS[verbs[0]]
    if "resumptionToken" in given and verbs[0] in _RESUMABLE:
        required, optional = {"resumptionToken"}, set()
    for name, values in given.items():
        if name not in {"verb", *required, *optional}:
            raise ProtocolError("badArgument", f"{name} is not allowed in this request")
        if len(values) > 1:
            raise ProtocolError("badArgument", f"{name} is given more than once")
        if name in _SYNTAX and not _SYNTAX[name].fullmatch(values[0]):
            raise ProtocolError("badArgument", f"{values[0]!r} is not a valid {name}")
    if missing := required - given.keys():
        raise ProtocolError("badArgument", f"{' and '.join(sorted(missing))} must be given")
    return {name: values[0] for name, values in given.items()}


def position(arguments: Mapping[str, str]) -> Position:
    verb = arguments["verb"]
    if "resumptionToken" in arguments:
        return _resume(verb, arguments["resumptionToken"])
    first, last = arguments.get("from"), arguments.get("until")
    since = None if first is None else _span(first)[0]
    until = None if last is None else _span(last)[1]
    if first and last and len(first) != len(last):
        raise ProtocolError("badArgument", "from and until must have the same granularity")
    if first and last and first > last:
        raise ProtocolError("badArgument", "from is later than until")
    return Position(
        verb, arguments.get("metadataPrefix", ""), arguments.get("set", ""), since, until
    )


def _span(text: str) -> tuple[int, int]:
    """The first and the last millisecond of a day or a second."""
    try:
        if found := _DATE.fullmatch(text):
            start = timestamps.from_datetime(datetime.fromisoformat(text))
            return start, start + (999 if found.group(1) else 86_399_999)
    except ValueError:
        pass
    raise ProtocolError("badArgument", f"{text!r} is not YYYY-MM-DD or YYYY-MM-DDThh:mm:ssZ")


def _resume(verb: str, token: str) -> Position:
    try:
        fields = json.loads(base64.urlsafe_b64decode(token + "=="))
    except (ValueError, RecursionError):
        fields = None
    match fields:
        case [str(), str(), str(), int() | None, int() | None, int(), int(), int()] if fields[
            0
        ] == verb and all(abs(number or 0) < 1 << 62 for number in fields[3:]):
            return Position(*fields)
    raise ProtocolError("badResumptionToken", f"this is no resumption token for {verb}")
