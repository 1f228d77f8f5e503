"""What the heading of a column means, and the heading that means a field."""

import re
from urllib.parse import quote, unquote

from callbacks.sheets.model import Field
from repo.metadata import dublin_core

PATH, PID = "path", "pid"
DC_PREFIX, AVU_PREFIX = "dc.", "avu:"

_KEYS = {**dict.fromkeys(("path", "file", "filename", "filepath"), PATH), "pid": PID}
_FILLER = re.compile(r"[\s_-]")
_DC = re.compile(
    rf"(?:dc(?:terms)?[.:_ ])?({'|'.join(dublin_core.ELEMENTS)})(?: ?@(.+)| ?\[([^\[\]]+)\])?",
    re.I | re.ASCII,
)
_LANGUAGE = re.compile(r"[A-Za-z]{2,3}(-[A-Za-z0-9]{1,8})*")
_WITH_UNIT = re.compile(r"([^\[\]]*)\[([^\[\]]*)\]")
_TO_QUOTE = re.compile(r"[%\[\]]|^\s|\s$")


def key(heading: str) -> str | None:
    """PATH or PID, for a column that says what its row is about."""
    return _KEYS.get(_FILLER.sub("", heading).lower())


def is_verbatim(heading: str) -> bool:
    return heading.lower().startswith(AVU_PREFIX)


def is_language(text: str) -> bool:
    return bool(_LANGUAGE.fullmatch(text))


def parse(heading: str) -> Field:
    if named := _DC.fullmatch(heading):
        language = (named[2] or named[3] or "").strip()
        if is_language(language):
            language = _usual_case(language)
        return Field(True, named[1].lower(), unquote(language))
    text = heading[len(AVU_PREFIX) :] if is_verbatim(heading) else heading
    parts = found.groups() if (found := _WITH_UNIT.fullmatch(text)) else (text, "")
    name, unit = (unquote(each.strip()) if is_verbatim(heading) else each.strip() for each in parts)
    return Field(False, name, unit)


def spell(field: Field) -> str:
    if field.is_dc:
        language = quote(field.qualifier, safe="")
        return DC_PREFIX + field.name + (f"@{language}" if language else "")
    plain = _with_unit(field.name, field.qualifier)
    if key(plain) is None and parse(plain) == field:
        return plain
    name, unit = (_TO_QUOTE.sub(lambda found: quote(found[0]), each) for each in field[1:])
    return AVU_PREFIX + _with_unit(name, unit)


def _with_unit(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def _usual_case(language: str) -> str:
    first, *rest = language.lower().split("-")
    return "-".join([first, *({2: e.upper(), 4: e.title()}.get(len(e), e) for e in rest)])
