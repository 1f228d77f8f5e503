"""Handle records, and the names in them."""

import re
import string
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple
from urllib.parse import quote

from gridstore import paths
from gridstore.errors import InvalidInput, NotFound

URL, ADMIN = "URL", "HS_ADMIN"
CHECKSUM, CHECKSUM_TIME = "EUDAT/CHECKSUM", "EUDAT/CHECKSUM_TIMESTAMP"
FIXED = "EUDAT/FIXED_CONTENT"
FIO, PARENT, ROR, REPLICA = "EUDAT/FIO", "EUDAT/PARENT", "EUDAT/ROR", "EUDAT/REPLICA"
# In a record that fonds keeps, these follow from its subject.
DERIVED = (URL, CHECKSUM, CHECKSUM_TIME, FIXED)

STRING = "string"
# The format of an address on this site. It is kept without the base URL, which can change.
ROUTE = "route"

ADMIN_INDEXES = range(100, 200)
DEFAULT_TTL = 86_400
LONGEST_NAME_BYTES = 512
REGISTER_JOB = "handle"

_WRAPPING = re.compile(r"hdl:|info:hdl/|https?://hdl\.handle\.net/|https?://[^?#]*?/handle/", re.I)
_ASCII_UPPER = str.maketrans(string.ascii_lowercase, string.ascii_uppercase)


class NoSuchValues(NotFound):
    """The Handle exists, and has nothing at those indexes."""


@dataclass(frozen=True)
class HandleOptions:
    prefix: str
    # Whose members may make Handles for anything, as administrators may.
    group: str
    base_url: str
    server_url: str
    user: str
    password: str
    certificate: str
    key: str
    seconds: float


class Value(NamedTuple):
    position: int
    type: str
    # JSON, for a format whose values are not strings.
    value: str
    format: str = STRING
    ttl: int = DEFAULT_TTL
    modified: int = 0

    def text(self, base_url: str) -> str:
        return base_url + self.value if self.format == ROUTE else self.value


class Record(NamedTuple):
    id: int
    name: str
    owner_id: int
    is_kept: bool = True
    subject_id: int | None = None
    gone: int | None = None
    title: str = ""
    is_deleted: bool = False
    modified: int = 0
    values: tuple[Value, ...] = ()

    def first(self, kind: str) -> Value | None:
        return next((each for each in self.values if each.type == kind), None)

    def get(self, kind: str) -> str:
        return found.value if (found := self.first(kind)) else ""

    @property
    def is_fixed(self) -> bool:
        return self.get(FIXED) == "True"

    @property
    def replicas(self) -> list[str]:
        return self.get(REPLICA).replace(",", " ").split()

    def having(self, now: int, wanted: Mapping[str, str], form: str = STRING) -> "Record":
        """With one value of each of these types, or none where the text is empty."""
        values = {each.position: each for each in self.values}
        for kind, text in wanted.items():
            old = self.first(kind)
            if (old.value if old else "") == text:
                continue
            values = {k: each for k, each in values.items() if each.type != kind}
            if text:
                free = (k for k in count(1 if kind == URL else 2) if k not in ADMIN_INDEXES)
                position = old.position if old else next(k for k in free if k not in values)
                values[position] = Value(position, kind, text, form, DEFAULT_TTL, now)
        return self._replace(values=tuple(sorted(values.values())))

    def with_replica(self, now: int, former: str, present: str) -> "Record":
        """Either name may be empty."""
        kept = [each for each in self.replicas if each != former or each == present]
        return self.having(now, {REPLICA: ", ".join(dict.fromkeys(filter(None, [*kept, present])))})


def parse_name(text: str) -> str:
    """Bare, or as it is cited."""
    name = text.strip()
    name = name[found.end() :] if (found := _WRAPPING.match(name)) else name
    paths.check_text(name, "the Handle")
    prefix, _, suffix = name.partition("/")
    if not (prefix and suffix):
        raise InvalidInput(f"'{name[:100]}' is not a Handle, which is a prefix, '/' and a suffix")
    if len(name.encode()) > LONGEST_NAME_BYTES:
        raise InvalidInput(f"a Handle has at most {LONGEST_NAME_BYTES} bytes")
    return name


def key(name: str) -> str:
    """Handles are compared without regard to the case of ASCII letters."""
    return name.translate(_ASCII_UPPER)


def has_prefix(name: str, prefix: str) -> bool:
    return key(name).startswith(key(f"{prefix}/"))


def route_of(name: str) -> str:
    return f"/handle/{quote(name)}"
