"""Following the links between objects, models and services, as far as a caller may read them."""

from collections.abc import Iterable
from dataclasses import dataclass

from gridstore.access import acls
from gridstore.access.model import Identity, Level
from gridstore.catalog.transaction import Reader
from repo import identifiers, namespaces
from repo.metadata import reserved, triples
from repo.objects import lookup
from repo.objects.model import DigitalObject
from repo.objects.reading import DatastreamReading
from schemas import xml


@dataclass(frozen=True)
class Navigator:
    db: Reader
    who: Identity
    reading: DatastreamReading

    def related(self, obj: DigitalObject, name: str) -> list[str]:
        """The PIDs that one of the model predicates leads to."""
        stated = triples.stated(self.db, [obj.id], identifiers.RELS_EXT)[obj.id]
        uris = [each.value for each in stated if each.predicate == namespaces.MODEL + name]
        if name == "hasModel":
            uris.append(namespaces.BASE_MODEL)
        return [uri.removeprefix(namespaces.FEDORA_URI) for uri in dict.fromkeys(uris)]

    def objects(self, pids: Iterable[str]) -> list[DigitalObject]:
        found = lookup.by_pids(self.db, wanted := list(pids))
        return [found[pid] for pid in wanted if pid in found and self.may_read(found[pid].acl_id)]

    def may_read(self, acl_id: int) -> bool:
        return acls.level(self.db, self.who, acl_id) >= Level.READ

    def content(self, obj: DigitalObject, dsid: str, as_of: int | None = None) -> bytes | None:
        stream = lookup.datastream(self.db, obj.id, dsid, as_of)
        if stream is None or not self.may_read(stream.acl_id or obj.acl_id):
            return None
        if not any(self.reading.guard.shown(self.db, self.who, obj, [stream])):
            return None
        return self.reading.document(self.db, obj, dsid, as_of)

    def document(self, obj: DigitalObject, dsid: str) -> xml.Element | None:
        content = self.content(obj, dsid)
        return None if content is None else reserved.parse(f"{obj.pid}/{dsid}", content)
