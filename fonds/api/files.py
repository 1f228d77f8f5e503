"""Routes for files and collections."""

from dataclasses import replace
from typing import Annotated

from flask import Response, request
from msgspec import Meta

from fonds import messages, values
from fonds.api import batches
from fonds.api.routing import Api
from fonds.messages import BATCH_MEDIA_TYPE, LargeNumber, Number, Page
from fonds.site import Site
from fonds.views import Views, kind_of, trash_entry
from gridstore import paths
from gridstore.access.model import Identity, Level
from gridstore.errors import FondsError, InvalidInput
from gridstore.http import bodies
from gridstore.http.files import send_file
from gridstore.tree import media_types
from gridstore.tree.model import Avu, PutResult, Upload

PageSize = Annotated[int, Meta(ge=1)]

# What clients send when they were told no type.
_NO_TYPE = ("", media_types.UNKNOWN, "application/x-www-form-urlencoded")


def add_reading_routes(api: Api, site: Site) -> None:
    views, browsing = Views(site), site.grid.browsing

    @api.route("GET", "/info")
    def get_info(who: Identity, target: str) -> values.Info:
        """Describe a path or a PID"""
        return views.info(who, target)

    @api.route("GET", "/entries")
    def list_entries(
        who: Identity, path: str, after: str = "", limit: PageSize = 1000
    ) -> Page[values.Entry]:
        """List a collection by name; a file lists as itself"""
        return Page(*views.listing(who, path, after, min(limit, site.settings.max_page_size)))

    @api.route("POST", "/lookups")
    def look_up(who: Identity, body: messages.Lookup) -> list[values.Entry | None]:
        """Look up many paths; null stands for one that is missing or unreadable

        A file that has no good replica has no `sha256` here, so that a client sends it again.
        """
        with site.catalog.read():
            found = browsing.find_many(who, body.paths)
            entries = dict(zip(found, views.entries(who, list(found.values())), strict=True))
            lost = site.grid.storage.without_good_replica(n.content_id for n in found.values())
        entries |= {
            k: replace(entries[k], sha256=None) for k, n in found.items() if n.content_id in lost
        }
        return [entries.get(paths.key(paths.parse(path))) for path in body.paths]

    @api.route("GET", "/content/<path:path>", gives="*/*")
    def read_file(who: Identity, path: str, version: Number | None = None) -> Response:
        """Read a file's bytes

        Range and conditional requests work. The ETag is the SHA-256.
        """
        return send_file(browsing, who, f"/{path}", version)


def add_writing_routes(api: Api, site: Site) -> None:
    views, grid = Views(site), site.grid

    @api.route("PUT", "/content/<path:path>", takes="*/*")
    def write_file(
        who: Identity,
        path: str,
        public: bool = False,
        sha256: str | None = None,
        revision: LargeNumber | None = None,
    ) -> messages.Written:
        """Store a file, or a new version of it

        Missing collections are made. With `revision`, the file must be at that revision; 0 means
        that it must not exist. The answer comes once the bytes are durable.
        """
        if path.endswith("/"):
            raise InvalidInput(f"/{path} names a collection: add the file's name")
        media_type = None if request.mimetype in _NO_TYPE else request.content_type
        upload = Upload(f"/{path}", bodies.chunks(), media_type, sha256, revision)
        stored = grid.uploads.put(who, upload, public=public)
        return messages.Written(stored.outcome.value, views.entries(who, [stored.node])[0])

    @api.route("POST", "/batches", takes=BATCH_MEDIA_TYPE)
    def write_files(who: Identity, public: bool = False) -> list[values.Transfer]:
        """Store many files with one commit

        For each file, the body has one line of JSON with `path`, `size` and optionally `sha256`,
        then exactly `size` bytes. A file that is refused does not stop the others.
        """
        given: list[str] = []
        results = grid.uploads.put_many(who, batches.read(request.stream, given), public=public)
        return [
            as_transfer(path, False, result) for path, result in zip(given, results, strict=True)
        ]

    @api.route("POST", "/collections")
    def make_collections(who: Identity, body: messages.NewCollections) -> list[values.Transfer]:
        """Make collections and their ancestors, where they are missing"""
        results = grid.uploads.make_collections(who, body.paths, public=body.public)
        return [
            as_transfer(path, True, result)
            for path, result in zip(body.paths, results, strict=True)
        ]

    @api.route("POST", "/moves")
    def move(who: Identity, body: messages.Move) -> values.Entry:
        """Move or rename to a path that is free"""
        return views.entries(who, [grid.moves.move(who, body.source, body.target, body.revision)])[
            0
        ]

    @api.route("POST", "/copies")
    def copy(who: Identity, body: messages.Copy) -> values.Entry:
        """Copy a file, or what the caller can read of a collection"""
        return views.entries(
            who, [grid.moves.copy(who, body.source, body.target, replace=body.replace)]
        )[0]

    @api.route("POST", "/versions/restore")
    def restore_version(who: Identity, path: str, number: Number) -> values.Entry:
        """Make an earlier version's bytes the newest version"""
        return views.entries(who, [grid.history.restore(who, path, number)])[0]

    @api.route("POST", "/grants")
    def grant(who: Identity, body: messages.NewGrant) -> messages.Count:
        """Set the access of a user or group; read access for `anonymous` publishes

        The answer counts the things within that others own, which are left as they are.
        """
        level = Level[body.level.upper()]
        return messages.Count(
            views.grant(who, body.target, body.principal, level, recursive=body.recursive)
        )

    @api.route("GET", "/shares")
    def list_shares(who: Identity, path: str) -> list[values.Share]:
        """Say who has access to what lies within a collection, the commonest case first"""
        return views.shares(who, path, site.settings.max_page_size)

    @api.route("POST", "/inheritance")
    def set_inheritance(who: Identity, body: messages.Inheritance) -> None:
        """Set whether a collection passes its access on to what is made in it"""
        grid.sharing.set_inheritance(who, body.path, body.inherits, recursive=body.recursive)

    @api.route("PATCH", "/avus")
    def change_avus(who: Identity, path: str, body: messages.MetadataChange) -> None:
        """Change the AVUs of a file or collection"""
        remove, add = ([Avu(**vars(avu)) for avu in some] for some in (body.remove, body.add))
        grid.avus.change(
            who, path, clear=body.clear, remove=remove, add=add, revision=body.revision
        )


def add_trash_routes(api: Api, site: Site) -> None:
    trash = site.grid.trash

    @api.route("DELETE", "/entries")
    def remove(
        who: Identity, path: str, recursive: bool = False, revision: LargeNumber | None = None
    ) -> values.TrashEntry:
        """Move a file or collection to the trash"""
        return trash_entry(
            site.grid.history.remove(who, path, recursive=recursive, revision=revision)
        )

    @api.route("GET", "/trash")
    def list_trash(who: Identity, after: LargeNumber | None = None) -> Page[values.TrashEntry]:
        """List what the caller removed or owns, newest first"""
        limit = site.settings.max_page_size
        found = trash.entries(who, before=after, limit=limit)
        return Page([*map(trash_entry, found)], str(found[-1].id) if len(found) == limit else None)

    @api.route("POST", "/trash/<entry>/restore")
    def restore(who: Identity, entry: LargeNumber, body: messages.Restore) -> values.Entry:
        """Put an entry back, by default where it was"""
        return Views(site).entries(who, [trash.restore(who, entry, body.target)])[0]

    @api.route("DELETE", "/trash/<entry>")
    def purge(who: Identity, entry: LargeNumber) -> None:
        """Destroy an entry for good"""
        trash.purge(who, entry)


def as_transfer(path: str, is_collection: bool, result: PutResult) -> values.Transfer:
    kind = kind_of(is_collection)
    if isinstance(result, FondsError):
        return values.Transfer(path, "failed", kind, error=str(result), error_code=result.code)
    return values.Transfer(
        path, result.outcome.value, kind, result.node.size, published=result.was_published
    )
