"""The binary packing, which is the default of iRODS's C library: fields back to back."""

import struct
from typing import Any

from gridstore.irods.wire import values
from gridstore.irods.wire.layouts import LAYOUTS, Field, Kind, Malformed, Message

_NULL = b"%@#ANULLSTR$%\0"
_NUMBERS = {Kind.INT: struct.Struct(">i"), Kind.LONG: struct.Struct(">q")}


class NativePacking:
    def pack(self, layout: str, message: Message) -> bytes:
        message, parts = values.to_pack(layout, message), []
        for field in LAYOUTS[layout]:
            items = values.items_to_pack(field, message)
            parts += [self._pack_item(field, each, message) for each in items] or [_NULL]
        return b"".join(parts)

    def _pack_item(self, field: Field, item: Any, message: Message) -> bytes:
        if field.kind == Kind.TEXT:
            return values.encoded(item) + b"\0"
        if field.kind in _NUMBERS:
            return _NUMBERS[field.kind].pack(item)
        if field.kind in (Kind.BINARY, Kind.CHARACTERS):
            return bytes(item)
        return self.pack(values.layout_of(field, message), item)

    def unpack(self, layout: str, data: bytes) -> Message:
        return _Unpacker(data).struct(layout, {})


class _Unpacker:
    def __init__(self, data: bytes) -> None:
        self._data, self._at, self._items = data, 0, 0

    def struct(self, layout: str, outer: Message) -> Message:
        message: Message = {}
        for field in LAYOUTS[layout]:
            message[field.name] = self._field(field, message, outer)
        return values.unpacked(layout, message)

    def _field(self, field: Field, message: Message, outer: Message) -> Any:
        if field.is_recent and self._at == len(self._data):
            return values.empty(field)
        if field.is_pointer and self._data.startswith(_NULL, self._at):
            self._at += len(_NULL)
            return values.empty(field)
        count = (outer | message)[field.length] if isinstance(field.length, str) else field.length
        if field.kind in (Kind.BINARY, Kind.CHARACTERS):
            return self._take(count or 0)
        if count is None:
            return self._item(field, message)
        self._items += count
        if count < 0 or self._items > values.MOST_ITEMS:
            raise Malformed(f"{field.name} cannot have {count} items")
        return [self._item(field, message) for _ in range(count)]

    def _item(self, field: Field, message: Message) -> Any:
        if number := _NUMBERS.get(field.kind):
            return number.unpack(self._take(number.size))[0]
        if field.kind != Kind.TEXT:
            return self.struct(values.layout_of(field, message), message)
        if (end := self._data.find(b"\0", self._at)) < 0:
            raise Malformed(f"{field.name} has no end")
        return values.decoded(self._take(end + 1 - self._at)[:-1])

    def _take(self, size: int) -> bytes:
        if not 0 <= size <= len(self._data) - self._at:
            raise Malformed("the message ends too soon")
        self._at += size
        return self._data[self._at - size : self._at]
