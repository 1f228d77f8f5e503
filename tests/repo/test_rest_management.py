"""Uploads, content by URL, relations and findObjects."""

import hashlib
import io
from concurrent.futures import ThreadPoolExecutor

import pytest
import rdflib

from gridstore import timestamps
from repo.metadata.triples import Triple
from tests.support.sites import credentials
from tests.support.validation import texts, valid

DS = "objects/t:1/datastreams"
RELATIONS = "objects/t:1/relationships"


def test_an_upload_is_its_senders_until_it_expires(site, monkeypatch):
    site.user("ada")
    site.fedora("POST", "objects/t:1", 201, credentials("ada"))
    location = site.fedora(
        "POST", "upload", 202, credentials("ada"), {"file": (io.BytesIO(b"sent"), "f")}
    ).text
    site.fedora("POST", f"{DS}/M", 500, controlGroup="M", dsLocation=location)
    site.fedora("POST", f"{DS}/M", 201, credentials("ada"), controlGroup="M", dsLocation=location)
    later = timestamps.now() + 3_700_000
    monkeypatch.setattr(timestamps, "now", lambda: later)
    assert (
        "expired"
        in site.fedora("PUT", f"{DS}/M", 500, credentials("ada"), dsLocation=location).text
    )
    site.fedora("POST", "management/upload", 201, data=b"another")
    assert (site.findings(), site.fedora("GET", f"{DS}/M/content").data) == ([], b"sent")


def test_managed_content_is_fetched_once_and_external_every_time(make_site, origin):
    site, url = make_site(fetch_allow=("127.0.0.1",)), f"{origin.url}/page"
    origin.pages["/page"] = b"first"
    site.fedora("POST", "objects/t:1", 201)
    for group in "ME":
        added = site.fedora(
            "POST", f"{DS}/{group}", 201, controlGroup=group, dsLocation=url, checksumType="SHA-1"
        )
        assert texts(added.data, "dsChecksum") == [hashlib.sha1(b"first").hexdigest()]
    origin.pages["/page"] = b"second"
    assert [site.fedora("GET", f"{DS}/{dsid}/content").data for dsid in "ME"] == [
        b"first",
        b"second",
    ]
    profiles = valid(
        site.fedora("GET", DS, profiles="true", validateChecksum="true").data, "listDatastreams"
    )
    assert texts(profiles, "dsChecksumValid") == ["true", "false", "true"]
    assert (
        "404"
        in site.fedora(
            "POST", f"{DS}/N", 500, controlGroup="M", dsLocation=f"{origin.url}/none"
        ).text
    )


def test_a_url_gives_nothing_that_its_reader_could_not_get(lite, origin):
    lite.user("ada")
    lite.admin.write("/fonds/items/secret", b"secret")
    ada = credentials("ada")
    lite.fedora("POST", "objects/t:1", 201, ada)
    for url, status, cause in (
        (origin.url, 500, "internal address"),
        ("http://localhost/dav/fonds/items/secret", 500, "may not read"),
        ("http://local.fedora.server/fedora/get/fonds:1/secret", 401, "may not read"),
        ("http://local.fedora.server/api/v1/tokens", 500, "nothing is served"),
        ("http://local.fedora.server/fedora/get/t:1/E", 500, "leads back to itself"),
    ):
        lite.fedora("POST", f"{DS}/E", 201, ada, controlGroup="E", dsLocation=url)
        assert cause in lite.fedora("GET", f"{DS}/E/content", status, ada).text
    assert origin.requested == []


def test_only_an_owner_destroys_versions(site):
    site.user("ben")
    site.fedora("POST", "objects/t:1", 201)
    site.admin.grant("t:1", "ben", "write")
    site.fedora("POST", f"{DS}/X", 201, credentials("ben"), "<a/>")
    site.fedora("DELETE", f"{DS}/X", 401, credentials("ben"))
    site.fedora("PUT", f"{DS}/X", 401, credentials("ben"), versionable="false")


def test_minting_steps_around_a_long_chosen_number(site):
    for number in (999_999_999, 1_000_000_000):
        site.fedora("POST", f"objects/fonds:{number}", 201)
    assert site.admin.write("/fonds/items/f", b"x").pid == "fonds:1000000001"


def test_objects_are_public_if_the_site_says_so(make_site):
    for name, publishes, status in (("closed", False, 401), ("open", True, 200)):
        site = make_site(name, public_fedora_objects=publishes)
        site.fedora("POST", "objects/t:1", 201)
        site.fedora("GET", "get/t:1/DC", status, auth=None)


def test_relations_are_added_listed_and_purged(site):
    site.fedora("POST", "objects/t:1", 201)
    literal = {"predicate": "urn:x:says", "object": 'a "b"\n<c>', "isLiteral": "true"}
    assert [site.fedora("POST", f"{RELATIONS}/new", **literal).text for _ in range(2)] == [
        "true",
        "false",
    ]
    for form, parser in (("rdf/xml", "xml"), ("n-triples", "nt"), ("turtle", "turtle")):
        graph = rdflib.Graph().parse(
            data=site.fedora("GET", RELATIONS, format=form).data, format=parser
        )
        assert {str(each) for each in graph.objects()} == {
            literal["object"],
            "info:fedora/fedora-system:FedoraObject-3.0",
        }
    assert texts(
        site.fedora("GET", RELATIONS, format="sparql", predicate="urn:x:says").data, "literal"
    ) == [literal["object"]]
    assert [site.fedora("DELETE", RELATIONS, **literal).text for _ in range(2)] == ["true", "false"]
    name = {
        "predicate": "info:fedora/fedora-system:def/model#downloadFilename",
        "object": "record.xml",
        "isLiteral": "true",
    }
    site.fedora("POST", f"{RELATIONS}/new", 500, **name)
    site.fedora("POST", f"{RELATIONS}/new", subject="info:fedora/t:1/DC", **name)
    assert (
        site.fedora("GET", f"{DS}/DC/content", download="true").headers["Content-Disposition"]
        == 'attachment; filename="record.xml"'
    )
    assert texts(site.fedora("GET", "objects/t:1/objectXML").data, "action") == []


def test_relations_added_at_once_are_all_kept(site):
    site.fedora("POST", "objects/t:1", 201)
    site.fedora(
        "POST",
        f"{DS}/RELS-EXT",
        201,
        data='<RDF xmlns="http://www.w3.org/1999/02/22-rdf-syntax-ns#"/>',
        controlGroup="M",
    )
    who, relations = site.identity("admin"), site.repository.relationships
    with ThreadPoolExecutor(4) as pool:
        list(
            pool.map(
                lambda n: relations.set(
                    who, Triple("t:1", "urn:x:p", f"urn:x:{n}"), is_present=True
                ),
                range(12),
            )
        )
    assert len(texts(site.fedora("GET", "get/t:1/RELS-EXT").data, "p")) == 12


def test_find_objects(site):
    for number, (label, date) in enumerate(
        [("Old Map of Zürich", "1850-01-01"), ("Maps", "1990-05-05"), ("50% [x]", "soon")], 1
    ):
        site.fedora("POST", f"objects/t:{number}", 201, label=label)
        record = f'<r xmlns="http://purl.org/dc/elements/1.1/"><title>{label}</title><date>{date}</date></r>'
        site.fedora("PUT", f"objects/t:{number}/datastreams/DC", data=record)

    def find(status=200, **asked):
        response = site.fedora(
            "GET", "objects", status, pid="true", title="true", resultFormat="xml", **asked
        )
        return valid(response.data, "findObjects") if status == 200 else response.text

    for asked, expected in (
        ({"query": "pid~t:*"}, "123"),
        ({"query": "pid=T:1"}, ""),
        ({"query": "title~map"}, "1"),
        ({"query": "title~MAP* state=a"}, "12"),
        ({"query": "title~'of ZÜRICH'"}, "1"),
        ({"query": "label~map"}, ""),
        ({"query": "label~'50% [?]'"}, "3"),
        ({"query": "date<1900-01-01"}, "1"),
        ({"query": "pid~t:? cDate>=2001-01-01 dcmDate<2999-01-01"}, "123"),
        ({"terms": "maps"}, "2"),
    ):
        assert "".join(pid[2:] for pid in texts(find(**asked), "pid")) == expected, asked
    first = find(query="pid~t:*", maxResults=2)
    assert texts(find(sessionToken=texts(first, "token")[0]), "pid") == ["t:3"]
    for asked, cause in (
        ({"query": "title=x"}, "cannot be used"),
        ({"query": "no sense"}, "character 1"),
        ({"sessionToken": "x"}, "expired"),
    ):
        assert cause in find(500, **asked)


@pytest.mark.parametrize(
    ("route", "schema"),
    [
        ("get/t:1", "objectProfile"),
        ("get/t:1/2999-01-01T00:00:00Z", "objectProfile"),
        ("listDatastreams/t:1", "listDatastreams"),
        ("listMethods/t:1", "listMethods"),
        ("getObjectHistory/t:1", "fedoraObjectHistory"),
        ("management/getNextPID", "getNextPIDInfo"),
        ("search", "findObjects"),
    ],
)
def test_the_legacy_routes(lite, route, schema):
    lite.fedora("POST", "objects/t:1", 201)
    valid(lite.fedora("GET", route, xml="true").data, schema)


def test_a_site_can_checksum_by_default(make_site):
    site = make_site(default_checksum="MD5")
    site.fedora("POST", "objects/t:1", 201)
    site.fedora("POST", f"{DS}/M", 201, data=b"m", controlGroup="M")
    site.fedora("POST", f"{DS}/N", 201, data=b"n", controlGroup="M", checksumType="DISABLED")
    profiles = site.fedora("GET", DS, profiles="true", validateChecksum="true").data
    assert texts(profiles, "dsChecksumType") == ["MD5", "MD5", "DISABLED"]
    assert texts(profiles, "dsChecksum")[1] == hashlib.md5(b"m").hexdigest()
    assert set(texts(profiles, "dsChecksumValid")) == {"true"}
