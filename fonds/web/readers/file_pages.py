"""The page of one file or datastream, and its bytes."""

from contextlib import suppress

from flask import Response, request

from fonds.api import objects as api
from fonds.values import Info
from fonds.web import addresses, forms, previews
from fonds.web.console import Console
from fonds.web.files import DatastreamFile, File, GridFile
from fonds.web.readers import signposts
from gridstore import paths
from gridstore.access.model import Identity
from gridstore.errors import InvalidInput, NotFound
from gridstore.http import downloads


def add_pages(console: Console) -> None:
    site = console.site

    @console.page("/objects/<pid>/files/<dsid>")
    def datastream(who: Identity, pid: str, dsid: str) -> Response:
        file, info = DatastreamFile(site, who, pid, dsid), None
        if file.path:
            with suppress(NotFound):  # moved this moment
                info = console.views.info(who, file.path)
        return show(console, who, file, info, file.pid)

    @console.page("/objects/<pid>/files/<dsid>/content")
    def datastream_content(who: Identity, pid: str, dsid: str) -> Response:
        file = DatastreamFile(site, who, pid, dsid)
        response = _send(file)
        whole = signposts.Link(
            "collection", addresses.absolute(f"/objects/{file.pid}"), "text/html"
        )
        response.headers["Link"] = signposts.header([whole])
        return response

    @console.page("/download/<path:path>")
    def download(who: Identity, path: str) -> Response:
        if site.grid.browsing.find(who, f"/{path}").is_collection:
            return api.zip_of_paths(site, who, [f"/{path}"])
        return _send(GridFile(site, who, f"/{path}"))

    @download.action("selected", needs_session=False)
    def download_selected(who: Identity, path: str) -> Response:
        return api.zip_of_paths(site, who, selected(f"/{path}"))


def selected(folder: str) -> list[str]:
    """The paths that were ticked in a folder's listing."""
    if not (names := request.form.getlist("name")):
        raise InvalidInput("nothing is selected: tick some files or folders first")
    return [paths.join(folder, name) for name in names]


def show(
    console: Console, who: Identity, file: File, info: Info | None, pid: str | None
) -> Response:
    version = file.version(forms.number_in_link("version"))
    preview = previews.of(console.site, file, version, forms.number_in_link("page") or 1)
    if preview.is_out_of_reach and info and info.path:  # reading it may have found the damage
        info = console.views.info(who, info.path)
    cards = console.site.repository.overview.cards(who, [pid] if pid else [])
    return console.render(
        "readers/file",
        file=file,
        version=version,
        info=info,
        holder=next(iter(cards.values()), None),
        preview=preview,
    )


def _send(file: File) -> Response:
    original = file.original(file.version(forms.number_in_link("version")))
    name, media_type, size, sha256, modified, read, *_ = original
    return downloads.send(
        downloads.Download(name, media_type, size, sha256, modified, read),
        as_attachment="save" in request.args,
    )
