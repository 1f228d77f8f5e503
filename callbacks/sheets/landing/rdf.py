"""What a sheet says of a deposit, as RDF: in a Turtle file, and in the objects' relations."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from urllib.parse import quote

from callbacks.sheets.importing import Step
from callbacks.sheets.landing.model import Deposit
from gridstore.access.model import Identity
from gridstore.catalog.transaction import Reader
from repo import identifiers, namespaces
from repo.metadata.triples import Triple
from repo.objects import links, lookup
from repo.objects.statements import Statements

ATTRIBUTES = "info:fonds/attribute#"

_NOT_IN_NAME = re.compile(r"^[^A-Za-z_]|[^A-Za-z0-9_-]")


def turtle(deposit: Deposit, steps: Sequence[Step]) -> bytes:
    """Subjects are relative, so they are the files' addresses wherever the file is read from."""
    from rdflib import Graph, Literal, URIRef  # slow to import

    graph = Graph(bind_namespaces="none")
    graph.bind("dc", namespaces.DC)
    graph.bind("attribute", ATTRIBUTES)
    for step in steps:
        for each in _stated(step, f"./{quote(deposit.relative(step.target.name))}"):
            literal = Literal(each.value, lang=each.language)
            graph.add((URIRef(each.subject), URIRef(each.predicate), literal))
    return graph.serialize(format="turtle", encoding="utf-8")


def relate(db: Reader, who: Identity, statements: Statements, steps: Sequence[Step]) -> None:
    """Add to RELS-EXT what is said of an object, and to RELS-INT what is said of a datastream."""
    linked = links.of_nodes(db, [step.target.node.id for step in steps if step.target.node])
    additions: dict[tuple[str, str], list[Triple]] = defaultdict(list)
    for step in steps:
        node, obj = step.target
        if obj:
            stated = _stated(step, namespaces.FEDORA_URI + obj.pid)
            additions[obj.pid, identifiers.RELS_EXT] += [
                each for each in stated if each.predicate.startswith(ATTRIBUTES)
            ]
        elif node and (link := linked.get(node.id)) and link.dsid:
            subject = f"{namespaces.FEDORA_URI}{link.pid}/{link.dsid}"
            additions[link.pid, identifiers.RELS_INT] += _stated(step, subject)
    here = lookup.by_pids(db, {pid for pid, _ in additions})  # and not on another server
    for (pid, dsid), added in additions.items():
        if added and pid in here:
            before = statements.read(who, pid, dsid).triples
            statements.replace(who, pid, dsid, [*before, *added], None)


def _stated(step: Step, subject: str) -> Iterator[Triple]:
    for value in step.entry.values:
        is_dc, name, qualifier = value.field
        if is_dc:
            yield Triple(subject, namespaces.DC + name, value.meant, True, None, qualifier or None)
        else:
            name = _NOT_IN_NAME.sub(lambda found: f"_x{ord(found[0]):04X}_", name.replace(" ", "_"))
            yield Triple(subject, ATTRIBUTES + name, f"{value.meant} {qualifier}".rstrip(), True)
