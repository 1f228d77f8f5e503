import tracemalloc

import pytest
import requests
from lxml import etree
from rdflib import DC, DCTERMS, FOAF, RDF, Graph, Literal, Namespace, URIRef

from gridstore.tree.model import Upload
from repo.namespaces import RELATIONS
from tests.support.harvesting import PREFIXES, describe, listed, make, record, relate
from tests.support.objects import has, policy
from tests.support.sites import ADMIN, credentials
from tests.support.validation import texts, valid_entry, values

ORE = Namespace("http://www.openarchives.org/ore/terms/")
XSD = Namespace("http://www.w3.org/2001/XMLSchema#")
BOX = "/fonds/collections/box"
URI = URIRef("http://localhost/ore/fonds:1")
SYNTAXES = {"rdf": "xml", "ttl": "turtle", "jsonld": "json-ld"}
SUFFIXES = ["atom", *SYNTAXES]


def graph(site, pid, suffix, **options):
    reply = site.web.get(f"/ore/{pid}/map.{suffix}", **options)
    assert reply.status_code == 200
    if suffix in SYNTAXES:
        return Graph().parse(data=reply.data, format=SYNTAXES[suffix])
    valid_entry(reply.data)
    entry = etree.fromstring(reply.data)
    links = {}
    for link in entry.iterfind("{*}link"):
        links.setdefault(link.get("rel"), []).append(URIRef(link.get("href")))
    (triples,) = entry.iterfind("{*}triples")
    triples.tag = f"{{{RDF}}}RDF"
    found, (uri,) = (
        Graph().parse(data=etree.tostring(triples), format="xml"),
        links[f"{ORE}describes"],
    )
    found.add((uri, RDF.type, URIRef(*values(entry, "category", "term"))))
    for relation in (ORE.aggregates, ORE.isDescribedBy):
        found += ((uri, relation, target) for target in links[str(relation)])
    return found


@pytest.fixture
def box(site):
    site.admin.write(f"{BOX}/Bär #1 <50%>.txt", b"bear", public=True)
    site.admin.write(f"{BOX}/empty", b"", public=True)
    site.admin.mkdir(f"{BOX}/inner", public=True)
    describe(
        site,
        "fonds:1",
        '<title xml:lang="de">"A" \\ &lt;b&gt;\n\u2028😀</title><creator>Ada</creator>',
    )
    relate(site, "fonds:1", f"{RELATIONS}isPartOf", "info:fedora/t:other")
    relate(site, "fonds:1", "urn:x:pages", "12", isLiteral="true", datatype=str(XSD.int))
    relate(site, "fonds:1", "urn:x:cover", "info:fedora/fonds:1/empty")
    relate(site, "fonds:1", "urn:x:pages", "13", isLiteral="true")
    relate(
        site,
        "fonds:1",
        "urn:x:note",
        "blank",
        subject="info:fedora/fonds:1/empty",
        isLiteral="true",
    )
    for unsayable in (ORE.describes, f"{RDF}Description"):
        relate(site, "fonds:1", unsayable, "urn:x:y")
    return site


def test_the_map_holds_what_the_data_model_requires(box):
    found, own = graph(box, "fonds:1", "ttl"), URIRef(f"{URI}/map.ttl")
    assert list(found.subject_objects(ORE.describes)) == [(own, URI)]
    assert found.value(found.value(own, DCTERMS.creator), FOAF.name) == Literal("fonds")
    (datestamp,) = texts(record(box, "fonds:1", "ore"), "datestamp")
    assert found.value(own, DCTERMS.modified) == Literal(datestamp, datatype=XSD.dateTime)
    assert texts(record(box, "fonds:1", "ore"), "updated") == [datestamp]
    assert found.connected()
    assert found.value(URI, DC.title) == Literal('"A" \\ <b>\n\u2028😀', "de")
    parts = {str(found.value(each, DC.title)): each for each in found.objects(URI, ORE.aggregates)}
    assert sorted(parts) == ["Bär #1 <50%>.txt", "empty", "inner"]
    assert box.web.get(str(parts["Bär #1 <50%>.txt"])).data == b"bear"
    assert box.web.get(str(parts["inner"])).status_code == 303
    assert found.value(URI, URIRef(f"{RELATIONS}isPartOf")) == URIRef(
        "http://localhost/ore/t:other"
    )
    assert found.value(URI, URIRef("urn:x:cover")) == parts["empty"]
    assert found.value(parts["empty"], URIRef("urn:x:note")) == Literal("blank")
    assert set(found.objects(URI, URIRef("urn:x:pages"))) == {
        Literal("12", datatype=XSD.int),
        Literal("13"),
    }


def test_every_syntax_says_the_same(box):
    def about_the_object(suffix):
        found = graph(box, "fonds:1", suffix)
        return {each for each in found if not each[0].endswith((f"map.{suffix}", "#repository"))}

    first, *others = map(about_the_object, SUFFIXES)
    assert others == [first] * 3


def test_an_empty_object_aggregates_its_dc(lite):
    make(lite, "t:1", label="")
    for suffix in SUFFIXES:
        (part,) = graph(lite, "t:1", suffix).objects(None, ORE.aggregates)
        assert texts(lite.web.get(str(part)).data, "identifier") == ["t:1"]


def test_characters_that_xml_forbids_break_nothing(make_site):
    site = make_site(repository_name="a\x01b\uffff")
    make(site, "t:1")
    make(site, "t:2", "t:1")
    # No route accepts these, but a catalog may have been mended by hand.
    for change in ("objects SET label = 'a\x0bb'", "triples SET value = 'a\x0bb' WHERE is_literal"):
        site.catalog.write(lambda tx, sql=change: tx.connection.exec_driver_sql(f"UPDATE {sql}"))
    for suffix in SUFFIXES:
        titles = set(map(str, graph(site, "t:1", suffix).objects(None, DC.title)))
        assert titles == {"a\ufffdb" if suffix in ("atom", "rdf") else "a\x0bb"}
    for prefix in PREFIXES:
        assert listed(site, prefix, "ListRecords") == ["t:1", "t:2"]


@pytest.mark.parametrize(
    ("accept", "suffix"),
    [
        (None, "atom"),
        ("*/*", "atom"),
        ("application/atom+xml;type=entry", "atom"),
        ("Application/RDF+XML", "rdf"),
        ("text/*", "ttl"),
        ("text/turtle;charset=utf-8", "ttl"),
        ('application/ld+json;profile="http://www.w3.org/ns/json-ld#compacted"', "jsonld"),
        ("application/json", "jsonld"),
        ("application/atom+xml;q=0.5, text/turtle;q=0.9, */*;q=0.1", "ttl"),
        ("application/atom+xml;q=0, */*", "rdf"),
        ("text/html", None),
        ("text/turtle;q=0", None),
    ],
)
def test_the_aggregation_redirects_to_the_preferred_map(lite, accept, suffix):
    make(lite, "t:1")
    reply = lite.web.get("/ore/t:1", headers={"Accept": accept} if accept else {})
    assert reply.headers["Vary"] == "Accept"
    assert reply.headers["Link"].count('rel="resourcemap"') == 4
    if suffix is None:
        assert (reply.status_code, reply.text.count("/ore/t:1/map.")) == (406, 4)
    else:
        assert (reply.status_code, reply.location) == (
            303,
            f"http://localhost/ore/t:1/map.{suffix}",
        )
        assert (
            f'.{suffix}>; rel="resourcemap"; type="{lite.web.get(reply.location).mimetype}"'
            in reply.headers["Link"]
        )


@pytest.mark.parametrize("route", ["/ore/{}", "/ore/{}/map.ttl"])
def test_only_readers_get_a_map(lite, route):
    def status(pid, auth=None):
        return lite.web.get(route.format(pid), auth=auth, follow_redirects=not auth).status_code

    lite.user("ben")
    make(lite, "t:private", public=False)
    for pid in ("t:purged", "t:policed"):
        make(lite, pid)
    lite.fedora("DELETE", "objects/t:purged")
    hide = policy(has("Subject", "subject:loginId", "ben"))
    lite.fedora("POST", "objects/t:policed/datastreams/POLICY", 201, data=hide)
    assert [status(each) for each in ("t:private", "t:purged", "t:none", "junk")] == [
        401,
        404,
        404,
        400,
    ]
    assert status("t:private", credentials("ben")) == status("t:policed", credentials("ben")) == 403
    assert status("t:policed") == 200
    assert status("t:private", ADMIN) in (200, 303)


def test_addresses_follow_the_base_url(make_site):
    site = make_site(base_url="https://example.org/archive")
    make(site, "t:1")
    assert (
        site.web.get("/archive/ore/t:1").location == "https://example.org/archive/ore/t:1/map.atom"
    )
    assert "localhost" not in site.web.get("/ore/t:1/map.atom").text


def test_a_grid_only_site_refers_to_the_repository(pair):
    pair.admin.write(f"{BOX}/a.txt", b"bytes", public=True)
    pair.admin.wait()
    reply = requests.get(f"{pair.to_grid.url}/ore/fonds:1", headers={"Accept": "text/turtle"})
    assert [each.status_code for each in reply.history] == [307, 303]
    (part,) = Graph().parse(data=reply.text, format="turtle").objects(None, ORE.aggregates)
    assert requests.get(part).content == b"bytes"


def test_large_objects_are_whole_and_never_held_whole(lite):
    who = lite.identity("admin")
    lite.grid.uploads.put_many(who, [Upload(f"{BOX}/{n}/f", []) for n in range(60)], public=True)
    routes = [f"/ore/fonds:1/map.{suffix}" for suffix in SUFFIXES]
    routes.append("/oai?verb=ListRecords&metadataPrefix=mets")

    def peaks(start, stop):
        uploads = [Upload(f"{BOX}/file-{n}", []) for n in range(start, stop)]
        lite.grid.uploads.put_many(who, uploads, public=True)
        for route in routes:
            tracemalloc.start()
            try:
                assert sum(map(len, lite.web.get(route).response)) > stop * 200
                yield tracemalloc.get_traced_memory()[1]
            finally:
                tracemalloc.stop()

    fewer, more = list(peaks(0, 4000)), list(peaks(4000, 10_000))
    assert all(after < before * 1.3 for before, after in zip(fewer, more, strict=True))
    entry = record(lite, "fonds:1", "ore")
    links = [link for link in entry.iter("{*}link") if link.get("rel") == str(ORE.aggregates)]
    assert len({link.get("href") for link in links}) == len(links) == 10_060
