"""A resource's definition as it may be shown or logged."""

import re
from collections.abc import Mapping

from gridstore.resources.composition import COORDINATING, OF_VAULTS

HIDDEN = "(hidden)"

# Any other is a plugin's, and may be a password.
_HARMLESS = {
    *("high_water", "keep_free", "endpoint", "region", "profile", "script", "spool", "seconds"),
    *OF_VAULTS,
    *(name for names in COORDINATING.values() for name in names),
}
_CREDENTIALS = re.compile(r"(?<=://)[^/\s]*(?=@)")
_QUERY = re.compile(r"(://[^\s?]*\?)\S+")


def text(given: str) -> str:
    """Less the parts of a URL that can hold a secret."""
    return _QUERY.sub(rf"\1{HIDDEN}", _CREDENTIALS.sub(HIDDEN, given))


def options(given: Mapping[str, str]) -> dict[str, str]:
    return {
        name: text(value) if name.replace("-", "_") in _HARMLESS or not value else HIDDEN
        for name, value in given.items()
    }
