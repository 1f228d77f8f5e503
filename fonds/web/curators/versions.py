"""A file's versions: listing, comparing and restoring them."""

import difflib
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from flask import Response, request

from fonds.site import Site
from fonds.web import files, forms, previews
from fonds.web.addresses import here
from fonds.web.console import Console, Done
from fonds.web.files import File, Version
from gridstore.access.model import Identity
from gridstore.errors import FondsError, NotFound
from repo.previews.excerpts import is_text

# Comparing takes time that grows with the square of the lines.
_CHARACTERS, _LINES = 400_000, 3000
_CONTEXT = 3


class Line(NamedTuple):
    """It has a number in the version, or the versions, that it is in."""

    old: int | None
    new: int | None
    text: str


class Difference(NamedTuple):
    passages: list[list[Line]]
    is_cut: bool


def add_pages(console: Console) -> None:
    site = console.site

    @console.page("/versions")
    def versions(who: Identity) -> Response:
        file, info = files.named_by(site, who, request.args), None
        with suppress(*files.REFUSALS, NotFound):
            info = console.views.info(who, file.path or file.address["pid"])
        new = file.version(forms.number_in_link("new"))
        earlier = [each for each in file.versions if each.number < new.number]
        old = earlier[0] if earlier else new
        if (number := forms.number_in_link("old")) is not None:
            old = file.version(number)
        old, new = sorted([old, new])
        return console.render(
            "curators/versions",
            file=file,
            info=info,
            old=old,
            new=new,
            difference=None if old == new else _difference(site, file, old, new),
            are_pictures={previews.kind_of(old), previews.kind_of(new)} == {"picture"},
        )

    @versions.action("restore")
    def restore(who: Identity) -> Done:
        file = files.named_by(site, who, request.args)
        number = forms.whole_number(forms.field("version"), "the version")
        file.restore(file.version(number))
        return Done(
            f"The newest version now has the content of version {number}.", here(old=None, new=None)
        )


def _difference(site: Site, file: File, old: Version, new: Version) -> Difference | None:
    if not all(is_text(each.media_type) and not each.url for each in (old, new)):
        return None
    try:
        texts = [site.repository.excerpts.text(file.original(e), _CHARACTERS) for e in (old, new)]
    except FondsError:
        return None
    before, after = (each.text.splitlines() for each in texts)
    # What both begin with costs nothing, so a change at the end of a long file shows too.
    same = next((n for n, (a, b) in enumerate(zip(before, after, strict=False)) if a != b), None)
    start = max((min(len(before), len(after)) if same is None else same) - _CONTEXT, 0)
    is_cut = any(each.is_cut for each in texts) or max(len(before), len(after)) > start + _LINES
    before, after = before[start:][:_LINES], after[start:][:_LINES]
    groups = difflib.SequenceMatcher(None, before, after).get_grouped_opcodes(_CONTEXT)

    def lines(tag: str, a: int, a_end: int, b: int, b_end: int) -> Iterator[Line]:
        for n in range(a, a_end):
            yield Line(start + n + 1, start + b + n - a + 1 if tag == "equal" else None, before[n])
        if tag != "equal":
            yield from (Line(None, start + n + 1, after[n]) for n in range(b, b_end))

    return Difference(
        [[each for step in group for each in lines(*step)] for group in groups], is_cut
    )
