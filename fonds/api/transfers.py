"""Routes for bulk ingest, large transfers, mirroring, and an object's files."""

from flask import Response

from fonds import messages, values
from fonds.api import lines
from fonds.api.files import PageSize, as_transfer
from fonds.api.routing import Api
from fonds.messages import LargeNumber, Number, Page
from fonds.object_files import ObjectFiles
from fonds.site import Site
from fonds.views import Views, kind_of
from gridstore.access.model import Identity
from gridstore.bulk.model import Skipped, Step
from gridstore.errors import FondsError, InvalidInput
from gridstore.http import bodies, downloads
from gridstore.http.callers import Callers
from gridstore.resources.part_file import PART_SIZE


def add_ingest_routes(api: Api, site: Site, callers: Callers) -> None:
    @api.route("POST", "/unpackings", gives=lines.MEDIA_TYPE)
    def unpack(who: Identity, body: messages.Unpacking) -> Response:
        """Unpack a stored zip or tar file into a collection

        An unfit archive is refused before any of it is stored. Each line of the answer has a
        `transfer`, or the `problem` that stopped the work. The last line is `null`.
        """
        steps = site.bulk.archives.steps(
            who, body.path, body.target, strip=body.strip, public=body.public
        )
        return lines.of_transfers(map(of_step, steps))

    @api.route("POST", "/in-place", gives=lines.MEDIA_TYPE)
    def register_in_place(who: Identity, body: messages.InPlace) -> Response:
        """Register a directory of the server inside a collection, without copying it

        It must lie within the setting `in_place_folders`. The answer is as for unpacking.
        """
        steps = site.bulk.in_place.register(
            who, body.directory, body.target, is_operator=callers.is_operator(), public=body.public
        )
        return lines.of_transfers(map(of_step, steps))


def add_part_routes(api: Api, site: Site) -> None:
    parts = site.bulk.parts

    @api.route("GET", "/parts/<path:path>")
    def list_parts(who: Identity, path: str, size: LargeNumber) -> messages.Parts:
        """Say which parts of the caller's upload of this size are there"""
        return messages.Parts(PART_SIZE, parts.received(who, f"/{path}", size))

    @api.route("PUT", "/parts/<path:path>", takes="application/octet-stream")
    def write_part(who: Identity, path: str, size: LargeNumber, number: Number) -> messages.Part:
        """Send one part, counted from 0, of a file of this size"""
        chunks = site.sheets.noticing.watched(f"/{path}", bodies.chunks())
        return messages.Part(parts.add(who, f"/{path}", size, number, chunks))

    @api.route("POST", "/parts/<path:path>")
    def join_parts(
        who: Identity,
        path: str,
        size: LargeNumber,
        sha256: str,
        public: bool = False,
        revision: LargeNumber | None = None,
    ) -> messages.Written:
        """Verify the parts as a whole, and store them as the file"""
        stored = parts.finish(who, f"/{path}", size, sha256, public=public, revision=revision)
        return messages.Written(stored.outcome.value, Views(site).entries(who, [stored.node])[0])


def add_mirror_routes(api: Api, site: Site) -> None:
    mirroring = site.bulk.mirroring

    @api.route("GET", "/readability")
    def is_all_readable(who: Identity, path: str) -> messages.Readability:
        """Say whether the caller may read everything within a collection"""
        return messages.Readability(mirroring.is_all_readable(who, path))

    @api.route("POST", "/removals")
    def remove_many(who: Identity, body: messages.Lookup) -> list[values.Transfer]:
        """Move many files and collections to the trash, each with all its versions"""
        return [
            as_transfer(path, False, result)
            if isinstance(result, FondsError)
            else values.Transfer(path, "removed", kind_of(result.is_collection))
            for path, result in zip(body.paths, mirroring.remove(who, body.paths), strict=True)
        ]


def add_object_routes(api: Api, site: Site) -> None:
    files = ObjectFiles(site)

    @api.route("GET", "/object-files")
    def list_object_files(
        who: Identity, pid: str, dsid: str | None = None, after: str = "", limit: PageSize = 1000
    ) -> Page[values.ObjectFile]:
        """List an object's files in the grid and its other datastreams, or just one of them"""
        if dsid is not None:
            return Page([files.one(who, pid, dsid)])
        return Page(*files.page(who, pid, after, min(limit, site.settings.max_page_size)))

    @api.route("GET", "/datastream", gives="*/*")
    def read_datastream(
        who: Identity, pid: str, dsid: str, as_of: LargeNumber | None = None
    ) -> Response:
        """Read a datastream that the site holds itself

        `as_of` is in milliseconds since 1970. Range and conditional requests work. The ETag is
        the SHA-256.
        """
        opened = site.repository.reading.open(who, pid, dsid, as_of)
        file, version = files.describe(opened), opened.datastream.version
        if opened.read is None or file.sha256 is None:
            raise InvalidInput(f"{pid}/{dsid} is a reference to {file.url}, which is not fetched")
        return downloads.send(
            downloads.Download(
                dsid, version.media_type, file.size or 0, file.sha256, version.created, opened.read
            )
        )


def of_step(step: Step) -> values.Transfer:
    path, result, is_collection = step
    if isinstance(result, Skipped):
        return values.Transfer(path, "skipped", note=result.reason)
    return as_transfer(path, is_collection, result)
