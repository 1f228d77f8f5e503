import base64
import hashlib
import io
import re
import tracemalloc
import zipfile

import pytest
from lxml import etree

from repo.formats.locations import Locations
from tests.support.needs import shared
from tests.support.objects import FORMAT, ingest, sample
from tests.support.validation import texts, valid, values

SCHEMAS = {
    "FOXML-1.1": "foxml1-1",
    "METSFedoraExt-1.1": "mets-fedora-ext1-1",
    "ATOM-1.1": "atom",
    "ATOMZip-1.1": None,
}
OBJECT = (
    '<digitalObject xmlns="info:fedora/fedora-system:def/foxml#" '
    'VERSION="1.1" PID="t:1"><objectProperties>'
    '<property NAME="info:fedora/fedora-system:def/model#label" VALUE="Zoë &amp; co"/>'
    '<extproperty NAME="urn:shelf" VALUE="4"/></objectProperties>{}</digitalObject>'
)


def stream(content, group="M", dsid="D"):
    version = (
        f'<datastreamVersion ID="{dsid}.7" MIMETYPE="text/plain">{content}</datastreamVersion>'
    )
    return f'<datastream ID="{dsid}" CONTROL_GROUP="{group}">{version}</datastream>'


def export(site, pid, form="FOXML-1.1", context="archive"):
    return site.fedora("GET", f"objects/{pid}/export", format=FORMAT + form, context=context).data


def whole(site, pid):
    """All that there is to an object, but for when it was last modified."""
    return re.sub(rb'lastModifiedDate" VALUE="[^"]*', b"", export(site, pid))


@pytest.mark.parametrize(
    "folder",
    [
        "atom",
        "demo",
        "exported",
        "foxml-1.0",
        "ingest",
        "mets-1.0",
        "mets-1.1",
        "system",
        "validation",
    ],
)
def test_real_objects_survive_every_format(make_site, origin, folder):
    site = make_site(fetch_allow=("127.0.0.1",))
    origin.pages["*"] = bytes(range(256)) * 9
    root = shared("data/fedora3/objects")
    files = sorted((root / folder).rglob("*.xml"))
    assert files
    for file in files:
        if folder == "system":
            site.fedora("DELETE", f"objects/{file.stem.replace('_', ':')}")
        document = sample(file.relative_to(root), origin)
        if file.name == "mets-template.xml":  # its DC is a placeholder, for a batch tool to fill
            document = document.replace(
                b"<dummy/>", b'<dc xmlns="http://www.openarchives.org/OAI/2.0/oai_dc/"/>'
            )
        pid = ingest(site, document)
        site.fedora("PUT", f"objects/{pid}", logMessage="one more record")
        original = whole(site, pid)
        for form, schema in SCHEMAS.items():
            for context in ("public", "migrate", "archive"):
                exported = export(site, pid, form, context)
                if schema:
                    valid(exported, schema)
            site.fedora("DELETE", f"objects/{pid}")
            assert ingest(site, exported, format=FORMAT + form) == pid
            assert whole(site, pid) == original, (file.name, form)
        site.fedora("DELETE", f"objects/{pid}")
    assert site.findings() == []


def test_ingest_keeps_what_the_document_says(site, origin):
    document = sample("exported/example1-foxml.xml", origin)
    stored = site.fedora("GET", f"objects/{ingest(site, document)}/objectXML").data
    for name, attribute in (
        ("datastreamVersion", "ID"),
        ("datastreamVersion", "CREATED"),
        ("record", "ID"),
    ):
        assert sorted(values(stored, name, attribute)) == sorted(values(document, name, attribute))
    assert texts(stored, "date") == texts(document, "date")
    content = base64.b64decode(texts(document, "binaryContent")[0])
    for dsid in ("DS2", "DS4"):  # the second is external, and points at the first
        assert site.fedora("GET", f"get/example:1/{dsid}").data == content
    assert site.fedora("GET", "get/example:1/DS3", 307).location.startswith(
        "http://localhost/fedora/"
    )


def test_the_contexts_differ_in_how_content_is_given(lite):
    external = stream(
        '<contentLocation TYPE="URL" REF="http://local.fedora.server/fedora/get/t:1/D"/>', "E", "E"
    )
    ingest(lite, OBJECT.format(stream("<binaryContent>aGk=</binaryContent>") + external))
    public, migrate, archive = (
        values(export(lite, "t:1", context=context), "contentLocation", "REF")
        for context in ("public", "migrate", "archive")
    )
    assert public[1:] == ["http://localhost/fedora/get/t:1/D"]
    assert (
        migrate
        == [public[0], *archive]
        == [public[0], "http://local.fedora.server/fedora/get/t:1/D"]
    )
    ingest(lite, export(lite, "t:1", context="migrate").replace(b'PID="t:1"', b'PID="t:2"'))
    assert lite.fedora("GET", "get/t:2/D").data == b"hi"
    assert texts(
        lite.fedora("PUT", "objects/t:2/datastreams/D", data=b"x").data, "dsVersionID"
    ) == ["D.8"]
    assert values(valid(export(lite, "t:1", "FOXML-1.0"), "foxml1-0"), "extproperty", "VALUE") == [
        "4"
    ]


def test_an_archive_of_a_directory_stands_on_its_own(make_site):
    here, there = make_site("here"), make_site("there")
    for data in (b"first", b"second"):
        here.admin.write("/fonds/collections/c/a b.txt", data)
    dsid = here.admin.find("/fonds/collections/c/a b.txt").dsid
    ingest(there, export(here, "fonds:1", "ATOMZip-1.1"))
    dates = texts(
        there.fedora("GET", f"objects/fonds:1/datastreams/{dsid}/history", format="xml").data,
        "dsCreateDate",
    )
    assert [there.fedora("GET", f"get/fonds:1/{dsid}/{date}").data for date in dates] == [
        b"second",
        b"first",
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-1"])
def test_a_document_in_any_encoding_is_read(lite, encoding):
    inline = stream('<xmlContent><a xmlns="" b="&amp;">é<!-- kept --></a></xmlContent>', "X")
    ingest(
        lite,
        (
            f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>'
            + OBJECT.format(inline)
        ).encode(encoding),
    )
    assert lite.admin.info("t:1").name == "Zoë & co"
    assert lite.fedora("GET", "get/t:1/D").text == '<a b="&amp;">é<!-- kept --></a>'


def test_large_content_streams_in_and_out(lite):
    block, who = b"abc" * 100_000, lite.identity("admin")
    start, end = OBJECT.format(stream("<binaryContent>|</binaryContent>")).encode().split(b"|")
    tracemalloc.start()
    lite.repository.ingest.from_document(
        who, (base64.b64encode(block) if 0 < n < 201 else [start, end][n > 0] for n in range(202))
    )
    sizes = [
        sum(
            map(
                len,
                lite.repository.exports.export(
                    who, "t:1", FORMAT + form, "archive", Locations()
                ).chunks,
            )
        )
        for form in ("FOXML-1.1", "ATOMZip-1.1")
    ]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert min(sizes) > 60_000_000
    assert peak < 20_000_000


def _bomb():
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("atommanifest.xml", f"<a>{' ' * 3_000_000}</a>")
    return packed.getvalue()


GOOD = stream("<binaryContent>aGk=</binaryContent>", dsid="GOOD")


@pytest.mark.parametrize(
    ("document", "status", "cause"),
    [
        (OBJECT.format(GOOD)[:-5], 400, "not well-formed"),
        (OBJECT.format(GOOD + "<x:y/>"), 400, "not well-formed"),
        ('<!DOCTYPE a [<!ENTITY e "x">]>' + OBJECT.format(GOOD), 400, "DOCTYPE"),
        ("<html/>", 400, "not FOXML"),
        (b"PK broken", 400, "ZIP"),
        (_bomb(), 413, "expands"),
        (OBJECT.format(GOOD + GOOD), 400, "occurs twice"),
        (OBJECT.format(GOOD).replace("t:1", "no pid"), 500, "not a PID"),
        (OBJECT.format(GOOD + stream("")), 400, "needs content"),
        (OBJECT.format(GOOD + stream("<binaryContent>*</binaryContent>")), 400, "base64"),
        (
            OBJECT.format(
                GOOD
                + stream(
                    f'<contentDigest TYPE="MD5" DIGEST="{hashlib.md5().hexdigest()}"/>'
                    "<binaryContent>aGk=</binaryContent>"
                )
            ),
            500,
            "Checksum Mismatch",
        ),
        (
            OBJECT.format(GOOD + stream('<contentLocation TYPE="URL" REF="file:///tmp/x"/>')),
            500,
            "not an http",
        ),
        (
            OBJECT.format(GOOD + stream('<contentLocation TYPE="URL" REF="uploaded://1"/>')),
            500,
            "not an upload",
        ),
        (
            OBJECT.format(GOOD + stream("<xmlContent><a/></xmlContent>", "X", "RELS-EXT")),
            500,
            "rdf:RDF",
        ),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_bad_document_names_its_fault_and_stores_nothing(make_site, document, status, cause):
    site = make_site(max_zip_expansion=2)
    assert cause in ingest(site, document, status)
    site.fedora("GET", "objects/t:1", 404)
    assert site.vault_files() == []


def test_a_document_for_another_pid_is_refused(lite):
    assert "t:1" in lite.fedora("POST", "objects/t:2", 500, data=OBJECT.format("")).text
    assert (
        etree.fromstring(
            export(
                lite,
                lite.fedora(
                    "POST", "objects/t:3", 201, data=OBJECT.format("").replace(' PID="t:1"', "")
                ).text,
            )
        ).get("PID")
        == "t:3"
    )


@pytest.mark.parametrize(
    "created",
    ["9999-12-31T23:59:59-01:00", "9999-12-31T23:59:59.999Z", "0001-01-01T00:00:00+01:00"],
)
def test_a_date_that_could_not_be_written_back_is_refused(lite, created):
    document = OBJECT.format(GOOD.replace("MIMETYPE", f'CREATED="{created}" MIMETYPE'))
    assert created in ingest(lite, document, 400)


def test_a_body_that_is_no_document_makes_an_empty_object(lite):
    lite.fedora("POST", "objects/t:2", 201, data=b"a=b", content_type="text/plain", label="empty")
    assert lite.admin.info("t:2").name == "empty"
    assert "encoding" in ingest(lite, OBJECT.format(""), 400, encoding="\0")
