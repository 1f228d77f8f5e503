"""Examining an OAI-ORE resource map, in RDF/XML, Atom, Turtle or JSON-LD."""

import re

from callbacks.descriptions import decoding, hrefs, ore_atom
from callbacks.descriptions.decoding import Unreadable
from callbacks.descriptions.findings import Findings
from callbacks.descriptions.model import Examination, File, Files
from callbacks.descriptions.ore_graph import ResourceMap
from callbacks.descriptions.statements import ORE, Parsed, Value, as_written
from callbacks.descriptions.terms import one_line
from gridstore import paths
from repo.namespaces import ATOM, RDF
from schemas import xml

_XML_START = re.compile(r"\s*<([?!]|[\w:.-]+\s+[\w:.-]+\s*=)")
_JSON_START = re.compile(r"\s*(\[\s*)?\{")
_TURTLE_START = re.compile(r"\s*(#|@?(prefix|base)\s|<[^>\s]*[:/#][^>\s]*>\s)", re.IGNORECASE)


def examine(files: Files, path: str) -> Examination | None:
    """None if the file is well-formed but no resource map, or is not there."""
    if (file := files.find([path]).get(paths.key(path))) is None:
        return None
    folder, name = paths.split(file.path)
    findings = Findings(files, folder)
    findings.add_file(file)
    if (content := findings.read(file)) is None:
        return findings.conclude()
    try:
        parsed = _parse(content, name)
    except Unreadable as error:
        findings.faults.append(f"{name}{error}")
        return findings.conclude()
    graph = ResourceMap(parsed.statements)
    if not (aggregations := graph.aggregations()):
        return None
    findings.warnings += [f"{name}: {warning}" for warning in parsed.warnings]
    if len(aggregations) > 1:
        findings.warnings.append(
            f"{name}: only the first of its {len(aggregations)} aggregations is read"
        )
    findings.record += graph.record(aggregations[0])
    bases = [*parsed.bases, *graph.maps_of(aggregations[0])]
    _take_resources(findings, name, graph, graph.resources(aggregations[0]), bases)
    return findings.conclude()


def _parse(content: bytes, name: str) -> Parsed:
    """By its look, and failing that by its name: files called .rdf come in every syntax."""
    from callbacks.descriptions import rdf_syntaxes

    parsed, start = Parsed(), decoding.decode(content[:4096], errors="replace")
    suffix = "xml" if _XML_START.match(start) else name.rpartition(".")[2].lower()
    if _JSON_START.match(start) or suffix in ("json", "jsonld"):
        rdf_syntaxes.read_json(decoding.decode(content), parsed)
    elif _TURTLE_START.match(start) or suffix in ("ttl", "nt"):
        rdf_syntaxes.read_turtle(decoding.decode(content), parsed)
    elif (root := _parse_xml(content)) is None:
        pass
    elif str(root.tag).startswith(f"{{{ATOM}}}"):
        if (entry := ore_atom.find_entry(root, parsed)) is not None:
            ore_atom.read(entry, parsed)
    elif str(root.tag).startswith((f"{{{RDF}}}", f"{{{ORE}}}")):
        rdf_syntaxes.read_xml(root, parsed)
        parsed.bases.append(root.get(ore_atom.XML_BASE, ""))
    return parsed


def _parse_xml(content: bytes) -> xml.Element | None:
    try:
        return xml.parse(content)
    except xml.MalformedXml as error:
        # Well-formed, but refused: ontologies often use entities, and are no broken packages.
        if error.__cause__ is None and ORE not in decoding.decode(content, errors="replace"):
            return None
        raise Unreadable(one_line(str(error))) from error


def _take_resources(
    findings: Findings, name: str, graph: ResourceMap, resources: list[Value], bases: list[str]
) -> None:
    folder = findings.folder
    prefixes = [base.rpartition("/")[0] + "/" for base in bases if ":/" in base]
    wanted = {
        resource: hrefs.candidates(_readings(_href(resource), prefixes), folder, folder)
        for resource in resources
        if not resource.is_blank
    }
    found = findings.files.find(dict.fromkeys(path for each in wanted.values() for path in each))
    copies = _copies(findings, name, graph, resources)
    for resource in resources:
        uri, href = resource.text, _href(resource)
        if resource.is_blank:
            label = graph.label(uri) or "an aggregated resource"
            findings.warnings.append(f"{name}: {label} has no URI, and is skipped")
        elif file := hrefs.first_present(wanted[resource], found) or copies.get(uri):
            _take_file(findings, name, graph, uri, file)
        elif url := hrefs.web_url(href):
            findings.add_reference(url, "", graph.label(uri), graph.media_type(uri))
        elif not hrefs.is_relative(href):
            hrefs.note_unusable(findings, href, name)
        elif href.startswith("#"):
            findings.warnings.append(f"{name}: {href} is a part of the map itself, and no file")
        elif href:
            names = hrefs.readings(href.partition("#")[0])
            hrefs.note_absent(findings, href, names, folder, name)
    if not resources:
        findings.warnings.append(f"{name}: the map aggregates nothing")


def _copies(
    findings: Findings, name: str, graph: ResourceMap, resources: list[Value]
) -> dict[str, File]:
    """Files of the package that have the name and the very bytes of a remote resource."""
    folder = findings.folder
    wanted = {
        resource.text: (hrefs.candidates([original[0]], folder, folder), original[1])
        for resource in resources
        if (original := graph.original(resource.text)) and hrefs.web_url(_href(resource))
    }
    if not wanted:
        return {}
    found = findings.files.find(path for places, _ in wanted.values() for path in places)
    copies = {}
    for uri, (places, sha256) in wanted.items():
        if (file := hrefs.first_present(places, found)) and file.sha256 == sha256:
            copies[uri] = file
        elif file:
            findings.warnings.append(
                f"{name}: {findings.name(file.path)} differs from {uri}, which stays a reference"
            )
    return copies


def _href(resource: Value) -> str:
    return as_written(resource.text.strip())


def _readings(href: str, prefixes: list[str]) -> list[str]:
    if hrefs.is_relative(href):
        return hrefs.readings(href)
    below = (href.removeprefix(prefix) for prefix in prefixes if href.startswith(prefix))
    # With a query, it is a service that only shares its name with the file.
    return [name for rest in below if "?" not in rest for name in hrefs.readings(rest)]


def _take_file(findings: Findings, name: str, graph: ResourceMap, uri: str, file: File) -> None:
    findings.add_file(file)
    for algorithm, digest in graph.checksums(uri):
        findings.claim_checksum(file, algorithm, digest, name)
    for size in graph.sizes(uri):
        findings.claim_size(file, size, name)
