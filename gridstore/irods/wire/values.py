"""What the two packings share: defaults, counts, keywords and text."""

from typing import Any

from gridstore.errors import InvalidInput
from gridstore.irods.wire.layouts import KEYWORDS, LAYOUTS, SUFFIX, Field, Kind, Malformed, Message

# Of values in one message, since each costs far more memory than its bytes do.
MOST_ITEMS = 100_000

_EMPTY: dict[Kind, Any] = {Kind.INT: 0, Kind.LONG: 0, Kind.TEXT: "", Kind.TYPED: None}
# What a rule's parameter may be. None of these holds another, so nesting has an end.
_PARAMETER_TYPES = ("STR", "INT", KEYWORDS, "ExecCmdOut")
_COUNTED = {
    name: [each for each in layout if each.length in [other.name for other in layout]]
    for name, layout in LAYOUTS.items()
}


def empty(field: Field) -> Any:
    """What a handler sees of a field that is null or was left out."""
    if field.is_list:
        return []
    if field.kind != Kind.STRUCT:
        return _EMPTY.get(field.kind, b"")
    if field.layout == KEYWORDS:
        return {}
    return None if field.is_pointer else {each.name: empty(each) for each in LAYOUTS[field.layout]}


def to_pack(layout: str, message: Message) -> Message:
    """With its counts filled in."""
    if layout == KEYWORDS:
        message = {"keyWord": list(message), "svalue": list(message.values())}
    counts = {str(each.length): len(message.get(each.name) or ()) for each in _COUNTED[layout]}
    return counts | message if counts else message


def items_to_pack(field: Field, message: Message) -> list[Any]:
    """None for a null pointer."""
    value = message.get(field.name)
    if field.is_list:
        missing = field.length - len(value or ()) if isinstance(field.length, int) else 0
        return [*(value or ()), *[{}] * missing]
    if field.is_pointer and value in (None, b""):
        return []
    return [empty(field) if value is None else value]


def unpacked(layout: str, message: Message) -> Message:
    counted = [message[each.name] for each in _COUNTED[layout] if each.is_list]
    if len({len(each) for each in counted}) > 1:
        raise Malformed(f"the lists of {layout} differ in length")
    return dict(zip(*counted, strict=True)) if layout == KEYWORDS else message


def layout_of(field: Field, message: Message) -> str:
    if field.kind == Kind.STRUCT:
        return field.layout
    if (name := message["type"].removesuffix(SUFFIX)) not in _PARAMETER_TYPES:
        raise InvalidInput(f"a rule's parameter cannot be of the type {name[:40]!r}")
    return str(name)


def decoded(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        raise InvalidInput(f"{data[:200].decode(errors='replace')!r} is not UTF-8") from None


def encoded(text: str) -> bytes:
    return text.replace("\0", "\ufffd").encode(errors="replace")
