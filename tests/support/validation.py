"""Validation against the official schemas, with no network."""

from functools import cache

from lxml import etree

from tests.support.needs import shared

OAI = "http://www.openarchives.org/OAI/2.0/"
ATOM = "http://www.w3.org/2005/Atom"
XSD = "http://www.w3.org/2001/XMLSchema"

_IN_RECORDS = {
    "http://www.w3.org/XML/1998/namespace": "w3c/xml",
    "http://www.w3.org/1999/xlink": "mets/xlink",
    OAI: "oai/OAI-PMH",
    f"{OAI}oai_dc/": "oai/oai_dc",
    f"{OAI}oai-identifier": "oai/oai-identifier",
    "http://www.loc.gov/METS/": "mets/mets",
    "http://www.loc.gov/mods/v3": "mods/mods-3-8",
    "http://datacite.org/schema/kernel-4": "datacite-kernel-4/metadata",
}
# Roots whose schemas are not among the shared ones. What they hold is still validated.
_ENVELOPES = {ATOM: "entry", "http://schema.datacite.org/oai/oai-1.1/": "oai_datacite"}


class ByFileName(etree.Resolver):
    def resolve(self, url, _public_id, context):
        if root := _ENVELOPES.get(namespace := url.removesuffix("open")):
            declared = (
                f'<schema xmlns="{XSD}" targetNamespace="{namespace}"><element name="{root}"/>'
            )
            return self.resolve_string(f"{declared}</schema>", context)
        if "/data/schemas/" in url:
            return None
        name = url.rpartition("/")[2]
        for folder in ("data/schemas/oai", "data/fedora3/schemas/xsd"):
            if (path := shared(folder) / name).exists():
                return self.resolve_filename(str(path), context)
        return None


def _parser():
    parser = etree.XMLParser(no_network=True)
    parser.resolvers.add(ByFileName())
    return parser


@cache
def _schema(name):
    if name != "OAI-PMH":
        return etree.XMLSchema(
            etree.parse(shared(f"data/fedora3/schemas/xsd/{name}.xsd"), _parser())
        )
    folder = shared("data/schemas")
    imports = "".join(
        f'<import namespace="{namespace}" schemaLocation="{folder}/{file}.xsd"/>'
        for namespace, file in _IN_RECORDS.items()
    ) + "".join(f'<import namespace="{ns}" schemaLocation="{ns}open"/>' for ns in _ENVELOPES)
    return etree.XMLSchema(etree.XML(f'<schema xmlns="{XSD}">{imports}</schema>', _parser()))


def valid(document, schema):
    root = etree.fromstring(document, etree.XMLParser(huge_tree=True))
    _schema(schema).assertValid(root)
    if schema == "OAI-PMH":
        for entry in root.iter(f"{{{ATOM}}}entry"):
            valid_entry(etree.tostring(entry))
    return root


def valid_entry(document):
    """An Atom entry. The schema has the wrong type for `source`, so that is taken out first."""
    entry = etree.fromstring(document, etree.XMLParser(huge_tree=True))
    (source,) = entry.findall(f"{{{ATOM}}}source")
    assert source.findtext(f"{{{ATOM}}}author/{{{ATOM}}}name")
    entry.remove(source)
    _schema("atom").assertValid(entry)


def texts(document, name):
    """The text of every element with that local name."""
    root = etree.fromstring(document) if isinstance(document, bytes) else document
    return [element.text or "" for element in root.iter(f"{{*}}{name}")]


def values(document, name, attribute):
    root = etree.fromstring(document) if isinstance(document, bytes) else document
    return [element.get(attribute) for element in root.iter(f"{{*}}{name}")]
