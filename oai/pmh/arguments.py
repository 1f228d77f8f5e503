"""The arguments of an OAI-PMH request, and the resumption tokens that stand for them."""

import base64
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from datetime import datetime
from typing import Annotated

import msgspec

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
    # It is echoed, and then has to pass for an anyURI.
    "identifier": re.compile(
        r"([A-Za-z][A-Za-z0-9+.-]*:|(?!.*:))(//[A-Za-z0-9.-]+(:[0-9]{1,5})?(?=/|\Z)|(?!//))"
        r"([A-Za-z0-9_.!~*'();/?:@&=+$,-]|%[0-9A-Fa-f]{2})*(?<=.)"
    ),
}

_Number = Annotated[int, msgspec.Meta(gt=-(1 << 62), lt=1 << 62)]
_Cursor = Annotated[int, msgspec.Meta(gt=0, lt=1 << 62)]
_Token = tuple[str, str, str, _Number | None, _Number | None, _Number, _Number, _Cursor]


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

    def resumption(self, following: "Position | None") -> str:
        """The last page of several carries an empty token, and a lone page none."""
        if following is None and not self.cursor:
            return ""
        token = following.token() if following else ""
        return f'<resumptionToken cursor="{self.cursor}">{token}</resumptionToken>'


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
        found = Position(*msgspec.json.decode(base64.urlsafe_b64decode(token + "=="), type=_Token))
        if found.verb == verb and found.token() == token:
            return found
    except (ValueError, msgspec.DecodeError):
        pass
    raise ProtocolError("badResumptionToken", f"this is no resumption token for {verb}")
