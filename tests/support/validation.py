"""Validation against the official schemas, with no network."""

from functools import cache

from lxml import etree

from tests.support.needs import shared

OAI = "http://www.openarchives.org/OAI/2.0/"


class ByFileName(etree.Resolver):
    def resolve(self, url, _public_id, context):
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
    parts = {OAI: "OAI-PMH", f"{OAI}oai_dc/": "oai_dc", f"{OAI}oai-identifier": "oai-identifier"}
    folder = shared("data/schemas/oai")
    imports = "".join(
        f'<import namespace="{namespace}" schemaLocation="{folder}/{file}.xsd"/>'
        for namespace, file in parts.items()
    )
    return etree.XMLSchema(
        etree.XML(f'<schema xmlns="http://www.w3.org/2001/XMLSchema">{imports}</schema>', _parser())
    )


def valid(document, schema):
    root = etree.fromstring(document, etree.XMLParser(huge_tree=True))
    _schema(schema).assertValid(root)
    return root


def texts(document, name):
    """The text of every element with that local name."""
    root = etree.fromstring(document) if isinstance(document, bytes) else document
    return [element.text or "" for element in root.iter(f"{{*}}{name}")]


def values(document, name, attribute):
    root = etree.fromstring(document) if isinstance(document, bytes) else document
    return [element.get(attribute) for element in root.iter(f"{{*}}{name}")]
