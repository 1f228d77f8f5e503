"""Routes for an object's description, relations and citation, and for zip files."""

from collections.abc import Iterator, Sequence
from typing import Literal

from flask import Response, request

from fonds import messages, values
from fonds.api import addresses
from fonds.api.routing import Api
from fonds.site import Site
from gridstore import paths
from gridstore.access.model import Identity
from gridstore.errors import InvalidInput
from gridstore.http import downloads
from oai.formats import citations, works
from oai.formats.publisher import Publisher
from repo import identifiers, namespaces
from repo.formats.bag_writer import folder_name
from repo.metadata.triples import Triple
from repo.objects.objects import Profile

Part = Literal["description", "relations"]

# Each part's datastream, and what its predicates go without.
_PARTS = {"description": (identifiers.DC, namespaces.DC), "relations": (identifiers.RELS_EXT, "")}


def add_routes(api: Api, site: Site) -> None:
    statements = site.repository.statements

    @api.route("GET", "/statements")
    def read_statements(who: Identity, pid: str, part: Part) -> values.Statements:
        """Read an object's Dublin Core, or its relations"""
        dsid, prefix = _PARTS[part]
        stated = statements.read(who, pid, dsid)
        found = (
            values.Statement(
                t.predicate.removeprefix(prefix), t.value, t.is_literal, t.language, t.datatype
            )
            for t in stated.triples
        )
        return values.Statements(tuple(found), stated.revision)

    @api.route("PUT", "/statements")
    def replace_statements(
        who: Identity, pid: str, part: Part, body: messages.NewStatements
    ) -> values.Statements:
        """Replace an object's Dublin Core, or its relations

        With `revision`, they must still be at that one. The PID stays among the identifiers, and a
        directory stays a member of its parent.
        """
        dsid, prefix = _PARTS[part]
        subject = namespaces.FEDORA_URI + identifiers.parse_pid(pid)
        wanted = [
            Triple(subject, prefix + e.predicate, e.value, e.literal, e.datatype, e.language)
            for e in body.statements
        ]
        statements.replace(who, pid, dsid, wanted, body.revision)
        return read_statements(who, pid, part)

    @api.route("GET", "/citation", gives="text/plain")
    def cite(who: Identity, pid: str, format: Literal["txt", "bib", "ris"] = "txt") -> Response:
        """Cite an object, as text, BibTeX or RIS"""
        return citation(site, who, pid, format)

    @api.route("GET", "/zip", gives="application/zip")
    def zip_files(who: Identity, path: tuple[str, ...] = (), pid: str | None = None) -> Response:
        """Download files and collections, or else the files of an object, as a zip file"""
        if bool(path) == (pid is not None):
            raise InvalidInput("give a pid, or one or more paths")
        return zip_of_paths(site, who, path) if pid is None else zip_of_object(site, who, pid)


def work_of(site: Site, profile: Profile) -> works.Work:
    work = works.of_object(Publisher(site.about, request.url_root), profile)
    handle = site.handles.keeping.name_of(profile.object.node_id or profile.object.id)
    return work._replace(handle_url=handle and addresses.of_handle(site, handle))


def citation(site: Site, who: Identity, pid: str, ending: str) -> Response:
    profile, chosen = site.repository.objects.profile(who, pid), citations.FORMATS[ending]
    work = work_of(site, profile)
    name, media_type = f"{folder_name(work.pid)}.{ending}", f"{chosen.media_type}; charset=utf-8"
    return Response(chosen.write(work), headers=downloads.content_headers(name, media_type, True))


def zip_of_paths(site: Site, who: Identity, wanted: Sequence[str]) -> Response:
    chunks = site.bulk.zips.of_paths(who, wanted)
    folder, name = paths.split(paths.parse(wanted[0]))
    return send_zip((name if len(wanted) == 1 else paths.split(folder)[1]) or "files", chunks)


def zip_of_object(site: Site, who: Identity, pid: str) -> Response:
    return send_zip(f"{folder_name(pid)}-files", site.repository.bags.plain_zip(who, pid))


def send_zip(name: str, chunks: Iterator[bytes]) -> Response:
    headers = downloads.content_headers(f"{name}.zip", "application/zip", True)
    # Enough is read to reach the first file, so that storage which is down gets a proper answer.
    return Response(downloads.started(chunks, 1 << 20), headers=headers)
