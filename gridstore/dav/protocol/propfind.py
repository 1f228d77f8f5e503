"""PROPFIND's question and answer. The XML is written as text, and sent as it is written."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from wsgiref.handlers import format_date_time

from gridstore import timestamps
from gridstore.batching import batched
from gridstore.dav.model import AVU_NAMESPACE, OWN_NAMESPACE, Entry, Lock
from gridstore.dav.protocol.exchange import Exchange
from gridstore.errors import InvalidInput, TooLarge
from gridstore.tree.model import Avu
from schemas import xml

# No default namespace, which would capture a stored property that has none.
NAMESPACES = f'xmlns:D="DAV:" xmlns:F="{OWN_NAMESPACE}" xmlns:A="{AVU_NAMESPACE}"'

_AVU = f"{{{AVU_NAMESPACE}}}"
# Each name is answered for each member, so a long question would make a vast answer.
_LONGEST_QUESTION = 16_384
_NOT_PLAIN = re.compile(r"_(?=x)|^[^A-Za-z_]|[^A-Za-z0-9._-]")
_SUPPORTED_LOCKS = "".join(
    f"<D:lockentry><D:lockscope><D:{scope}/></D:lockscope>"
    "<D:locktype><D:write/></D:locktype></D:lockentry>"
    for scope in ("exclusive", "shared")
)


@dataclass(frozen=True)
class Question:
    names: Sequence[str] = ()
    wants_all: bool = True
    wants_values: bool = True

    @property
    def needs_avus(self) -> bool:
        return self.wants_all or any(name.startswith(_AVU) for name in self.names)


def parse(root: xml.Element | None) -> Question:
    if root is None:
        return Question()
    parts = {child.tag: [str(name.tag) for name in child] for child in root}
    kinds = [kind for kind in ("prop", "allprop", "propname") if f"{{DAV:}}{kind}" in parts]
    if root.tag != "{DAV:}propfind" or len(kinds) != 1:
        raise InvalidInput("the body must be a DAV: propfind with one of prop, allprop, propname")
    names = parts.get("{DAV:}prop") or parts.get("{DAV:}include") or []
    if sum(map(len, names)) > _LONGEST_QUESTION:
        raise TooLarge(f"the properties' names are longer than {_LONGEST_QUESTION} characters")
    return Question(list(dict.fromkeys(names)), kinds != ["prop"], kinds != ["propname"])


def answer(exchange: Exchange, question: Question, entries: Sequence[Entry]) -> Iterator[bytes]:
    yield f"{xml.DECLARATION}<D:multistatus {NAMESPACES}>".encode()
    for some in batched(entries, 200):
        yield "".join(_response(exchange, question, entry) for entry in some).encode()
    yield b"</D:multistatus>\n"


def active_locks(exchange: Exchange, locks: Sequence[Lock]) -> str:
    return "".join(_active_lock(exchange, lock) for lock in locks)


@lru_cache(maxsize=1024)
def property_name(attribute: str) -> str:
    """As SQL/XML does it: _x0020_ for a space. No two attributes get the same name."""

    def escape(found: re.Match[str]) -> str:
        character = found.group()
        if not character.isascii() and xml.is_name(f"a{character}" if found.start() else character):
            return character
        return f"_x{ord(character):04X}_"

    return _NOT_PLAIN.sub(escape, attribute)


def _response(exchange: Exchange, question: Question, entry: Entry) -> str:
    node = entry.node
    elements = _elements(exchange, entry)
    if not question.wants_values:
        found = "".join(map(_empty, elements))
    elif question.wants_all:
        found = "".join(elements.values())
    else:
        found = "".join(elements.get(name, "") for name in question.names)
    missing = "".join(_empty(name) for name in question.names if name not in elements)
    parts = _propstat(found, "200 OK") if found or not missing else ""
    if missing:
        parts += _propstat(missing, "404 Not Found")
    href = exchange.href(node.path, node.is_collection)
    return f"<D:response><D:href>{href}</D:href>{parts}</D:response>"


def _elements(exchange: Exchange, entry: Entry) -> dict[str, str]:
    node = entry.node
    live = {
        "resourcetype": "<D:collection/>" if node.is_collection else "",
        "displayname": xml.text(node.name),
        "creationdate": _iso_date(node.created // 1000),
        "getlastmodified": _http_date(node.modified // 1000),
        "supportedlock": _SUPPORTED_LOCKS,
        "lockdiscovery": active_locks(exchange, entry.locks) if entry.locks else "",
    }
    if not node.is_collection:
        live["getcontentlength"] = str(node.size)
        live["getcontenttype"] = xml.text(node.media_type)
        live["getetag"] = f'"{node.sha256}"'
    elements = {f"{{DAV:}}{name}": f"<D:{name}>{value}</D:{name}>" for name, value in live.items()}
    if not node.is_collection:
        elements[f"{{{OWN_NAMESPACE}}}sha256"] = f"<F:sha256>{node.sha256}</F:sha256>"
        elements[f"{{{OWN_NAMESPACE}}}version"] = f"<F:version>{node.version}</F:version>"
    by_name = defaultdict(list)
    for avu in entry.avus:
        by_name[property_name(avu.attribute)].append(avu)
    for name, avus in by_name.items():
        elements[_AVU + name] = f"<A:{name}>{_values(avus)}</A:{name}>"
    elements.update(entry.properties)
    return elements


def _values(avus: list[Avu]) -> str:
    if len(avus) == 1 and not avus[0].unit:
        return xml.text(avus[0].value)
    return "".join(
        f"<F:value{xml.attributes(unit=avu.unit or None)}>{xml.text(avu.value)}</F:value>"
        for avu in sorted(avus)
    )


def _active_lock(exchange: Exchange, lock: Lock) -> str:
    seconds = max(-((timestamps.now() - lock.expires) // 1000), 1)
    # Who is at work on a file is not for passers-by.
    is_told = not exchange.who.is_anonymous
    token = f"<D:locktoken><D:href>{lock.token}</D:href></D:locktoken>"
    return (
        "<D:activelock><D:locktype><D:write/></D:locktype>"
        f"<D:lockscope><D:{'shared' if lock.is_shared else 'exclusive'}/></D:lockscope>"
        f"<D:depth>{'infinity' if lock.is_deep else 0}</D:depth>{lock.owner_xml if is_told else ''}"
        f"<D:timeout>Second-{seconds}</D:timeout>{token if is_told else ''}"
        f"<D:lockroot><D:href>{exchange.href(lock.path_key, lock.is_collection)}</D:href>"
        "</D:lockroot></D:activelock>"
    )


def _propstat(elements: str, status: str) -> str:
    return (
        f"<D:propstat><D:prop>{elements}</D:prop>"
        f"<D:status>HTTP/1.1 {status}</D:status></D:propstat>"
    )


@lru_cache(maxsize=256)
def _empty(name: str) -> str:
    namespace, _, local = name.removeprefix("{").rpartition("}")
    if namespace == "DAV:":
        return f"<D:{local}/>"
    return f'<{local} xmlns="{xml.attribute(namespace)}"/>'


_http_date: Callable[[int], str] = lru_cache(maxsize=256)(format_date_time)


@lru_cache(maxsize=256)
def _iso_date(seconds: int) -> str:
    return f"{timestamps.to_datetime(seconds * 1000):%Y-%m-%dT%H:%M:%SZ}"
