"""Objects as documents, on demand."""

from dataclasses import dataclass

from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader
from gridstore.errors import InvalidInput
from gridstore.fetching import Fetched
from repo.formats import atom_reader, atom_writer, foxml_writer, mets_writer, names
from repo.formats.locations import Locations
from repo.formats.streaming import Spooled
from repo.formats.view import Context, ObjectView
from repo.objects import lookup
from repo.objects.reading import DatastreamReading
from repo.policy.guard import Guard

_XML = "text/xml; charset=UTF-8"
_CONTEXTS = {"": Context.PUBLIC, "default": Context.PUBLIC} | {
    each.value: each for each in (Context.PUBLIC, Context.MIGRATE, Context.ARCHIVE)
}


@dataclass
class Exports:
    catalog: Catalog
    reading: DatastreamReading
    guard: Guard

    @reads
    def object_xml(self, db: Reader, who: Identity, pid: str, locations: Locations) -> Fetched:
        obj = lookup.find(db, who, pid)
        self.guard.require(db, who, "getObjectXML", obj)
        view = ObjectView(db, who, obj, self.reading, Context.STORED, locations)
        return Fetched(_XML, None, Spooled(foxml_writer.write(view)).inline())

    @reads
    def export(
        self,
        db: Reader,
        who: Identity,
        pid: str,
        format_name: str | None,
        context: str | None,
        locations: Locations,
    ) -> Fetched:
        obj = lookup.find(db, who, pid)
        form, chosen = names.parse(format_name), _CONTEXTS.get((context or "").lower())
        if chosen is None:
            raise InvalidInput(
                f"{context!r} is not an export context: use public, migrate or archive"
            )
        asked = {"object:context": chosen.value, "object:formatUri": form}
        self.guard.require(db, who, "export", obj, None, asked)
        view = ObjectView(
            db,
            who,
            obj,
            self.reading,
            Context.ARCHIVE if form == names.ATOM_ZIP else chosen,
            locations,
        )
        match form:
            case names.ATOM_ZIP:
                spooled = Spooled(atom_writer.write(view, is_zipped=True))
                return Fetched("application/zip", None, spooled.zipped(atom_reader.MANIFEST))
            case names.ATOM:
                pieces = atom_writer.write(view)
            case names.METS:
                pieces = mets_writer.write(view)
            case names.OLD_METS:
                raise InvalidInput(f"{form} is read but not written: use {names.METS}")
            case _:
                pieces = foxml_writer.write(view, is_old=form == names.OLD_FOXML)
        return Fetched(_XML, None, Spooled(pieces).inline())
