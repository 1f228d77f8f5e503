"""A small library to search, and SRU's responses held against the official schemas."""

from functools import cache

from lxml import etree

from fonds import Avu
from tests.support.needs import shared
from tests.support.validation import texts

VERSIONS = ("1.1", "1.2", "2.0")
SHELF = "/fonds/collections/shelf"
BOOKS = {
    "ink.txt": (
        "Iron gall ink eats through the page.",
        {
            "title": "Iron gall ink",
            "creator": "Müller, Anna",
            "subject": "ink",
            "date": "1905-03-12",
        },
    ),
    "pulp.txt": (
        "Acid turns wood pulp brown, and iron stains it.",
        {
            "title": "Wood pulp & acid",
            "creator": "Müller, Anna",
            "subject": "paper",
            "date": "1950",
        },
    ),
    "rag.txt": (
        "Rag paper outlives the ink on it.",
        {"title": "Why rag?", "creator": "Okafor, Ben", "subject": "paper", "date": "[ca. 1890]"},
    ),
    "vellum.txt": ("Skin takes gall well.", {"title": "Vellum"}),
}

_OAI_DC = "http://www.openarchives.org/OAI/2.0/oai_dc/"


def stock(client):
    for name, (text, described) in BOOKS.items():
        client.write(f"{SHELF}/{name}", text.encode(), public=True)
        client.change_avus(f"{SHELF}/{name}", add=[Avu(*pair) for pair in described.items()])
    client.write(f"{SHELF}/diary.txt", b"Iron and quicksilver")
    client.change_avus(f"{SHELF}/diary.txt", add=[Avu("creator", "Quince, Cleo")])
    client.wait()


class _Catalogued(etree.Resolver):
    def resolve(self, url, _public_id, context):
        catalog = shared("data/schemas/catalog.xml")
        for entry in etree.parse(catalog).iter("{*}uri"):
            if entry.get("name") == url:
                return self.resolve_filename(str(catalog.parent / entry.get("uri")), context)
        return None


@cache
def _schema(name):
    parser = etree.XMLParser(no_network=True)
    parser.resolvers.add(_Catalogued())
    return etree.XMLSchema(etree.parse(shared(f"data/schemas/{name}.xsd"), parser))


def valid(root):
    """The response, and each record in it."""
    if "oasis" in root.tag:
        name = "sru-2.0/sruResponse"
    elif root.findtext("{*}version") == "1.2" and root.tag.endswith("searchRetrieveResponse"):
        name = "sru-1.2/srw-types1.2"
    else:  # the schema of 1.2 at hand has neither scan nor explain, which 1.2 left as they were
        name = "sru-1.1/srw-types"
    _schema(name).assertValid(root)
    for data in root.iter("{*}recordData"):
        record = etree.fromstring(etree.tostring(data[0]) if len(data) else data.text)
        if record.tag == "{info:srw/schema/1/dc-schema}dc":  # it differs only in this name
            record.tag = f"{{{_OAI_DC}}}dc"
        _schema("oai/oai_dc" if _OAI_DC in record.tag else "zeerex/zeerex-2.0").assertValid(record)
    return root


def read(response, status=200):
    assert response.status_code == status, response.text
    return valid(etree.fromstring(response.data))


def ask(site, operation, version="2.0", auth=None, status=200, **parameters):
    if version != "2.0":
        parameters |= {"version": version, "operation": operation}
    return read(site.web.get("/sru", query_string=parameters, auth=auth), status)


def search(site, query, version="2.0", **parameters):
    return ask(site, "searchRetrieve", version, query=query, **parameters)


def diagnostic(root):
    """Its number, or None."""
    uri = root.findtext("{*}diagnostics/{*}diagnostic/{*}uri")
    return uri and int(uri.removeprefix("info:srw/diagnostic/1/"))


def total(root):
    return int(root.findtext("{*}numberOfRecords"))


def names(root):
    """The last part of each record's URL, without .txt."""
    assert diagnostic(root) is None, texts(root, "message")
    urls = [texts(record, "identifier")[0] for record in root.iter("{*}recordData")]
    return [url.rpartition("/")[2].removesuffix(".txt") for url in urls]
