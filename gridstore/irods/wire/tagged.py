"""The packing that iRODS calls XML.

No XML parser reads it: control characters travel raw, and there are only five escapes.
"""

import base64
import binascii
import re
from collections import deque
from dataclasses import dataclass
from functools import cache
from typing import Any

from gridstore.irods.wire import values
from gridstore.irods.wire.layouts import LAYOUTS, SUFFIX, Field, Kind, Malformed, Message

# An element that holds only text, or else one tag.
_TAG = re.compile(rb"<(\w{1,64})>([^<]*+)</\1>|<(/?)(\w{1,64}) ?(/?)>")
_ESCAPE = re.compile(rb"&(amp|lt|gt|quot|apos|#34|#39|#x[9AD]);")
# The numeric ones are what Go's encoder writes.
_MEANINGS = {
    b"amp": b"&",
    b"lt": b"<",
    b"gt": b">",
    b"quot": b'"',
    b"apos": b"'",
    b"#34": b'"',
    b"#39": b"'",
    b"#x9": b"\t",
    b"#xA": b"\n",
    b"#xD": b"\r",
}
_BITS = {Kind.INT: 32, Kind.LONG: 64}
_DEEPEST = 8

# Text, or the elements within, by tag.
_Element = bytes | dict[str, deque["_Element"]]


@dataclass(frozen=True)
class XmlPacking:
    # Before iRODS 4.2.9, &apos; stood for the backtick. Both are sent as they are.
    is_old: bool = False

    def pack(self, layout: str, message: Message) -> bytes:
        message, own = values.to_pack(layout, message), f"{layout}{SUFFIX}".encode()
        parts = [b"<%b>\n" % own]
        for field in LAYOUTS[layout]:
            items, tag = values.items_to_pack(field, message), field.name.encode()
            if field.kind in (Kind.STRUCT, Kind.TYPED):
                inner = values.layout_of(field, message) if items else ""
                parts += [self.pack(inner, each) if each else _empty(inner) for each in items]
            else:
                parts += [b"<%b>%b</%b>\n" % (tag, _spelled(field, each), tag) for each in items]
        return b"".join([*parts, b"</%b>\n" % own])

    def unpack(self, layout: str, data: bytes) -> Message:
        """Clients leave out what they have not set."""
        if not (found := _parse(data).get(layout + SUFFIX)):
            raise Malformed(f"expected {layout}{SUFFIX}")
        return self._struct(layout, found[0])

    def _struct(self, layout: str, element: _Element) -> Message:
        within = element if isinstance(element, dict) else {}
        message: Message = {}
        for field in LAYOUTS[layout]:
            if field.kind == Kind.TYPED and not message["type"]:
                found = None
            elif field.kind in (Kind.STRUCT, Kind.TYPED):
                found = within.get(values.layout_of(field, message) + SUFFIX)
            else:
                found = within.get(field.name)
            # irods4j writes an empty list as one empty element.
            if not found or (message.get(str(field.length)) == 0 and not any(found)):
                message[field.name] = values.empty(field)
            elif field.is_list:
                message[field.name] = [self._item(field, each, message) for each in found]
            else:
                message[field.name] = self._item(field, found.popleft(), message)
        return values.unpacked(layout, message)

    def _item(self, field: Field, element: _Element, message: Message) -> Any:
        if field.kind in (Kind.STRUCT, Kind.TYPED):
            return self._struct(values.layout_of(field, message), element)
        if not isinstance(element, bytes):
            raise Malformed(f"{field.name} holds elements")
        if field.kind in _BITS:
            return _number(field, element)
        if field.kind == Kind.BINARY:
            try:
                return base64.b64decode(element)
            except binascii.Error:
                raise Malformed(f"{field.name} is not base64") from None
        if b"&" in element:
            meanings = _MEANINGS | {b"apos": b"`"} if self.is_old else _MEANINGS
            element = _ESCAPE.sub(lambda found: meanings[found[1]], element)
        return values.decoded(element.partition(b"\0")[0]) if field.kind == Kind.TEXT else element


@cache
def _empty(layout: str) -> bytes:
    """Most of the 50 columns of a query's reply are."""
    return XmlPacking().pack(layout, {})


def _spelled(field: Field, item: Any) -> bytes:
    if field.kind in _BITS:
        return b"%d" % item
    if field.kind == Kind.BINARY:
        return base64.b64encode(item)
    data: bytes = values.encoded(item) if field.kind == Kind.TEXT else item
    return data.replace(b"&", b"&amp;").replace(b"<", b"&lt;").replace(b">", b"&gt;")


def _number(field: Field, text: bytes) -> int:
    try:
        number = int(text[:30].strip() or 0)
    except ValueError:
        raise Malformed(f"{field.name} is not a number") from None
    if not -(bound := 1 << (_BITS[field.kind] - 1)) <= number < bound:
        raise Malformed(f"{field.name} is out of range")
    return number


def _parse(data: bytes) -> dict[str, deque[_Element]]:
    within: dict[str, deque[_Element]] = {}
    outer: list[tuple[bytes, int, dict[str, deque[_Element]]]] = []
    for count, tag in enumerate(_TAG.finditer(data)):
        whole, text, closes, name, is_empty = tag.groups()
        if count > values.MOST_ITEMS or len(outer) > _DEEPEST:
            raise Malformed("the message has too many elements")
        element: _Element = b""
        if whole:
            name, element = whole, text
        elif closes:
            if not outer or outer[-1][0] != name:
                raise Malformed(f"</{name.decode()}> closes nothing")
            _, start, parent = outer.pop()
            element, within = within or data[start : tag.start()], parent
        elif not is_empty:
            outer.append((name, tag.end(), within))
            within = {}
            continue
        within.setdefault(name.decode(), deque()).append(element)
    if outer:
        raise Malformed(f"<{outer[-1][0].decode()}> is not closed")
    return within
