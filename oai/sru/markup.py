"""Small pieces for writing responses."""

import re

from schemas import xml

_CHARACTER = r"(?:[\w.~!$&'()*+,;=:@/?-]|%[0-9A-Fa-f]{2})"
_URI = re.compile(
    r"(?:[A-Za-z][A-Za-z0-9+.-]*:|(?![^/?#]*:))"
    r"(?://[\w.-]+(?::[0-9]{1,5})?(?=[/?#]|\Z)|(?!//))"
    rf"{_CHARACTER}*(?:#{_CHARACTER}*)?"
)


def group(name: str, /, *content: str, **attributes: object) -> str:
    """Nothing if there is no content: the schemas allow no empty list."""
    inner = "".join(content)
    return f"<{name}{xml.attributes(**attributes)}>{inner}</{name}>" if inner else ""


def elements(**values: object) -> str:
    """Each that is not None, in order."""
    return "".join(xml.element(name, value) for name, value in values.items() if value is not None)


def is_uri(text: str) -> bool:
    """Whether it can stand where a schema asks for anyURI."""
    return _URI.fullmatch(text) is not None
