"""Queries give what plain rdflib gives on the same triples."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from io import BytesIO

import rdflib
from rdflib.compare import isomorphic
from rdflib.query import Result

from repo import namespaces
from tests.support.sites import ADMIN

PREFIXES = f"""PREFIX dc: <{namespaces.DC}> PREFIX model: <{namespaces.MODEL}>
PREFIX view: <{namespaces.VIEW}> PREFIX x: <urn:x:> PREFIX d: <info:fedora/demo:>
PREFIX xsd: <{namespaces.XSD}> """
LONG = "long " * 60
SELECTS = [
    "SELECT * { ?s ?p ?o }",
    "SELECT ?p ?o { d:1 ?p ?o }",
    "SELECT ?p ?o { <info:fedora/demo:2/PAGE> ?p ?o }",
    "SELECT ?s ?p { ?s ?p d:1 }",
    "SELECT ?s ?p { ?s ?p 'Two' }",
    "SELECT ?s ?p { ?s ?p 'Deux'@fr }",
    "SELECT ?s ?p { ?s ?p model:Active }",
    "SELECT ?s ?p { ?s ?p <info:fedora/demo:2/PAGE> }",
    "SELECT ?s { ?s ?p ?s }",
    f"SELECT ?s {{ ?s dc:description '{LONG}2' }}",
    "SELECT ?s { ?s x:rank '10'^^xsd:int }",
    "SELECT ?s { ?s x:rank '10' }",
    "SELECT ?s { ?s model:hasModel <info:fedora/fedora-system:FedoraObject-3.0> }",
    "SELECT ?m ?t { ?m x:in d:1 ; dc:title ?t ; model:state model:Active }",
    "SELECT ?m { ?m x:in d:1 ; model:hasModel d:Book }",
    "SELECT ?m ?d { ?m view:disseminates ?d . ?d view:disseminationType <info:fedora/*/PAGE> }",
    "SELECT ?d ?t { ?d view:isVolatile 'true' ; view:mimeType ?t }",
    "SELECT ?a ?b { ?a model:createdDate ?t . ?b view:lastModifiedDate ?t }",
    "SELECT ?a ?b { ?a dc:title ?t . ?b model:label ?t }",
    "SELECT ?m { ?m x:in [ x:in d:1 ] }",
    "SELECT ?a ?b { ?a x:rank ?r . ?b x:in ?c }",
    "SELECT ?m ?r { ?m model:ownerId ?o OPTIONAL { ?m x:rank ?r } }",
    "SELECT ?m ?r { ?m model:ownerId ?o OPTIONAL { ?m x:rank ?r FILTER (?r > 9 && ?o = 'admin') }}",
    "SELECT ?m { ?m model:ownerId ?o OPTIONAL { ?m x:in ?c } FILTER (!BOUND(?c)) }",
    "SELECT ?m ?c ?t { ?m model:ownerId ?o OPTIONAL { ?m x:in ?c } ?c dc:title ?t }",
    "SELECT ?m ?t { ?m dc:title ?t { ?m x:in d:1 } UNION { ?m model:hasModel d:Book } }",
    "SELECT ?m { ?m model:ownerId ?o MINUS { ?m x:in d:1 } }",
    "SELECT ?m { ?m model:ownerId ?o MINUS { ?other x:in d:1 } }",
    "SELECT ?m { ?m x:rank ?r FILTER NOT EXISTS { ?n x:rank ?s FILTER (?s > ?r) } }",
    "SELECT ?m { ?m model:ownerId ?o FILTER EXISTS { ?n x:in ?m } }",
    "SELECT ?m ?t { VALUES ?m { d:1 d:2 d:none 'text' } ?m dc:title ?t }",
    "SELECT ?m ?r { ?m x:rank ?r } VALUES (?m ?r) { (d:2 UNDEF) }",
    "SELECT ?m ?n { ?m x:rank ?r BIND (?r * 2 AS ?n) }",
    "SELECT ?m (CONCAT(UCASE(?t), '!') AS ?u) { ?m dc:title ?t FILTER REGEX(?t, '^t', 'i') }",
    "SELECT (REPLACE(?t, '(T)(w)', '$2$1') AS ?u) { ?m model:label ?t }",
    "SELECT ?m { ?m model:createdDate ?t FILTER (?t > '2001-01-01T00:00:00Z'^^xsd:dateTime) }",
    "SELECT ?p (COUNT(*) AS ?n) { ?s ?p ?o } GROUP BY ?p HAVING (COUNT(*) > 2)",
    "SELECT (COUNT(DISTINCT ?s) AS ?n) (SUM(?r) AS ?sum) (MAX(?r) AS ?most) { ?s x:rank ?r }",
    "SELECT (COUNT(*) AS ?n) { ?s x:none ?o }",
    "SELECT DISTINCT ?p { ?s ?p ?o }",
    "SELECT ?m ?t { { SELECT ?m { ?m x:rank ?r } ORDER BY DESC(?r) LIMIT 1 } ?m dc:title ?t }",
    "SELECT ?m { ?m x:in+ d:1 }",
    "SELECT ?c { d:4 x:in* ?c }",
    "SELECT ?a ?b { ?a x:in+ ?b }",
    "SELECT ?t { d:1 ^x:in/(dc:title|model:label) ?t }",
]
ORDERED = [
    "SELECT ?r { ?m x:rank ?r } ORDER BY ?r",
    "SELECT ?m ?t { ?m model:createdDate ?t } ORDER BY DESC(?t) LIMIT 2 OFFSET 1",
    "SELECT ?m ?c { ?m model:ownerId ?o OPTIONAL { ?m x:in ?c } } ORDER BY ?c DESC(?m)",
]
GRAPHS = [
    "CONSTRUCT { ?c x:has ?m . ?c x:via [ x:to ?m ] } { ?m x:in ?c }",
    "CONSTRUCT { ?t x:of ?m . ?m x:is x:titled } { ?m dc:title ?t }",
    "CONSTRUCT WHERE { ?m x:in ?c }",
    "DESCRIBE d:2",
    "DESCRIBE ?m { ?m x:in d:1 }",
]


def describe(site, number, label, relations, dc=""):
    route = f"objects/demo:{number}"
    site.fedora("POST", route, 201, label=label)
    site.fedora("POST", f"{route}/datastreams/RELS-EXT", 201, data=rdf(f"demo:{number}", relations))
    if dc:
        record = f'<dc xmlns="{namespaces.DC}">{dc}</dc>'
        site.fedora("PUT", f"{route}/datastreams/DC", data=record)


def rdf(about, properties):
    return (
        f'<r:RDF xmlns:r="{namespaces.RDF}" xmlns:x="urn:x:" xmlns:m="{namespaces.MODEL}">'
        f'<r:Description r:about="info:fedora/{about}">{properties}</r:Description></r:RDF>'
    )


def populate(site):
    inside = '<x:in r:resource="info:fedora/demo:{}"/>'.format
    rank = f'<x:rank r:datatype="{namespaces.XSD}int">{{}}</x:rank>'.format
    model = '<m:hasModel r:resource="info:fedora/{}"/>'.format
    twice = '<title>Two</title><title>Two</title><title xml:lang="fr">Deux</title>'
    describe(site, 1, "One", model("fedora-system:FedoraObject-3.0"))
    describe(
        site,
        2,
        "Two",
        inside(1) + rank(10) + model("demo:Book"),
        f"{twice}<description>{LONG}2</description>",
    )
    describe(site, 3, "Three", inside(1) + rank(9), f"<description>{LONG}3</description>")
    describe(site, 4, "", inside(2) + '<x:same r:resource="info:fedora/demo:4"/>')
    site.fedora("PUT", "objects/demo:3", state="I")
    streams = "objects/demo:2/datastreams"
    site.fedora("POST", f"{streams}/PAGE", 201, data=b"1", controlGroup="M", mimeType="image/gif")
    site.fedora("PUT", f"{streams}/PAGE", data=b"2", mimeType="image/png")
    site.fedora("POST", f"{streams}/RELS-INT", 201, data=rdf("demo:2/PAGE", "<x:width>5</x:width>"))
    site.admin.write("/fonds/collections/c/ü.txt", b"x")


def ask(site, query, accept):
    response = site.web.post(
        "/sparql", data={"query": PREFIXES + query}, headers={"Accept": accept}, auth=ADMIN
    )
    assert response.status_code == 200, f"{query}: {response.text}"
    return response.data


def select(site, query):
    return Result.parse(BytesIO(ask(site, query, "application/json")), format="json")


def rows(result):
    return [frozenset(row.items()) for row in result.bindings]


def graph(site, query):
    return rdflib.Graph().parse(data=ask(site, query, "text/turtle"), format="turtle")


def test_answers_are_those_of_rdflib(site):
    populate(site)
    whole = graph(site, "CONSTRUCT WHERE { ?s ?p ?o }")
    empty = []
    for query in SELECTS:
        ours = rows(select(site, query))
        assert Counter(ours) == Counter(rows(whole.query(PREFIXES + query))), query
        empty += [] if ours else [query]
    assert empty == ["SELECT ?s { ?s x:rank '10' }"]
    for query in ORDERED:
        assert rows(select(site, query)) == rows(whole.query(PREFIXES + query)), query
    for query in GRAPHS:
        # rdflib keeps triples with a literal subject, which SPARQL leaves out.
        expected = rdflib.Graph()
        expected += (t for t in whole.query(PREFIXES + query) if t[0].n3()[0] != '"')
        assert isomorphic(graph(site, query), expected), query
    assert select(site, "ASK { d:2 x:in d:1 }").askAnswer is True
    assert select(site, "ASK { d:1 x:in d:2 }").askAnswer is False


def test_the_standard_holds_where_rdflib_slips(lite):
    populate(lite)
    for query, count in (
        ("SELECT * { FILTER (false) }", 0),
        ("SELECT * { FILTER (1) }", 1),
        ("SELECT (COUNT(*) AS ?n) { ?m x:rank ?r } GROUP BY (?r + 1)", 2),
        ("SELECT ?m { ?m x:none ?r } GROUP BY ?m", 0),
        ("PREFIX y: <urn:x:> SELECT * { ?m x:rank ?r ; y:in ?c }", 2),
        ("SELECT * { d:4 x:same* ?m }", 1),
        ("SELECT * { VALUES ?v { 1 'a' 'NaN'^^xsd:double 'sNaN'^^xsd:decimal } } ORDER BY ?v", 4),
    ):
        assert len(select(lite, query).bindings) == count, query
    assert len(graph(lite, "CONSTRUCT {} { ?s ?p ?o }")) == 0


def test_the_triples_of_an_object_are_fedoras(site):
    populate(site)
    found = graph(site, "DESCRIBE d:2 <info:fedora/demo:2/PAGE>")
    dated = [(s, p, o) for s, p, o in found if p.endswith("Date")]
    assert [o.datatype for _, _, o in dated] == [rdflib.XSD.dateTime] * 3
    found -= dated
    expected = f"""{PREFIXES}
        d:2 model:label "Two"; model:ownerId "admin"; model:state model:Active;
            model:hasModel d:Book, <info:fedora/fedora-system:FedoraObject-3.0>;
            dc:title "Two", "Deux"@fr; dc:identifier "demo:2"; dc:description "{LONG}2";
            x:in d:1; x:rank "10"^^xsd:int;
            view:disseminates <info:fedora/demo:2/DC>, <info:fedora/demo:2/PAGE>,
                <info:fedora/demo:2/RELS-EXT>, <info:fedora/demo:2/RELS-INT> .
        <info:fedora/demo:2/PAGE> view:disseminationType <info:fedora/*/PAGE>; x:width "5";
            view:isVolatile "false"; view:mimeType "image/png"; model:state model:Active ."""
    assert set(found) == set(rdflib.Graph().parse(data=expected, format="turtle"))


def test_it_is_always_current(site):
    site.without_built_in_models()
    query = "SELECT ?label { ?s model:label ?label }"

    def labels():
        return sorted(str(row.label) for row in select(site, query))

    describe(site, 1, "first", "")
    site.admin.write("/fonds/items/file", b"x")
    assert labels() == ["file", "first"]
    site.fedora("PUT", "objects/demo:1", label="second")
    site.admin.remove("/fonds/items/file")
    assert labels() == ["second"]
    site.fedora("DELETE", "objects/demo:1")
    assert not select(site, "ASK { ?s ?p ?o }").askAnswer


def test_joins_span_batches(site, tmp_path):
    (source := tmp_path / "many").mkdir()
    for number in range(1100):
        (source / f"{number}.txt").write_text("x")
    site.admin.put(source, to="/fonds/items")
    query = """SELECT ?t { ?m dc:title ?t ; view:disseminates ?d . ?d view:isVolatile 'true'
        OPTIONAL { ?m x:none ?n } MINUS { ?m model:label '7.txt' } }"""
    titles = sorted(str(row.t) for row in select(site, query))
    assert titles == sorted(f"{number}.txt" for number in range(1100) if number != 7)
    # What a LIMIT leaves unread must not pin the snapshot.
    assert len(select(site, "SELECT * { ?s ?p ?o } LIMIT 1")) == 1
    describe(site, 1, "later", "")
    assert select(site, "ASK { d:1 model:label 'later' }").askAnswer


def test_threads_and_sites_do_not_mix(make_site):
    sites = {name: make_site(name).without_built_in_models() for name in ("a", "b")}
    for name, each in sites.items():
        describe(each, 1, name, "")

    def label(number):
        name = "ab"[number % 2]
        query = f"SELECT ?u {{ ?s model:label ?t BIND (CONCAT(?t, '{number % 5}') AS ?u) }}"
        return [str(row.u) for row in select(sites[name], query)]

    assert [label(0), label(1)] == [["a0"], ["b1"]]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(label, range(40)))
    assert found == [[f"{'ab'[number % 2]}{number % 5}"] for number in range(40)]


def test_a_negative_decimal_is_a_number(lite):
    query = "SELECT ?v { VALUES ?v { -0.5 -2.5 } FILTER (?v > -1.5) }"
    answer = lite.web.get("/sparql", query_string={"query": query}, headers={"Accept": "text/csv"})
    assert answer.text.split() == ["v", "-0.5"]
