"""Changing a datastream that is a file in the grid. Its content and type are the file's own."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from urllib.parse import unquote, urlsplit

from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import Transaction
from gridstore.errors import InvalidInput, NotFound
from repo.objects import checksums, linked_files, lookup
from repo.objects.edits import Edits
from repo.objects.forward import Forward
from repo.objects.intake import Intake
from repo.objects.linked_files import Caption
from repo.objects.model import Datastream, DatastreamChange, DigitalObject


@dataclass
class FileChanges:
    catalog: Catalog
    forward: Forward
    intake: Intake

    def apply(
        self,
        who: Identity,
        obj: DigitalObject,
        before: Datastream,
        after: Datastream,
        change: DatastreamChange,
    ) -> Datastream:
        """For a change that the caller has been found to be allowed to make."""
        assert before.node_id is not None
        content = change.content
        if content is None and change.location and not _is_own(before, change.location):
            content = self.intake.content_at(who, change.location)
        kind = checksums.parse_type(change.checksum_type or "") or "SHA-256"
        if content is not None:
            content = _verified(content, kind, change.checksum)
        elif kind == before.version.checksum_type:
            checksums.compare(before.version.checksum, change.checksum)
        if content is not None or after.version.media_type != before.version.media_type:
            self.forward.write(
                who, before.node_id, content, change.media_type, change.unmodified_since
            )
        return self._describe(who, obj, before, after, change.message)

    @writes
    def _describe(
        self,
        tx: Transaction,
        who: Identity,
        obj: DigitalObject,
        before: Datastream,
        after: Datastream,
        message: str,
    ) -> Datastream:
        """This makes no version, so that the file and its datastream keep one history."""
        now = lookup.datastream(tx, obj.id, before.dsid)
        if now is None or now.id != before.id:
            raise NotFound(f"{obj.pid}/{before.dsid} has just been moved in the grid")
        edits, caption = Edits(tx, who), _caption(after)
        if caption != _caption(before):
            linked_files.set_caption(tx, now.id, now.version.number, caption)
        if caption != _caption(before) or message:
            edits.audit(obj.id, "modifyDatastreamByReference", now.dsid, message, now.node_id)
        if after.state != before.state:
            edits.update_datastream(now.id, state=after.state)
            edits.audit(
                obj.id, "setDatastreamState", now.dsid, message, now.node_id, dsState=after.state
            )
        edits.save()
        return lookup.datastream(tx, obj.id, now.dsid) or now


def refuse_versioning(obj: DigitalObject, stream: Datastream, is_versionable: bool) -> None:
    if stream.node_id is not None and is_versionable != stream.is_versionable:
        raise InvalidInput(
            f"{obj.pid}/{stream.dsid} is a file in the grid: its mapping decides on versioning"
        )


def _is_own(stream: Datastream, location: str) -> bool:
    """Clients send back the location that they were given."""
    return unquote(urlsplit(location).path).endswith(f"/dav{stream.path}")


def _caption(stream: Datastream) -> Caption:
    return Caption(stream.version.label, stream.version.format_uri, stream.version.alternate_ids)


def _verified(content: Iterable[bytes], kind: str, claimed: str | None) -> Iterator[bytes]:
    """A mismatch breaks the stream off before its end, so that the grid stores nothing."""
    checksum = checksums.Checksum(kind if checksums.is_given(claimed) else None)
    yield from checksum.passing(content)
    checksums.compare(checksum.value, claimed)
