"""Dates, counts and media types as a page says them."""

import re
from datetime import datetime

from markupsafe import Markup

from gridstore import timestamps

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_OUR_OPENING = re.compile(
    r"(an?|choose|give|its?|keep|no|nothing|only|set|sign|someone|that|the|there|this|too|your?) "
)
_OFFICE = "application/vnd.openxmlformats-officedocument"
_OPEN = "application/vnd.oasis.opendocument"
# A name, and an icon.
_FORMATS = {
    "application/epub+zip": ("EPUB book", "text"),
    "application/gzip": ("Gzip archive", "archive"),
    "application/json": ("JSON", "code"),
    "application/ld+json": ("JSON-LD", "code"),
    "application/msword": ("Word document", "text"),
    "application/octet-stream": ("Data", "file"),
    "application/pdf": ("PDF", "text"),
    "application/rdf+xml": ("RDF", "code"),
    "application/vnd.ms-excel": ("Excel workbook", "table"),
    "application/x-tar": ("Tar archive", "archive"),
    "application/zip": ("Zip archive", "archive"),
    "audio/mpeg": ("MP3 audio", "audio"),
    "image/jp2": ("JPEG 2000 image", "image"),
    "text/csv": ("CSV table", "table"),
    "text/html": ("HTML", "code"),
    "text/markdown": ("Markdown", "text"),
    "text/plain": ("Text", "text"),
    "text/tab-separated-values": ("TSV table", "table"),
    f"{_OFFICE}.presentationml.presentation": ("PowerPoint slides", "text"),
    f"{_OFFICE}.spreadsheetml.sheet": ("Excel workbook", "table"),
    f"{_OFFICE}.wordprocessingml.document": ("Word document", "text"),
    f"{_OPEN}.presentation": ("OpenDocument slides", "text"),
    f"{_OPEN}.spreadsheet": ("OpenDocument sheet", "table"),
    f"{_OPEN}.text": ("OpenDocument text", "text"),
}


def day(moment: datetime | int) -> Markup:
    return _time(moment, "")


def minute(moment: datetime | int) -> Markup:
    return _time(moment, ", %H:%M")


def count(number: int, noun: str = "", plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or (noun and f'{noun}s')}".strip()


def date_only(stated: str) -> str:
    return re.sub(r"(?<=^\d{4}-\d\d-\d\d)T[\d:.Z+-]+$", "", stated)


def unmasked(name: str) -> str:
    """An override of the writing direction can make a program pass for a text file."""
    return re.sub("[\u202d\u202e]", "\ufffd", name)


def natural_order(name: str) -> list[str | int]:
    """Without case, and with page 9 before page 10."""
    pieces = re.split("([0-9]+)", name.casefold())
    return [int(each) if position % 2 else each for position, each in enumerate(pieces)]


def sentence(message: object) -> str:
    """An error's message begins in lower case, and often with a name, which keeps its case."""
    text = str(message)
    is_ours = _OUR_OPENING.match(text)
    return (text[0].upper() + text[1:] if is_ours else text).removesuffix(".") + "."


def format_name(media_type: str) -> str:
    return _format(media_type)[0]


def format_icon(media_type: str) -> str:
    return _format(media_type)[1]


def _format(media_type: str) -> tuple[str, str]:
    essence = media_type.partition(";")[0].strip().lower()
    family, slash, detail = essence.partition("/")
    if essence in _FORMATS:
        return _FORMATS[essence]
    if slash and family in ("image", "audio", "video"):
        return f"{detail.removeprefix('x-').removesuffix('+xml').upper()} {family}", family
    if essence.endswith(("/xml", "+xml")):
        return "XML", "code"
    return media_type, "text" if family == "text" else "file"


def _time(moment: datetime | int, clock: str) -> Markup:
    """In UTC. The page's script turns it into the reader's own time."""
    when = timestamps.to_datetime(moment) if isinstance(moment, int) else moment
    text = f"{when.day} {_MONTHS[when.month - 1]} {when.year}{when.strftime(clock)}"
    stamp = when.isoformat(timespec="seconds")
    if clock:
        return Markup('<time datetime="{}" data-clock>{} UTC</time>').format(stamp, text)
    return Markup('<time datetime="{}">{}</time>').format(stamp, text)
