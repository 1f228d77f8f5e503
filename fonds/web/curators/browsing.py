"""The grid as a file manager shows it."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from flask import Response, request

from callbacks.packages.model import State
from fonds.values import Entry, Info
from fonds.web import forms, spreadsheets, wording
from fonds.web.addresses import of_target
from fonds.web.console import Console, Done
from fonds.web.files import GridFile
from fonds.web.readers import file_pages
from gridstore import paths
from gridstore.access.model import Identity
from gridstore.batching import BATCH_SIZE
from gridstore.errors import AlreadyExists, Conflict, InvalidInput, NotFound
from gridstore.tree.model import Outcome

_ENTRIES = 100
_COLUMNS = ("name", "kind", "size", "media_type", "modified", "public", "sha256", "pid", "path")


class _HoldsMore(Conflict):
    code = "holds-more"


def add_pages(console: Console) -> None:
    site, views = console.site, console.views

    @console.page("/browse/", "/browse/<path:path>")
    def browse(who: Identity, path: str = "") -> Response:
        info = views.info(who, f"/{path}")
        if info.kind == "file":
            return file_pages.show(console, who, GridFile(site, who, f"/{path}"), info, info.pid)
        if request.args.get("format") == "csv":
            rows = ([getattr(e, name) for name in _COLUMNS] for e in _all(console, who, f"/{path}"))
            return spreadsheets.download(info.name or "root", _COLUMNS, rows)
        entries, following = _page(console, who, f"/{path}")
        return console.render(
            "curators/folder",
            info=info,
            entries=entries,
            following=following,
            package=_unfinished_package(console, who, info),
        )

    @browse.action("make-folder")
    def make_folder(who: Identity, path: str = "") -> Done:
        wanted = paths.join(f"/{path}", single_name(forms.field("folder")))
        made = site.grid.uploads.make_collection(who, wanted)
        if made.outcome != Outcome.CREATED:
            raise AlreadyExists(f"there is already a folder {made.node.name} here")
        return Done(f"Made the folder {made.node.name}.", of_target(made.node.path))

    @browse.action("selected")
    def remove_selected(who: Identity, path: str = "") -> Done:
        return _remove(console, who, file_pages.selected(f"/{path}"))

    @browse.action("remove")
    def remove(who: Identity, path: str = "") -> Done:
        return _remove(console, who, [f"/{path}"])


def single_name(name: str) -> str:
    if not name or "/" in name:
        raise InvalidInput("a name cannot be empty, or have a slash in it")
    return name


def nearest_page(console: Console, who: Identity, path: str) -> str:
    """Of a path or what is above it. The root is open to all."""
    for each in paths.lineage(path):
        with suppress(NotFound):
            return of_target(console.site.grid.browsing.find(who, each).path)
    return of_target(paths.ROOT)


def _page(console: Console, who: Identity, path: str) -> tuple[Sequence[Entry], str | None]:
    after = request.args.get("after", "")
    if start := request.args.get("from", "") if not after else "":
        after = _just_before(start)
    entries, following = console.views.listing(who, path, after, _ENTRIES)
    if not (after or following):  # the catalog's order matters only where there are pages
        entries.sort(key=lambda each: (each.kind == "file", wording.natural_order(each.name)))
    return entries, following


def _just_before(name: str) -> str:
    """Names go by code point, and a listing begins after a name."""
    last = ord(name[-1])
    is_plain = last > 0x20 and chr(last - 1).isprintable()
    return name[:-1] + (f"{chr(last - 1)}\U0010fffd" if is_plain else "")


def _all(console: Console, who: Identity, path: str) -> Iterator[Entry]:
    after: str | None = ""
    while after is not None:
        entries, after = console.views.listing(who, path, after, BATCH_SIZE)
        yield from entries


def _unfinished_package(console: Console, who: Identity, info: Info) -> State | None:
    if info.level == "read" or not info.path or info.path.count("/") < 2:
        return None
    for state in (State.INVALID, State.WAITING):
        if console.site.coupling.packages.find(who, [info.path], state=state, after=0, limit=1):
            return state
    return None


def _remove(console: Console, who: Identity, doomed: Sequence[str]) -> Done:
    """All of them, or none."""
    grid = console.site.grid
    for each in doomed if not forms.is_ticked("anyway") else ():
        is_folder = grid.browsing.find(who, each).is_collection
        if is_folder and not console.site.bulk.mirroring.is_all_readable(who, each):
            raise _HoldsMore(f"{each} holds files of others that you cannot see, so it was kept")
    gone = grid.catalog.write(
        lambda _tx: [grid.history.remove(who, each, recursive=True) for each in doomed]
    )
    folder, name = paths.split(paths.parse(doomed[0]))
    what = name if len(gone) == 1 else wording.count(len(gone), "item")
    notice = f"Moved {what} to the trash."
    if any(each.versions for each in gone):
        notice += " Here, deleting a file brings back its previous version."
    return Done(notice, nearest_page(console, who, folder))
