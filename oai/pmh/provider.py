"""The six verbs of OAI-PMH. A set is a directory's object, with all that lies below it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from gridstore import timestamps
from gridstore.access.model import Identity
from gridstore.errors import InvalidInput
from oai.pmh import arguments
from oai.pmh.arguments import Position, ProtocolError
from repo import identifiers, namespaces
from repo.metadata import dublin_core
from repo.objects.harvest import Harvest, Record, Selection
from repo.repository import Description
from schemas import xml
from schemas.xml import element

_OAI = "http://www.openarchives.org/OAI/2.0/"
_PREFIX = "oai_dc"


@dataclass(frozen=True)
class Provider:
    harvest: Harvest
    about: Description
    page_size: int

    def answer(self, who: Identity, base_url: str, given: Mapping[str, Sequence[str]]) -> str:
        # Taken before the reading, so that a harvest from this time misses nothing.
        answered = self.harvest.complete_until()
        echoed: dict[str, str] = {}
        try:
            echoed = arguments.validate(given)
            content = f"<{echoed['verb']}>{self._content(who, base_url, echoed)}</{echoed['verb']}>"
        except ProtocolError as error:
            content = f'<error code="{error.code}">{xml.text(str(error))}</error>'
            if error.code == "badArgument":
                echoed = {}
        return (
            f'{xml.DECLARATION}<OAI-PMH xmlns="{_OAI}" xmlns:xsi="{xml.XSI}" '
            f'xsi:schemaLocation="{_OAI} {_OAI}OAI-PMH.xsd">'
            f"<responseDate>{_datestamp(answered)}</responseDate>"
            f"<request{xml.attributes(**echoed)}>{xml.text(base_url)}</request>{content}</OAI-PMH>"
        )

    def _content(self, who: Identity, base_url: str, given: Mapping[str, str]) -> str:
        match given["verb"]:
            case "Identify":
                return self._identify(base_url)
            case "ListMetadataFormats":
                if "identifier" in given:
                    self._find(who, given["identifier"])
                return (
                    f"<metadataFormat>{element('metadataPrefix', _PREFIX)}"
                    f"{element('schema', dublin_core.SCHEMA_URL)}"
                    f"{element('metadataNamespace', namespaces.OAI_DC)}</metadataFormat>"
                )
            case "GetRecord":
                record = self._find(who, given["identifier"])
                _require_format(given["metadataPrefix"])
                return self._record(record)
            case "ListSets":
                return self._sets(who, arguments.position(given))
            case _:
                return self._records(who, arguments.position(given))

    def _identify(self, base_url: str) -> str:
        fields = {
            "repositoryName": self.about.name,
            "baseURL": base_url,
            "protocolVersion": "2.0",
            "adminEmail": self.about.admin_email,
            "earliestDatestamp": _datestamp(self.harvest.earliest()),
            "deletedRecord": "persistent",
            "granularity": "YYYY-MM-DDThh:mm:ssZ",
        }
        scheme = f"{_OAI}oai-identifier"
        return "".join(element(name, value) for name, value in fields.items()) + (
            f'<description><oai-identifier xmlns="{scheme}" '
            f'xsi:schemaLocation="{scheme} {scheme}.xsd">'
            f"<scheme>oai</scheme>{element('repositoryIdentifier', self.about.oai_namespace)}"
            f"<delimiter>:</delimiter>{element('sampleIdentifier', self._identifier('fonds:1'))}"
            "</oai-identifier></description>"
        )

    def _sets(self, who: Identity, at: Position) -> str:
        found = self.harvest.collections(who, at.last_id, self.page_size + 1)
        if not found:
            code = "badResumptionToken" if at.cursor else "noSetHierarchy"
            raise ProtocolError(code, "there are no more collections to list as sets")
        page = found[: self.page_size]
        sets = "".join(
            f"<set>{element('setSpec', _set_spec(each.lineage))}"
            f"{element('setName', each.label)}</set>"
            for each in page
        )
        following = replace(at, last_id=page[-1].id, cursor=at.cursor + len(page))
        return sets + _resumption(at, following if len(found) > len(page) else None)

    def _records(self, who: Identity, at: Position) -> str:
        _require_format(at.prefix)
        selection = Selection(at.since, at.until, _set_pid(at.set_spec) if at.set_spec else None)
        after = (at.last_changed, at.last_id) if at.cursor else None
        found = self.harvest.records(who, selection, after, self.page_size + 1)
        if not found:
            raise ProtocolError("noRecordsMatch", "no record matches")
        page = found[: self.page_size]
        render = self._record if at.verb == "ListRecords" else self._header
        last = page[-1]
        following = replace(
            at, last_changed=last.changed, last_id=last.id, cursor=at.cursor + len(page)
        )
        return "".join(map(render, page)) + _resumption(
            at, following if len(found) > len(page) else None
        )

    def _find(self, who: Identity, identifier: str) -> Record:
        prefix = self._identifier("")
        record = None
        if identifier.startswith(prefix):
            record = self.harvest.record(who, identifier.removeprefix(prefix))
        if record is None:
            raise ProtocolError("idDoesNotExist", f"there is no record {identifier}")
        return record

    def _identifier(self, pid: str) -> str:
        return f"oai:{self.about.oai_namespace}:{pid}"

    def _header(self, record: Record) -> str:
        status = ' status="deleted"' if record.is_deleted else ""
        in_set = f"<setSpec>{_set_spec(record.lineage)}</setSpec>" if record.lineage else ""
        return (
            f"<header{status}><identifier>{self._identifier(record.pid)}</identifier>"
            f"<datestamp>{_datestamp(record.changed)}</datestamp>{in_set}</header>"
        )

    def _record(self, record: Record) -> str:
        metadata = (
            ""
            if record.is_deleted
            else f"<metadata>{dublin_core.render(record.dublin_core)}</metadata>"
        )
        return f"<record>{self._header(record)}{metadata}</record>\n"


def _require_format(prefix: str) -> None:
    if prefix != _PREFIX:
        raise ProtocolError("cannotDisseminateFormat", f"the only format is {_PREFIX}")


def _resumption(at: Position, following: Position | None) -> str:
    """The last page of several carries an empty token, and a lone page none."""
    if following is None and not at.cursor:
        return ""
    token = following.token() if following else ""
    return f'<resumptionToken cursor="{at.cursor}">{token}</resumptionToken>'


def _set_spec(lineage: Sequence[str]) -> str:
    # The colon is OAI's separator of levels. A PID's namespace never holds an underscore.
    return ":".join(pid.replace(":", "_") for pid in lineage)


def _set_pid(set_spec: str) -> str:
    try:
        return identifiers.parse_pid(set_spec.rpartition(":")[2].replace("_", ":", 1))
    except InvalidInput as error:
        raise ProtocolError("noRecordsMatch", "there is no such set") from error


def _datestamp(milliseconds: int) -> str:
    return f"{timestamps.to_iso(milliseconds)[:19]}Z"
