"""Taking in a version as history: its XML is not rewritten, and nothing is fetched."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from gridstore.batching import gather
from gridstore.errors import ChecksumMismatch, InvalidInput
from gridstore.resources.model import StagedContent
from gridstore.resources.staging import Staging
from repo import identifiers
from repo.formats.draft import DraftDatastream, DraftVersion
from repo.metadata import reserved
from repo.metadata.reserved import Meaning
from repo.objects import checksums, drafting
from repo.objects.drafting import Version
from repo.objects.intake import Intake, MissingContent, Received, check_reference
from repo.objects.model import INLINE, MANAGED, Datastream, DigitalObject
from schemas import xml

_MEANINGFUL = (*reserved.UNDERSTOOD, reserved.METHOD_MAP)


@dataclass
class Contents:
    """Those of one object. Without a stage, all is read and verified, and nothing is stored."""

    intake: Intake
    stage: Staging | None
    obj: DigitalObject
    now: int
    notes: list[str] = field(default_factory=list)

    def history(self, draft: DraftDatastream) -> list[Version]:
        found: list[Version] = []
        for stream, given in drafting.versions_of(draft, self.now):
            try:
                kind = checksums.parse_type(given.checksum_type)
                if stream.control_group not in (INLINE, MANAGED) and not checksums.is_given(
                    given.checksum
                ):
                    kind = None
                stream = stream._replace(version=stream.version._replace(checksum_type=kind))
                is_newest = len(found) + 1 == len(draft.versions)
                found.append(Version(stream, self._received(stream, given, is_newest)))
            except InvalidInput as error:
                raise type(error)(f"{stream.version_id}: {error}") from error
        return found

    def _received(self, stream: Datastream, given: DraftVersion, is_newest: bool) -> Received:
        kind = stream.version.checksum_type
        claimed = (
            given.checksum.lower()
            if kind and given.checksum and checksums.is_given(given.checksum)
            else None
        )
        if stream.control_group not in (INLINE, MANAGED):
            check_reference(stream.dsid, given.location)
            return Received(
                given.size, claimed and checksums.parse_value(claimed), url=given.location
            )
        if given.content is None:
            raise MissingContent("it has no content")
        chunks, meaning = given.content(), None
        is_read = is_newest and stream.dsid in _MEANINGFUL
        if is_read or stream.control_group == INLINE:
            chunks = [document := gather(chunks, self.intake.xml_limit, "its XML")]
            meaning = self._meaning(stream.dsid, document) if is_read else None
            if stream.control_group == INLINE:
                return self._inline(stream, document, claimed)._replace(meaning=meaning)
        checksum = checksums.Checksum(kind)
        size, staged = self._staged(stream, checksum.passing(chunks))
        if claimed and checksum.value != claimed:
            raise ChecksumMismatch(f"its {kind} is {checksum.value}, but should be {claimed}")
        return Received(size, checksum.value, staged=staged, meaning=meaning)

    def _inline(self, stream: Datastream, document: bytes, claimed: str | None) -> Received:
        """Fedora's form of inline XML is not known exactly, so a mismatch proves nothing."""
        kind = stream.version.checksum_type
        if not document.startswith(b"<") or document.startswith(b"<?"):  # it came as base64
            document = xml.serialize(reserved.parse(stream.dsid, document))
        computed = checksums.of_inline(kind, document) if kind else None
        if kind and claimed not in (None, computed, checksums.of_chunks(kind, [document])):
            self.notes.append(f"{stream.version_id}: the {kind} of its inline XML is not {claimed}")
            return Received(len(document), checksums.parse_value(claimed), xml=document)
        return Received(len(document), computed, xml=document)

    def _meaning(self, dsid: str, document: bytes) -> Meaning | None:
        """To go on without a policy would open what it closes."""
        try:
            return reserved.interpret(self.obj, dsid, document).meaning
        except InvalidInput as error:
            if dsid == identifiers.POLICY:
                raise
            self.notes.append(f"{dsid} is kept, but states nothing: {error}")
            return None

    def _staged(
        self, stream: Datastream, chunks: Iterable[bytes]
    ) -> tuple[int, StagedContent | None]:
        if self.stage is None:
            return sum(map(len, chunks)), None
        staged = self.stage.add(self.intake.path_of(self.obj, stream.dsid, stream.version), chunks)
        return staged.size, staged
