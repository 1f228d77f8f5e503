"""The six verbs of OAI-PMH."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from itertools import chain

from gridstore.access.model import Identity
from oai.formats.offered import Format
from oai.formats.publisher import Publisher, datestamp
from oai.pmh import arguments, set_specs
from oai.pmh.arguments import Position, ProtocolError
from repo.harvest.model import Detail, Lineage, Record, Selection
from repo.harvest.records import Harvest
from schemas.xml import element

OAI = "http://www.openarchives.org/OAI/2.0/"

# Many harvesters hold a page in memory. It ends with the record that takes it past this length.
PAGE_CHARACTERS = 4 << 20


@dataclass(frozen=True)
class Verbs:
    """For one request."""

    harvest: Harvest
    publisher: Publisher
    formats: Mapping[str, Format]
    page_size: int
    who: Identity
    base_url: str

    def answer(self, given: Mapping[str, str]) -> Iterator[str]:
        yield f"<{given['verb']}>"
        match given["verb"]:
            case "Identify":
                yield self._identify()
            case "ListMetadataFormats":
                yield from self._list_formats(given.get("identifier"))
            case "GetRecord":
                yield from self._get_record(given["identifier"], given["metadataPrefix"])
            case "ListSets":
                yield self._list_sets(arguments.position(given))
            case _:
                yield from self._list_records(arguments.position(given))
        yield f"</{given['verb']}>"

    def _identify(self) -> str:
        about, scheme = self.publisher.about, f"{OAI}oai-identifier"
        fields = {
            "repositoryName": about.name,
            "baseURL": self.base_url,
            "protocolVersion": "2.0",
            "adminEmail": about.admin_email,
            "earliestDatestamp": datestamp(self.harvest.earliest()),
            "deletedRecord": "persistent",
            "granularity": "YYYY-MM-DDThh:mm:ssZ",
            "compression": "gzip",
        }
        return "".join(element(name, value) for name, value in fields.items()) + (
            f'<description><oai-identifier xmlns="{scheme}" '
            f'xsi:schemaLocation="{scheme} {scheme}.xsd"><scheme>oai</scheme>'
            f"{element('repositoryIdentifier', about.oai_namespace)}<delimiter>:</delimiter>"
            f"{element('sampleIdentifier', self.publisher.identifier('fonds:1'))}"
            "</oai-identifier></description>"
        )

    def _list_formats(self, identifier: str | None) -> Iterator[str]:
        item = None if identifier is None else self._item(identifier)
        if item is not None and item.is_deleted:
            raise ProtocolError("noMetadataFormats", f"{identifier} is deleted")
        for prefix, form in self.formats.items():
            if item is None or form.dsid is None or self._has(item.pid, form):
                yield (
                    f"<metadataFormat>{element('metadataPrefix', prefix)}"
                    f"{element('schema', form.schema)}"
                    f"{element('metadataNamespace', form.namespace)}</metadataFormat>"
                )

    def _get_record(self, identifier: str, prefix: str) -> Iterator[str]:
        pid, form = self._item(identifier).pid, self._format(prefix)
        with self._one(pid, form) as found:
            if (record := next(found, None)) is None:
                raise ProtocolError("cannotDisseminateFormat", f"{identifier} has no {prefix}")
            yield from self._record(record, form)

    def _list_sets(self, at: Position) -> str:
        found = self.harvest.collections(self.who, at.last_id, self.page_size + 1)
        if not found:
            code = "badResumptionToken" if at.cursor else "noSetHierarchy"
            raise ProtocolError(code, "there are no more collections to list as sets")
        page = found[: self.page_size]
        sets = "".join(
            f"<set>{_set_spec(each.lineage)}{element('setName', each.label)}</set>" for each in page
        )
        following = replace(at, last_id=page[-1].id, cursor=at.cursor + len(page))
        return sets + at.resumption(following if len(found) > len(page) else None)

    def _list_records(self, at: Position) -> Iterator[str]:
        if at.cursor and at.prefix not in self.formats:
            raise ProtocolError("badResumptionToken", "its format is no longer offered")
        form, is_full = self._format(at.prefix), at.verb == "ListRecords"
        within = set_specs.pid_in(at.set_spec) if at.set_spec else None
        selection = Selection(at.since, at.until, within, form.dsid)
        # Only its content tells whether a datastream is a usable record.
        detail = form.detail if is_full or form.dsid else Detail.HEADER
        after = (at.last_changed, at.last_id) if at.cursor else None
        render = self._record if is_full else self._bare_header
        count, length, last, following = 0, 0, None, None
        with self.harvest.records(self.who, selection, detail, after, self.page_size + 1) as found:
            for record in found:
                if last and (count == self.page_size or length > PAGE_CHARACTERS):
                    following = replace(
                        at, last_changed=last.changed, last_id=last.id, cursor=at.cursor + count
                    )
                    break
                for piece in render(record, form):
                    length += len(piece)
                    yield piece
                count, last = count + 1, record
        if not count:
            raise ProtocolError("noRecordsMatch", "no record matches")
        yield at.resumption(following)

    def _format(self, prefix: str) -> Format:
        if prefix not in self.formats:
            offered = ", ".join(self.formats)
            raise ProtocolError("cannotDisseminateFormat", f"the formats are {offered}")
        return self.formats[prefix]

    def _item(self, identifier: str) -> Record:
        if (pid := identifier.removeprefix(self.publisher.identifier(""))) != identifier:
            with self.harvest.records(self.who, Selection(pid=pid), Detail.HEADER) as found:
                for record in found:
                    return record
        raise ProtocolError("idDoesNotExist", f"there is no record {identifier}")

    def _one(self, pid: str, form: Format) -> AbstractContextManager[Iterator[Record]]:
        return self.harvest.records(self.who, Selection(dsid=form.dsid, pid=pid), form.detail)

    def _has(self, pid: str, form: Format) -> bool:
        with self._one(pid, form) as found:
            return any(self._metadata(record, form) is not None for record in found)

    def _metadata(self, record: Record, form: Format) -> Iterable[str] | None:
        return None if record.is_deleted else form.render(self.publisher, record)

    def _record(self, record: Record, form: Format) -> Iterable[str]:
        if (metadata := self._metadata(record, form)) is None:
            return [f"<record>{self._header(record, is_deleted=True)}</record>\n"]
        start, end = (
            f"<record>{self._header(record, is_deleted=False)}<metadata>",
            "</metadata></record>\n",
        )
        if isinstance(metadata, list):  # one piece passes faster than several
            return [f"{start}{''.join(metadata)}{end}"]
        return chain([start], metadata, [end])

    def _bare_header(self, record: Record, form: Format) -> Iterator[str]:
        is_deleted = self._metadata(record, form) is None if form.dsid else record.is_deleted
        yield self._header(record, is_deleted=is_deleted)

    def _header(self, record: Record, *, is_deleted: bool) -> str:
        status = ' status="deleted"' if is_deleted else ""
        sets = "".join(map(_set_spec, record.sets))
        return (
            f"<header{status}><identifier>{self.publisher.identifier(record.pid)}</identifier>"
            f"<datestamp>{datestamp(record.changed)}</datestamp>{sets}</header>"
        )


def _set_spec(lineage: Lineage) -> str:
    return f"<setSpec>{set_specs.of(lineage)}</setSpec>"
