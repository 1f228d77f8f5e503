"""Holding what another system sends to the rules that the grid's own services apply."""

from callbacks.remote import wire
from gridstore import fetching, paths
from gridstore.errors import InvalidInput, TooLarge
from gridstore.tree import media_types
from gridstore.tree.avus import LONGEST_AVU_BYTES
from repo import identifiers
from repo.metadata import dublin_core

_LONGEST_KEY_BYTES = 2600


def check(item: wire.Change) -> None:
    """Also puts it in its normal form."""
    try:
        paths.check_text(item.user, "the user")
        if isinstance(item, wire.Source):
            _check_source(item)
        if isinstance(item, wire.Fdo):
            _check_object(item)
        if isinstance(item, wire.Ds):
            _check_file(item)
    except InvalidInput as error:
        raise type(error)(f"item {item.id}: {error}") from error


def _check_source(item: wire.Source) -> None:
    item.path = paths.parse(item.path)
    if item.path == paths.ROOT or len(paths.split(item.path)[0].encode()) > _LONGEST_KEY_BYTES:
        raise InvalidInput("the path has no name, or is too long")
    for avu in item.avu:
        if len(f"{avu.attribute}{avu.value}{avu.unit}".encode()) > LONGEST_AVU_BYTES:
            raise TooLarge(f"an AVU is longer than {LONGEST_AVU_BYTES} bytes")


def _check_object(item: wire.Fdo) -> None:
    item.pid = item.pid and identifiers.parse_pid(item.pid)
    if item.member_of == item.id:
        raise InvalidInput("an object cannot be a member of itself")
    for term in item.term:
        if term.element not in dublin_core.ELEMENTS:
            raise InvalidInput(f"{term.element!r} is not an element of Dublin Core")
    for reference in item.reference:
        fetching.check_url(reference.url)
        if reference.media_type:
            media_types.check(reference.media_type)


def _check_file(item: wire.Ds) -> None:
    item.version.sort(key=lambda each: each.number)
    if len({each.number for each in item.version}) < len(item.version):
        raise InvalidInput("two versions have the same number")
    for version in item.version:
        version.sha256 = version.sha256.lower()
        media_types.check(version.media_type)
        paths.check_text(version.location, "the location")
        if "://" in version.location or "#" in version.location:
            raise InvalidInput("a location is relative to the grid's WebDAV address")
