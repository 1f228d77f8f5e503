"""Whether an object is what its content models say: DS-COMPOSITE-MODEL, schemas and ONTOLOGY."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader
from gridstore.errors import InvalidInput
from repo import identifiers, namespaces
from repo.metadata import triples
from repo.models.navigation import Navigator
from repo.objects import lookup
from repo.objects.model import Datastream, DigitalObject
from repo.objects.reading import DatastreamReading
from repo.policy.guard import Guard
from schemas import xml

_OWL, _RDF = "{http://www.w3.org/2002/07/owl#}", f"{{{namespaces.RDF}}}"


@dataclass(frozen=True)
class Validation:
    pid: str
    models: list[str]
    problems: list[str] = field(default_factory=list)
    datastream_problems: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    @property
    def is_valid(self) -> bool:
        return not (self.problems or self.datastream_problems)

    def add(self, dsid: str | None, problem: str) -> None:
        (self.problems if dsid is None else self.datastream_problems[dsid]).append(problem)


@dataclass
class Validator:
    catalog: Catalog
    reading: DatastreamReading
    guard: Guard

    @reads
    def validate(self, db: Reader, who: Identity, pid: str, as_of: int | None = None) -> Validation:
        """`as_of` picks the versions of the datastreams. Models and relations are today's."""
        obj = lookup.find(db, who, pid)
        self.guard.require(db, who, "validate", obj)
        way = Navigator(db, who, self.reading)
        named = way.related(obj, "hasModel")
        result = Validation(obj.pid, [namespaces.FEDORA_URI + each for each in named])
        if as_of is not None and as_of < obj.created:
            result.add(None, "The object did not exist at that time")
            return result
        models = way.objects(named)
        for missing in sorted(set(named) - {model.pid for model in models}):
            result.add(None, f"The content model {missing} does not exist, or cannot be read")
        for model in models:
            for dsid, problem in (*_composite(way, obj, model, as_of), *_ontology(way, obj, model)):
                result.add(dsid, problem)
        return result


def _composite(
    way: Navigator, obj: DigitalObject, model: DigitalObject, as_of: int | None
) -> Iterator[tuple[str | None, str]]:
    composite = way.document(model, "DS-COMPOSITE-MODEL")
    for rule in () if composite is None else composite.iter("{*}dsTypeModel"):
        dsid = rule.get("ID", "")
        stream = lookup.datastream(way.db, obj.id, dsid, as_of)
        if stream is None or not way.may_read(stream.acl_id or obj.acl_id):
            if rule.get("optional") not in ("true", "1") and dsid not in identifiers.AUDIT_IDS:
                yield dsid, f"Datastream '{dsid}' is required by the content model '{model.pid}'"
            continue
        forms = list(rule.iter("{*}form"))
        if forms and not any(_has_form(stream, form) for form in forms):
            yield (
                dsid,
                f"Datastream '{dsid}' has a MIME type or format "
                f"URI that '{model.pid}' does not allow",
            )
        schema_ids = [
            each.get("value", "")
            for each in rule.iterfind("{*}extension[@name='SCHEMA']/{*}reference")
        ]
        faults = [
            _schema_fault(way, model, each, way.content(obj, dsid, as_of)) for each in schema_ids
        ]
        if faults and all(faults):  # several schemas are alternatives
            yield (
                dsid,
                f"Datastream '{dsid}' is not valid by the schemas "
                f"of '{model.pid}': {'; '.join(faults)}",
            )


def _has_form(stream: Datastream, form: xml.Element) -> bool:
    essence = stream.version.media_type.partition(";")[0].strip().lower()
    return form.get("MIME", essence).lower() in (essence, "") and form.get("FORMAT_URI", "") in (
        stream.version.format_uri,
        "",
    )


def _schema_fault(
    way: Navigator, model: DigitalObject, schema_id: str, content: bytes | None
) -> str:
    if content is None:
        return "its content is not held here"
    try:
        # A schema can import only the model's other datastreams, as $THIS$/DSID.
        return xml.schema_fault(content, schema_id, lambda name: way.content(model, name))
    except InvalidInput as error:
        return str(error)


def _ontology(
    way: Navigator, obj: DigitalObject, model: DigitalObject
) -> Iterator[tuple[str | None, str]]:
    ontology = way.document(model, "ONTOLOGY")
    if ontology is None:
        return
    stated = [
        t
        for dsid in (identifiers.RELS_EXT, identifiers.RELS_INT)
        for t in triples.stated(way.db, [obj.id], dsid)[obj.id]
    ]
    for declared in ontology.iterfind(f"{_OWL}Class"):
        owner, dsid = _parse_class(declared.get(f"{_RDF}about", ""))
        if owner != model.pid or (dsid and lookup.datastream(way.db, obj.id, dsid) is None):
            continue
        subject = namespaces.FEDORA_URI + obj.pid + (f"/{dsid}" if dsid else "")
        for restriction in declared.iter(f"{_OWL}Restriction"):
            predicate = "".join(_resources(restriction, "onProperty"))
            values = [
                each.value
                for each in stated
                if (each.subject, each.predicate) == (subject, predicate)
            ]
            for fault in _restriction_faults(way, restriction, values):
                yield (
                    dsid,
                    f"The relation '{predicate}' {fault}, by the content model '{model.pid}'",
                )


def _restriction_faults(
    way: Navigator, restriction: xml.Element, values: list[str]
) -> Iterator[str]:
    for name, wording, holds in (
        ("cardinality", "exactly", len(values).__eq__),
        ("minCardinality", "at least", len(values).__ge__),
        ("maxCardinality", "at most", len(values).__le__),
    ):
        bound = restriction.findtext(_OWL + name, "").strip()
        if bound.isdecimal() and not holds(int(bound[:9])):
            yield f"must occur {wording} {bound} times, not {len(values)}"
    for wanted in _resources(restriction, "allValuesFrom"):
        for value in values:
            if not _is_instance(way, value, wanted):
                yield f"leads to {value}, which is no {wanted}"
    for wanted in _resources(restriction, "someValuesFrom"):
        if not any(_is_instance(way, value, wanted) for value in values):
            yield f"must lead to some {wanted}"


def _resources(restriction: xml.Element, name: str) -> list[str]:
    return [each.get(f"{_RDF}resource", "") for each in restriction.iterfind(_OWL + name)]


def _parse_class(uri: str) -> tuple[str, str | None]:
    """A model's class is PID#class, and that of one of its datastreams PID#datastreams/ID/class."""
    pid, _, fragment = uri.removeprefix(namespaces.FEDORA_URI).partition("#")
    return pid, fragment.split("/")[1] if fragment.startswith("datastreams/") else None


def _is_instance(way: Navigator, uri: str, wanted: str) -> bool:
    model_pid, wanted_dsid = _parse_class(wanted)
    pid, _, dsid = uri.removeprefix(namespaces.FEDORA_URI).partition("/")
    is_of_model = any(model_pid in way.related(target, "hasModel") for target in way.objects([pid]))
    return is_of_model and (dsid or None) == wanted_dsid
