"""Byte counts for people."""

import re
from decimal import Decimal

from gridstore.errors import InvalidInput


def readable_size(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if size < 999.95 or unit == "TB":
            break
        size /= 1000
    return f"{size:.0f} B" if unit == "B" else f"{size:.1f} {unit}"


def parse_size(text: str) -> int:
    """Such as 500, 1.5GB, 20 g or 4 TiB."""
    found = re.fullmatch(r"\s*([0-9]{1,18}(?:\.[0-9]+)?)\s*(?:([kmgtp])(i)?)?b?\s*", text, re.I)
    if not found:
        raise InvalidInput(f"{text!r} is not a size, such as 500MB or 2TiB")
    power = " kmgtp".index((found[2] or " ").lower())
    if (size := int(Decimal(found[1]) * (1024 if found[3] else 1000) ** power)) >= 1 << 62:
        raise InvalidInput(f"{text!r} is too large a size")
    return size
