"""Single relations, read from and written to RELS-EXT and RELS-INT."""

from contextlib import suppress
from dataclasses import dataclass

from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader
from gridstore.errors import Conflict, StaleRevision
from repo import identifiers, namespaces
from repo.changes.log import Call
from repo.metadata import relations, triples
from repo.metadata.triples import Triple
from repo.objects import lookup
from repo.objects.datastreams import Datastreams
from repo.objects.model import DatastreamChange, check_prose
from repo.policy.guard import Guard

_ATTEMPTS = 50


@dataclass
class Relationships:
    """A subject is a PID, or the URI of an object or of a datastream."""

    catalog: Catalog
    datastreams: Datastreams
    guard: Guard

    @reads
    def find(self, db: Reader, who: Identity, subject: str, predicate: str | None) -> list[Triple]:
        pid, uri, source = parse_subject(subject)
        obj = lookup.find(db, who, pid)
        self.guard.require(db, who, "getRelationships", obj)
        found = triples.stated(db, [obj.id], source)[obj.id]
        if self.guard.hidden(db, who, [(pid, source)]):
            found = []
        if source == identifiers.RELS_EXT:
            found = [
                *dict.fromkeys([*found, Triple(uri, namespaces.HAS_MODEL, namespaces.BASE_MODEL)])
            ]
        return [
            each
            for each in found
            if each.subject == uri and (not predicate or each.predicate == predicate)
        ]

    def set(self, who: Identity, wanted: Triple, *, is_present: bool) -> bool:
        """Add or purge a relation, and return whether that changed anything."""
        for _ in range(_ATTEMPTS - 1):
            with suppress(StaleRevision):  # someone else has just edited the same datastream
                return self._set(who, wanted, is_present)
        return self._set(who, wanted, is_present)

    def _set(self, who: Identity, wanted: Triple, is_present: bool) -> bool:
        pid, uri, dsid = parse_subject(wanted.subject)
        wanted = wanted._replace(
            subject=uri, datatype=wanted.datatype or None if wanted.is_literal else None
        )
        operation = "addRelationship" if is_present else "purgeRelationship"
        with self.catalog.read() as db:
            obj = lookup.find(db, who, pid, Level.WRITE)
            self.guard.require(db, who, operation, obj)
            base, stated = (
                lookup.datastream(db, obj.id, dsid),
                triples.stated(db, [obj.id], dsid)[obj.id],
            )
        others = [each for each in stated if each._replace(language=None) != wanted]
        if (len(others) < len(stated)) == is_present:
            return False
        if is_present:
            check_prose(wanted.value, "object")
            relations.check(pid, dsid, wanted)
        elif wanted in relations.membership(pid, obj.member_of):
            raise Conflict(f"{pid} is a directory in that collection: move it in the grid")
        first = relations.first_version(pid, dsid, [*stated, wanted] if is_present else others, 0)
        change = DatastreamChange([first.xml or b""])
        if base is None:
            change = DatastreamChange(
                change.content,
                label=first.label,
                media_type=first.media_type,
                format_uri=first.format_uri,
                is_versionable=False,
            )
        details = {
            "relationship": wanted.predicate,
            "object": wanted.value,
            "isLiteral": wanted.is_literal,
            "datatype": wanted.datatype,
            "return": True,
        }
        self.datastreams.rewrite(
            who, pid, dsid, base, change, Call(operation, obj.id, details=details)
        )
        return True


def parse_subject(subject: str) -> tuple[str, str, str]:
    """The PID, the subject's URI, and the datastream that holds what is said of it."""
    name, slash, dsid = subject.removeprefix(namespaces.FEDORA_URI).partition("/")
    pid = identifiers.parse_pid(name)
    uri = namespaces.FEDORA_URI + pid
    if not slash:
        return pid, uri, identifiers.RELS_EXT
    return pid, f"{uri}/{identifiers.parse_dsid(dsid)}", identifiers.RELS_INT
