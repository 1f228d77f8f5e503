"""Renaming, and moving or copying to a folder that is picked by walking to it."""

from contextlib import suppress

from flask import Response, request
from werkzeug.wrappers import Response as AnyResponse

from fonds.web import forms, wording
from fonds.web.addresses import of_target
from fonds.web.console import Console, Done
from fonds.web.curators.browsing import nearest_page, single_name
from fonds.web.curators.targets import changeable, path_of
from fonds.web.readers.file_pages import selected
from gridstore import paths
from gridstore.access.model import Identity
from gridstore.errors import InvalidInput, NotFound
from gridstore.tree.model import Node

_FOLDERS = 200


def add_pages(console: Console) -> None:
    grid = console.site.grid

    def destination(who: Identity) -> str:
        """Spaces around it are a slip, unless a folder really has them."""
        with suppress(NotFound, InvalidInput):
            return grid.browsing.find(who, request.form.get("to", "")).path
        return forms.field("to")

    @console.page("/rename")
    def renaming(who: Identity) -> Response:
        info = changeable(console, who)
        return console.render("curators/rename", info=info, path=path_of(info))

    @renaming.action("rename")
    def rename(who: Identity) -> Done:
        source = path_of(changeable(console, who))
        folder, old = paths.split(source)
        typed = request.form.get("name", "")
        if (name := old if typed == old else single_name(typed.strip())) != old:
            revision = forms.whole_number(forms.field("revision"), "the revision")
            grid.moves.move(who, source, paths.join(folder, name), revision)
        notice = "It keeps its name." if name == old else f"Renamed {old} to {name}."
        return Done(notice, nearest_page(console, who, folder))

    @console.page("/move")
    def moving(who: Identity) -> Response:
        """The names travel in the form, since a hundred of them do not fit an address."""
        who.require_signed_in("move files")
        names = (request.form or request.args).getlist("name")
        if not names:
            raise InvalidInput("nothing is selected: tick some files or folders first")
        source = paths.parse(request.args.get("from", ""))
        place = request.form.get("open") or destination(who) or source
        folders: list[Node] = []
        with suppress(NotFound, InvalidInput):  # what was typed may be a new folder
            folders = grid.browsing.children(who, place, after="", limit=_FOLDERS, with_files=False)
        moved = {paths.join(source, name) for name in names}
        return console.render(
            "curators/move",
            source=source,
            names=names,
            place=place,
            above=paths.split(place)[0] if place.count("/") > 1 else None,
            folders=[each for each in folders if each.path not in moved],
            has_more=len(folders) == _FOLDERS,
        )

    @moving.action("selected")
    def move(who: Identity) -> Done | AnyResponse:
        if (verb := forms.field("verb")) not in ("Move", "Copy"):
            return moving.show(who)
        sources, folder = selected(request.args.get("from", "")), paths.parse(destination(who))
        act = grid.moves.move if verb == "Move" else grid.moves.copy
        pairs = [(each, paths.join(folder, paths.split(each)[1])) for each in sources]
        done = grid.catalog.write(lambda _tx: [act(who, *pair) for pair in pairs])
        what = done[0].name if len(done) == 1 else wording.count(len(done), "item")
        return Done(f"{'Moved' if verb == 'Move' else 'Copied'} {what} here.", of_target(folder))
