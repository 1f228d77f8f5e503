import hashlib
import io

import pytest

from tests.support.sites import credentials, read
from tests.support.validation import texts, valid, values

DS = "objects/demo:1/datastreams"
RDF = (
    '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:x="urn:x:">{}</rdf:RDF>'
)
ABOUT = RDF.format('<rdf:Description rdf:about="info:fedora/demo:1">{}</rdf:Description>')


@pytest.fixture
def demo(site):
    site.fedora("POST", "objects/demo:1", 201, label="A <label> & 𝄞")
    return site


def version_ids(site, dsid):
    return texts(site.fedora("GET", f"{DS}/{dsid}/history", format="xml").data, "dsVersionID")


def test_pids_are_never_given_twice(site):
    created = site.fedora("POST", "objects/new", 201)
    assert (created.text, created.location) == (
        "fonds:1",
        "http://localhost/fedora/objects/fonds%3A1",
    )
    site.fedora("POST", "objects/fonds:7", 201)
    assert "already exists" in site.fedora("POST", "objects/fonds%3A7", 500).text
    assert texts(site.fedora("POST", "objects/nextPID", numPIDs=2, format="xml").data, "pid") == [
        "fonds:8",
        "fonds:9",
    ]
    assert site.admin.write("/fonds/items/f", b"x").pid == "fonds:10"


def test_every_reply_is_valid_by_fedoras_schemas(demo):
    demo.fedora("POST", f"{DS}/X", 201, data="<a/>", altIDs=["p", "q"], formatURI="urn:f")
    demo.fedora("POST", f"{DS}/M", 201, data=b"m", controlGroup="M", checksumType="md5")
    demo.fedora("POST", f"{DS}/R", 201, controlGroup="R", dsLocation="http://127.0.0.1/a?b&c")
    for method, route, schema in (
        ("GET", "describe", "fedoraRepository"),
        ("POST", "objects/nextPID", "getNextPIDInfo"),
        ("GET", "objects/demo:1", "objectProfile"),
        ("GET", "objects/demo:1/versions", "fedoraObjectHistory"),
        ("GET", "objects/demo:1/objectXML", "foxml1-1"),
        ("GET", DS, "listDatastreams"),
        *(("GET", f"{DS}/{dsid}", "datastreamProfile") for dsid in "XMR"),
        ("GET", f"{DS}/X/history", "datastreamHistory"),
    ):
        valid(demo.fedora(method, route, format="xml").data, schema)
        assert "<label>" not in demo.fedora(method, route).text


def test_foxml_is_valid_whatever_the_files_are_called(lite):
    for name in ("a", "a.0", "AUDIT.0", "DC1.0", "DC", "x" * 64, "x" * 255, "1 & <2>", "ü", "😀"):
        lite.admin.write(f"/fonds/collections/c/{name}", b"x")
    lite.admin.wait()
    served = valid(lite.fedora("GET", "objects/fonds:1/objectXML").data, "foxml1-1")
    stored = valid(read(lite.admin, lite.repository.stores.foxml_path("fonds:1")), "foxml1-1")
    assert len(values(served, "datastream", "ID")) == len(values(stored, "datastream", "ID")) == 13
    assert "http://local.fedora.server/dav/fonds/collections/c/a" in values(
        stored, "contentLocation", "REF"
    )


def test_only_the_newest_foxml_is_kept(lite):
    for name in "abc":
        lite.admin.write(f"/fonds/collections/c/{name}", b"x")
        lite.admin.wait()
    [stored] = [file for file in lite.vault_files() if file.suffix == ".xml"]
    assert texts(stored.read_bytes(), "componentID") == ["", "a", "b", "c"]


def test_managed_content_raw_or_multipart_and_by_range(demo):
    data = bytes(range(256)) * 10_000
    demo.fedora(
        "POST", f"{DS}/M", 201, data={"any": (io.BytesIO(data), "f", "image/png")}, controlGroup="M"
    )
    whole = demo.fedora("GET", f"{DS}/M/content")
    assert (whole.data, whole.content_type) == (data, "image/png")
    for wanted, expected in (
        ("5-9", data[5:10]),
        ("-3", data[-3:]),
        ("2559990-9999999", data[-10:]),
    ):
        assert (
            demo.fedora("GET", f"{DS}/M/content", 206, headers={"Range": f"bytes={wanted}"}).data
            == expected
        )
    demo.fedora("GET", f"{DS}/M/content", 416, headers={"Range": "bytes=2560000-"})
    demo.fedora("GET", f"{DS}/M/content", 304, headers={"If-None-Match": whole.headers["ETag"]})
    assert demo.fedora("HEAD", f"{DS}/M/content").content_length == len(data)
    demo.fedora("PUT", f"{DS}/M", data=b"new")
    stale = {"Range": "bytes=1-", "If-Range": whole.headers["ETag"]}
    assert demo.fedora("GET", f"{DS}/M/content", headers=stale).data == b"new"


def test_versions_are_kept_replaced_and_purged(demo):
    demo.fedora("POST", f"{DS}/M", 201, data=b"0", controlGroup="M")
    relabelled = demo.fedora("PUT", f"{DS}/M", dsLabel="same bytes", checksumType="MD5").data
    assert texts(relabelled, "dsChecksum") == [hashlib.md5(b"0").hexdigest()]
    demo.fedora("PUT", f"{DS}/M", versionable="false")
    [last] = texts(demo.fedora("PUT", f"{DS}/M", data=b"3").data, "dsCreateDate")
    assert version_ids(demo, "M") == ["M.3", "M.1", "M.0"]
    demo.fedora("PUT", f"{DS}/M", 409, data=b"4", lastModifiedDate="2001-01-01")
    assert len(demo.fedora("DELETE", f"{DS}/M", startDT=last).json) == 1
    assert demo.fedora("GET", f"{DS}/M/content").data == b"0"
    assert demo.findings() == []
    demo.fedora("DELETE", "objects/demo:1")
    assert (demo.findings(), demo.vault_files()) == ([], [])
    demo.fedora("POST", "objects/demo:1", 201)
    demo.fedora("GET", f"{DS}/M", 404)


def test_the_audit_trail_says_who_did_what_and_why(demo):
    demo.user("ada")
    demo.admin.grant("demo:1", "ada", "write")
    demo.fedora("POST", f"{DS}/X", 201, auth=credentials("ada"), data="<a/>", logMessage="<why>")
    demo.fedora("PUT", f"{DS}/X", dsState="I")
    foxml = demo.fedora("GET", "objects/demo:1/objectXML").data
    assert texts(foxml, "action") == [
        "addDatastream",
        "modifyDatastreamByValue",
        "setDatastreamState",
    ]
    assert (texts(foxml, "responsibility")[0], texts(foxml, "justification")[0]) == ("ada", "<why>")


def test_dc_is_tidied_and_follows_a_purge(demo):
    dc = '<r xmlns:d="http://purl.org/dc/elements/1.1/"><d:creator>Zoë</d:creator><d:title>T</d:title></r>'
    [date] = texts(demo.fedora("PUT", f"{DS}/DC", data=dc.encode("utf-16")).data, "dsCreateDate")
    assert demo.admin.info("demo:1").dublin_core == {
        "title": ["T"],
        "creator": ["Zoë"],
        "identifier": ["demo:1"],
    }
    demo.fedora("DELETE", f"{DS}/DC", startDT=date)
    assert demo.admin.info("demo:1").dublin_core["title"] == ["A <label> & 𝄞"]


@pytest.mark.parametrize(
    ("method", "route", "request_", "status", "cause"),
    [
        ("GET", "objects/demo:2", {}, 404, "Object not found"),
        ("GET", f"{DS}/NONE/content", {}, 404, "NONE"),
        ("GET", DS, {"asOfDateTime": "soon"}, 400, "not a date"),
        ("POST", "objects/no pid", {}, 500, "not a PID"),
        ("PUT", "objects/demo:1", {"label": "x" * 256}, 500, "too long"),
        ("PUT", "objects/demo:1", {"label": "\x00"}, 500, "control character"),
        ("PUT", "objects/demo:1", {"state": "Z"}, 500, "not a state"),
        ("POST", f"{DS}/1st", {"data": "<a/>"}, 500, "not a datastream id"),
        ("POST", f"{DS}/AUDIT", {"data": "<a/>"}, 500, "kept by the repository"),
        ("POST", f"{DS}/X", {}, 400, "needs content"),
        ("POST", f"{DS}/X", {"data": "<a>"}, 500, "not well-formed"),
        ("POST", f"{DS}/X", {"data": "<a/>", "mimeType": "a/b\r\nX: y"}, 500, "not a media type"),
        (
            "POST",
            f"{DS}/R",
            {"controlGroup": "R", "dsLocation": "file:///etc/hostname"},
            500,
            "http",
        ),
        (
            "POST",
            f"{DS}/M",
            {"data": "m", "controlGroup": "M", "checksumType": "MD5", "checksum": "0"},
            500,
            "Checksum Mismatch",
        ),
        (
            "POST",
            f"{DS}/M",
            {
                "data": '--b\r\nContent-Disposition: form-data; name="f"; filename="f"\r\n\r\ncut',
                "content_type": "multipart/form-data; boundary=b",
                "controlGroup": "M",
            },
            400,
            "cut off",
        ),
        (
            "POST",
            f"{DS}/RELS-EXT",
            {"data": ABOUT.replace("demo:1", "demo:2").format("")},
            500,
            "must be about",
        ),
        (
            "POST",
            f"{DS}/RELS-EXT",
            {"data": ABOUT.format('<x:p rdf:resource="rel"/>')},
            500,
            "absolute URI",
        ),
        ("POST", f"{DS}/RELS-EXT", {"data": ABOUT.format("<x:p><x:q/></x:p>")}, 500, "nest"),
        ("DELETE", f"{DS}/DC", {}, 500, "cannot be purged"),
    ],
)
def test_bad_input_names_its_cause_and_stores_nothing(lite, method, route, request_, status, cause):
    lite.fedora("POST", "objects/demo:1", 201)
    before = lite.fedora("GET", "objects/demo:1/objectXML").data
    response = lite.fedora(method, route, status, **request_)
    assert (response.content_type, cause in response.text) == ("text/plain", True), response.text
    assert (lite.fedora("GET", "objects/demo:1/objectXML").data, lite.vault_files()) == (before, [])
