"""An object's landing page, and what is downloaded from it."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby, islice

import msgspec
from flask import Response, request

from fonds.api import objects as api
from fonds.site import Site
from fonds.web import files, forms, listings, previews
from fonds.web.console import Console, Done
from fonds.web.files import REFUSALS, DatastreamFile
from fonds.web.readers import relations, signposts
from gridstore.access.model import Identity
from gridstore.errors import InvalidInput, NotFound
from oai.formats import citations, works
from repo.formats import names
from repo.formats.bag_writer import folder_name
from repo.objects.model import STATE_NAMES, AuditRecord, Datastream, DigitalObject
from repo.objects.objects import Profile

_FILES, _MEMBERS, _CHANGES, _RECORDS_READ = 25, 24, 5, 30
_PARTS = {"DC": "the description", "RELS-EXT": "the relations"}
_MOST_IN_LINKSET = 100_000
# What says most about an object at a glance.
_PREFERRED = ("video", "audio", "picture", "drawing", "table", "text")


def add_pages(console: Console) -> None:
    site, repository = console.site, console.site.repository

    @console.page("/objects/<pid>")
    def landing(who: Identity, pid: str) -> Response:
        with site.catalog.read():
            profile, work = _work(site, who, pid)
            obj, pid = profile.object, profile.object.pid
            streams = _files(site, who, pid, request.args.get("after", ""), _FILES + 1)
            after = forms.number_in_link("members") or 0
            members = repository.overview.members(who, pid, after, _MEMBERS + 1)
            changes = []
            with suppress(*REFUSALS):
                changes = repository.overview.changes(who, pid, None, _RECORDS_READ)
            cover = repository.covers.of(who, [pid]).get(pid)
            shown = _previewed(site, who, pid, streams[:_FILES], cover)
            context = {
                "info": console.views.info(who, pid),
                "neighbours": relations.of(site, who, pid, members),
                "members": listings.of_cards(site, who, members[:_MEMBERS]),
                **_of_snapshot(console, who, obj),
            }
        links = signposts.links(work, streams[:_FILES])
        page = forms.number_in_link("page") or 1
        response = console.render(
            "readers/landing",
            **context,
            object=obj,
            state=STATE_NAMES[obj.state],
            work=work,
            files=[(e.dsid, files.name_of(e), files.version_of(e), e) for e in streams[:_FILES]],
            more_files=streams[_FILES - 1].dsid if len(streams) > _FILES else None,
            more_members=members[_MEMBERS - 1].id if len(members) > _MEMBERS else None,
            changes=_latest([record for _, record in changes], streams),
            file=shown,
            preview=shown and previews.of(site, shown, shown.versions[0], page),
            cover=cover,
            citation=citations.text(work).strip(),
            json_ld=signposts.json_ld(work, obj, streams[:_FILES]),
            links=links,
            fitted=relations.fitted,
            mets=names.METS,
        )
        response.headers["Link"] = signposts.header(links)
        return response

    @landing.action("accept")
    def accept(who: Identity, pid: str) -> Done:
        if not forms.is_ticked("agreed"):
            raise InvalidInput("tick the box to accept the agreement")
        site.publishing.snapshots.accept(who, pid)
        return Done("You have accepted the agreement.")

    @console.page("/objects/<pid>/linkset.json")
    def linkset(who: Identity, pid: str) -> Response:
        _, work = _work(site, who, pid)
        document = signposts.linkset(work, _files(site, who, pid, "", _MOST_IN_LINKSET))
        return Response(msgspec.json.encode(document), content_type=signposts.LINKSET)

    @console.page(f"/objects/<pid>/citation.<any({', '.join(citations.FORMATS)}):ending>")
    def citation(who: Identity, pid: str, ending: str) -> Response:
        return api.citation(site, who, pid, ending)

    @console.page("/objects/<pid>/files.zip")
    def object_zip(who: Identity, pid: str) -> Response:
        return api.zip_of_object(site, who, pid)

    @console.page("/objects/<pid>/bag.zip")
    def bag(who: Identity, pid: str) -> Response:
        return api.send_zip(folder_name(pid), repository.bags.zip(who, pid))


def _work(site: Site, who: Identity, pid: str) -> tuple[Profile, works.Work]:
    try:
        profile = site.repository.objects.profile(who, pid)
    except NotFound as error:
        raise NotFound(f"there is no object {pid}") from error
    return profile, api.work_of(site, profile)


def _of_snapshot(console: Console, who: Identity, obj: DigitalObject) -> dict[str, object]:
    """If it describes a snapshot: that, and its first files. If a collection: its snapshots."""
    every = console.site.publishing.snapshots.versions(who, obj)
    own = next((each for each in every if each.pid == obj.pid), None)
    entries, following = (
        console.views.listing(who, own.path, "", _FILES)
        if own and own.path and own.may_read
        else ([], None)
    )
    return {"snapshots": every, "snapshot": own, "entries": entries, "more_entries": following}


def _files(site: Site, who: Identity, pid: str, after: str, limit: int) -> list[Datastream]:
    with suppress(*REFUSALS):
        return site.repository.overview.files(who, pid, after, limit)
    return []


def _latest(
    records: Sequence[AuditRecord], streams: Sequence[Datastream]
) -> list[tuple[AuditRecord, str | None, bool]]:
    """Each with the name of its file, if that is on the page, and whether more went with it."""
    named = {each.dsid: files.name_of(each) for each in streams} | _PARTS
    runs = (list(run) for _, run in groupby(records, lambda each: (each.time, each.action)))
    return [(run[-1], named.get(run[-1].component), len(run) > 1) for run in islice(runs, _CHANGES)]


def _previewed(
    site: Site, who: Identity, pid: str, streams: Sequence[Datastream], cover: str | None
) -> DatastreamFile | None:
    """The one that was asked for, or else the most telling. A cover may be only a thumbnail."""

    def rank(stream: Datastream) -> tuple[int, bool]:
        kind = _PREFERRED.index(previews.kind_of(files.version_of(stream)))
        return kind, stream.dsid in ("TN", "THUMBNAIL") or stream.dsid != cover

    showable = [each for each in streams if previews.kind_of(files.version_of(each)) != "none"]
    dsid = request.args.get("file") or (min(showable, key=rank).dsid if showable else None)
    with suppress(*REFUSALS, NotFound):
        return DatastreamFile(site, who, pid, dsid) if dsid else None
    return None
