"""The triples that one caller may read, found by SQL."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from rdflib.term import Identifier, Literal, URIRef
from sqlalchemy import Select, case, exists, func, null, or_, select

from gridstore.access import acls
from gridstore.access.model import Identity
from gridstore.catalog.transaction import Reader, Row
from repo import identifiers, namespaces
from repo.graph import system_triples, terms
from repo.graph.cursors import Cursors
from repo.graph.model import Component, Policies, Statement
from repo.graph.system_triples import Condition, Property, Terms
from repo.objects import lookup
from repo.objects.edits import VALUE_START_LENGTH
from repo.objects.model import PRESENT
from repo.tables import datastream_versions, datastreams, objects, triples


class Wanted(NamedTuple):
    """For each place in a triple, the terms that may stand there, or None for any."""

    subjects: Terms | None = None
    predicates: Terms | None = None
    values: Terms | None = None


def _every_predicate() -> Select[Any]:
    """Hops along the index from each predicate to the next, so that a value alone can use it."""
    step = triples.alias("step")
    least = select(func.min(step.c.predicate).label("predicate"))
    found = least.cte("predicates", recursive=True)
    following = least.where(step.c.predicate > found.c.predicate).scalar_subquery()
    found = found.union_all(select(following).where(found.c.predicate.is_not(None)))
    return select(found.c.predicate)


_EVERY_PREDICATE = _every_predicate()
_earlier = triples.alias("earlier")
# A graph is a set. The relations are stored without repeats, but DC is not.
_IS_FIRST_OF_ITS_KIND = or_(
    triples.c.source.in_((identifiers.RELS_EXT, identifiers.RELS_INT)),
    ~exists().where(
        _earlier.c.object_id == triples.c.object_id,
        _earlier.c.source == triples.c.source,
        _earlier.c.position < triples.c.position,
        _earlier.c.predicate + "" == triples.c.predicate,
        _earlier.c.value == triples.c.value,
        _earlier.c.language.is_not_distinct_from(triples.c.language),
    ),
)
# The datastream that a stored triple tells of.
_DESCRIBED_DSID = case(
    (
        triples.c.source == identifiers.RELS_INT,
        func.substr(triples.c.subject, func.length(objects.c.pid) + len(namespaces.FEDORA_URI) + 2),
    ),
    else_=triples.c.source,
)
_OBJECTS = (
    select(objects.c.id, objects.c.pid)
    .select_from(lookup.OBJECTS_WITH_NODES)
    .where(objects.c.presence == PRESENT)
)
_OBJECT_ROWS = _OBJECTS.add_columns(
    null().label("dsid"), *objects.c["label", "owner", "state", "created", "modified"]
)
_DATASTREAM_ROWS = (
    _OBJECTS.add_columns(
        *datastreams.c["dsid", "state", "control_group"],
        *datastream_versions.c["created", "media_type"],
    )
    .join(datastreams, datastreams.c.object_id == objects.c.id)
    .join(datastream_versions, datastream_versions.c.datastream_id == datastreams.c.id)
    .outerjoin(lookup.files, lookup.files.c.id == datastreams.c.node_id)
    .where(lookup.IS_LATEST)
)
_STORED_ROWS = (
    _OBJECTS.add_columns(
        triples.c.source.label("dsid"),
        *triples.c["subject", "predicate", "value", "is_literal", "datatype", "language"],
    )
    .join(triples, triples.c.object_id == objects.c.id)
    .where(_IS_FIRST_OF_ITS_KIND)
)


class View:
    def __init__(self, db: Reader, who: Identity, cursors: Cursors, policies: Policies) -> None:
        self._db = db
        self._who = who
        self._cursors = cursors
        self._policies = policies if policies.narrows(db) else None
        self._is_readable = acls.readable_by(who, lookup.OBJECT_ACL)
        self._verdicts: dict[Component, bool] = {}

    def triples(self, wanted: Wanted) -> Iterator[Statement]:
        """Each once. No place may name more terms than a batch has."""
        wanted = Wanted(*map(_storable, wanted))
        if any(each is not None and not each for each in wanted):
            return
        subjects, _, values = wanted
        for found in (
            self._stored(wanted),
            self._derived(wanted, system_triples.OF_OBJECTS),
            self._derived(wanted, system_triples.FROM_OBJECTS_TO_DATASTREAMS),
            self._derived(wanted, system_triples.OF_DATASTREAMS),
        ):
            for triple in found:
                if (subjects is None or triple[0] in subjects) and (
                    values is None or triple[2] in values
                ):
                    yield triple

    def _stored(self, wanted: Wanted) -> Iterator[Statement]:
        subjects, predicates, values = wanted
        query, predicate = self._stored_rows, triples.c.predicate + ""
        if subjects is not None:
            # The sum hides the predicate's index. A planner without statistics would prefer it.
            pids = {place[0] for place in map(terms.locate, subjects) if place}
            query = query.where(objects.c.pid.in_(pids), triples.c.subject.in_(_texts(subjects)))
        else:
            predicate = triples.c.predicate
            if values is not None:
                starts = {text[:VALUE_START_LENGTH] for text in _texts(values)}
                query = query.where(triples.c.value_start.in_(starts))
                if predicates is None:
                    query = query.where(predicate.in_(_EVERY_PREDICATE))
        if predicates is not None:
            uris = [each for each in predicates if isinstance(each, URIRef)]
            query = query.where(predicate.in_(_texts(uris)))
        for row in self._rows(query, wanted):
            *_, subject, relation, value, is_literal, datatype, language = row
            if is_literal:
                yield URIRef(subject), URIRef(relation), terms.literal(value, datatype, language)
            elif (relation, value) != (namespaces.HAS_MODEL, namespaces.BASE_MODEL):  # derived
                yield URIRef(subject), URIRef(relation), URIRef(value)

    def _derived(self, wanted: Wanted, known: dict[Identifier, Property]) -> Iterator[Statement]:
        subjects, predicates, values = wanted
        chosen = {p: known[p] for p in known if predicates is None or p in predicates}
        are_datastreams = known is system_triples.OF_DATASTREAMS
        conditions: list[Condition | None] = []
        if subjects is not None and chosen:
            being = (
                system_triples.being_datastreams
                if are_datastreams
                else system_triples.being_objects
            )
            conditions.append(being(subjects))
        elif values is not None:
            tests = [test for each in chosen.values() if (test := each.having(values)) is not None]
            conditions.append(or_(*tests) if tests else None)
        if not chosen or any(each is None for each in conditions):
            return
        query = self._object_rows if known is system_triples.OF_OBJECTS else self._datastream_rows
        for row in self._rows(query.where(*(c for c in conditions if c is not None)), wanted):
            subject = (
                terms.resource(row.pid, row.dsid) if are_datastreams else terms.resource(row.pid)
            )
            for predicate, each in chosen.items():
                if (value := each.value_of(row)) is not None:
                    yield subject, predicate, value

    def _rows(self, query: Select[Any], wanted: Wanted) -> Iterator[Row]:
        for page in self._cursors.pages(query, may_be_long=wanted.subjects is None):
            yield from page if self._policies is None else self._permitted(self._policies, page)

    def _permitted(self, policies: Policies, page: Sequence[Row]) -> list[Row]:
        verdicts = self._verdicts
        if new := {(row.id, dsid) for row in page for dsid in (None, row.dsid)} - verdicts.keys():
            visible = policies.visible(self._db, self._who, new)
            verdicts.update((pair, pair in visible) for pair in new)
        return [row for row in page if verdicts[row.id, None] and verdicts[row.id, row.dsid]]

    @cached_property
    def _object_rows(self) -> Select[Any]:
        return _OBJECT_ROWS.where(self._is_readable)

    @cached_property
    def _datastream_rows(self) -> Select[Any]:
        own_acl = func.coalesce(lookup.files.c.acl_id, lookup.OBJECT_ACL)
        return _DATASTREAM_ROWS.where(self._is_readable, acls.readable_by(self._who, own_acl))

    @cached_property
    def _stored_rows(self) -> Select[Any]:
        if self._who.is_admin:
            return _STORED_ROWS
        file_acl = (
            select(lookup.files.c.acl_id)
            .join_from(datastreams, lookup.files, lookup.files.c.id == datastreams.c.node_id)
            .where(datastreams.c.object_id == objects.c.id, datastreams.c.dsid == _DESCRIBED_DSID)
            .correlate(objects, triples)
            .scalar_subquery()
        )
        own_acl = func.coalesce(file_acl, lookup.OBJECT_ACL)
        return _STORED_ROWS.where(self._is_readable, acls.readable_by(self._who, own_acl))


def _storable(given: Terms | None) -> Terms | None:
    """Without what the catalog cannot hold, and PostgreSQL would not even look for."""
    if given is None:
        return None
    return {each for each in given if isinstance(each, URIRef | Literal) and "\0" not in each}


def _texts(given: Terms) -> list[str]:
    return [str(each) for each in given]
