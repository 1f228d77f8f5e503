"""The parameters, languages and formats of /fedora/risearch and /sparql."""

import csv
from io import BytesIO

import pytest
import rdflib
from lxml import etree
from rdflib.query import Result

from repo import namespaces
from tests.support.sites import ADMIN

AWKWARD = 'a "b", \\ <c> & ]]> \t𝄞\nsecond line'
DESCRIPTION = "select $s $d from <#ri> where $s <dc:description> $d"
MEMBER = "$m <fedora-rels-ext:isMemberOf> <fedora:demo:c>"
RESULT = {"r": "http://www.w3.org/2001/sw/DataAccess/rf1/result"}


def populate(site):
    site.fedora("POST", "objects/demo:c", 201, label="Collection")
    record = etree.Element(f"{{{namespaces.OAI_DC}}}dc")
    etree.SubElement(record, f"{{{namespaces.DC}}}description").text = AWKWARD
    rights = etree.SubElement(record, f"{{{namespaces.DC}}}rights")
    rights.text, rights.attrib["{http://www.w3.org/XML/1998/namespace}lang"] = "free", "en_GB"
    site.fedora("PUT", "objects/demo:c/datastreams/DC", data=etree.tostring(record))
    for number, label in enumerate(("it's", "B", "A"), 1):
        site.fedora("POST", f"objects/demo:{number}", 201, label=label)
        relations = (
            f'<RDF xmlns="{namespaces.RDF}" xmlns:r="{namespaces.RDF}">'
            f'<Description r:about="info:fedora/demo:{number}">'
            f'<isMemberOf xmlns="{namespaces.RELATIONS}" r:resource="info:fedora/demo:c"/>'
            "</Description></RDF>"
        )
        site.fedora("POST", f"objects/demo:{number}/datastreams/RELS-EXT", 201, data=relations)
    return site


@pytest.fixture
def demo(lite):
    return populate(lite)


def search(site, query, lang="itql", expect=200, **more):
    return site.fedora("GET", "risearch", expect, query=query, lang=lang, **more)


def members(site, query, **more):
    lines = search(site, query, format="CSV", **more).text.splitlines()
    return "".join(line.removeprefix("info:fedora/demo:") for line in lines[1:])


def sparql(site, query, accept=None, expect=200, **more):
    headers = {"Accept": accept} if accept else {}
    arguments = {"query": query, **more}
    response = site.web.get("/sparql", query_string=arguments, headers=headers, auth=ADMIN)
    assert response.status_code == expect, response.text
    return response


def test_itql(site):
    site.without_built_in_models()
    populate(site)
    created = "$m <fedora-model:createdDate> $t and $t <mulgara:{}> '2001-01-01T00:00:00Z'^^{}"
    for where, expected in (
        (f"{MEMBER} order by $m", "123"),
        (f"{MEMBER} ORDER BY $m DESC LIMIT 2 OFFSET 1;", "21"),
        (f"{MEMBER} and $m <dc:title> $the-title order by $the-title asc", "321"),
        (f"{MEMBER} and $m $p $o order by $m", "123"),
        (r"$m <dc:title> 'it\'s'", "1"),
        ("$m <dc:title> 'A' or $m <dc:title> 'B' and $m <dc:title> 'C'", "3"),
        (f"($m <dc:title> 'A' or $m <dc:title> 'Collection') and {MEMBER}", "3"),
        (f"{MEMBER} minus $m <dc:title> 'B' order by $m", "13"),
        (f"({MEMBER} and $m <dc:title> $t) minus $t <mulgara:is> 'A' order by $m", "12"),
        ("$m <dc:title> $t and $m <mulgara:is> <info:fedora/demo:2>", "2"),
        (f"walk({MEMBER} and $m <fedora-rels-ext:isMemberOf> $c) order by $m", "123"),
        (
            "walk(<fedora:demo:1> <fedora-rels-ext:isMemberOf> $m "
            "and $s <fedora-rels-ext:isMemberOf> $m)",
            "c",
        ),
        ("$m <dc:rights> 'free'@en-GB", "c"),
        (created.format("after", "<xml-schema:dateTime> in <#xsd> order by $m"), "123c"),
        (created.format("before", "xml-schema:dateTime"), ""),
    ):
        assert members(site, f"select $m from <#ri> where {where}") == expected, where


def test_sparql_with_aliases_and_fedoras_parameters(demo):
    query = f"SELECT ?m FROM <#ri> WHERE {{ {MEMBER} ; <fedora-model:hasModel> ?x }} ORDER BY ?m"
    assert members(demo, query, lang="SPARQL", flush="true", stream="on", limit="") == "123"
    assert members(demo, query, lang="sparql", limit=2) == "12"
    repeated = "SELECT ?c { ?m <fedora-rels-ext:isMemberOf> ?c }"
    for distinct, expected in (("", "ccc"), ("off", "ccc"), ("False", "ccc"), ("on", "c")):
        assert members(demo, repeated, lang="sparql", distinct=distinct) == expected
    form = {"lang": "sparql", "query": query, "format": "count"}
    assert demo.fedora("POST", "risearch", data=form).text == "3"
    assert search(demo, "ASK { ?s ?p 'A' }", "sparql", format="csv").text == '"k0"\ntrue\n'
    assert search(demo, DESCRIPTION).mimetype == "application/xml"
    assert search(demo, DESCRIPTION, dt="on").mimetype == "text/xml"
    assert search(demo, DESCRIPTION, dt="on", format="json").mimetype == "text/plain"
    assert demo.fedora("GET", "risearch").text.count("<form") == 2


def test_tuple_formats_keep_text_as_text(demo):
    def answer(name):
        return search(demo, DESCRIPTION, format=name)

    uri, one_line = "info:fedora/demo:c", AWKWARD.replace("\n", " ")
    [result] = etree.fromstring(answer("").data).findall("r:results/r:result", RESULT)
    assert (result.find("r:s", RESULT).get("uri"), result.find("r:d", RESULT).text) == (
        uri,
        AWKWARD,
    )
    assert etree.fromstring(answer("sparql_w3c").data).findtext(".//{*}literal") == AWKWARD
    assert answer("json").json == {"results": [{"s": uri, "d": AWKWARD}]}
    assert answer("CSV").text.startswith(f'"s","d"\n{uri},"a ""b"",')
    assert list(csv.reader(answer("CSV").text.splitlines()))[1:] == [[uri, one_line]]
    assert answer("TSV").text == f"s\td\n{uri}\t" + one_line.replace("\t", " ") + "\n"
    quoted = r'"a \"b\", \\ <c> & ]]> \t𝄞\nsecond line"'
    assert answer("Simple").text == f"s : <{uri}>\nd : {quoted}\n\n"
    assert answer("count").text == "1"
    assert answer("count/json").json == {"results": [{"count": "1"}]}
    assert etree.fromstring(answer("Count/Sparql").data).findtext(".//{*}count") == "1"
    odd = search(demo, r"SELECT ?none ('\u0001' AS ?control) {}", "sparql")
    assert '<none bound="false"/>' in odd.text
    assert etree.fromstring(odd.data).findtext(".//{*}control") == "\ufffd"


def test_triple_formats_keep_text_as_text(demo):
    def answer(name, query="<fedora:demo:c> * *"):
        return search(demo, query, "spo", type="triples", format=name)

    graphs = [
        set(rdflib.Graph().parse(data=answer(name).data, format=parser))
        for name, parser in (
            ("", "ttl"),
            ("n-triples", "nt"),
            ("Notation 3", "n3"),
            ("RDF/XML", "xml"),
        )
    ]
    assert graphs == [graphs[0]] * 4
    assert rdflib.Literal(AWKWARD) in {value for _, _, value in graphs[0]}
    assert answer("N-Triples").text.isascii()
    assert answer("count").text == str(len(graphs[0]))
    [found] = answer("json", "* <dc:description> *").json["results"]
    assert found["info:fedora/demo:c"][f"{namespaces.DC}description"][0]["value"] == AWKWARD
    [counted] = answer("count/json", "* * 'A'").json["results"]
    assert [o["value"] for s in counted.values() for p in s.values() for o in p] == ["2"]
    assert answer("count", '* <dc:title> "it\'s"').text == "1"


def test_a_template_makes_triples_of_tuples(demo):
    def triples(template, **more):
        query = f"select $m $t from <#ri> where {MEMBER} and $m <dc:title> $t order by $t"
        return search(demo, query, type="triples", template=template, **more).text.splitlines()

    assert triples("$m <urn:name> $t\n$m <rdf:type> <urn:Member>", limit=2) == [
        '<info:fedora/demo:3> <urn:name> "A" .',
        f"<info:fedora/demo:3> <{namespaces.RDF}type> <urn:Member> .",
    ]
    assert len(triples("<urn:a> <urn:b> 'c'")) == 3
    assert len(triples("<urn:a> <urn:b> 'c'", distinct="on")) == 1
    assert "does not select" in triples("$x <urn:name> $t", expect=500)[0]
    assert "give a template" in triples("", expect=500)[0]


def test_risearch_errors_are_500_and_name_the_cause(site):
    where = "select $m from <#ri> where "
    for arguments, cause in (
        ({"lang": "bogus"}, "Unrecognized query language"),
        ({"lang": "spo"}, "Unrecognized query language"),
        ({"lang": ""}, "missing: lang"),
        ({"query": " "}, "missing: query"),
        ({"type": "quads"}, "Unrecognized type"),
        ({"format": "Turtle"}, "Unrecognized format"),
        ({"limit": "many"}, "limit must be"),
        ({"query": where + "$m <dc:title>"}, "malformed at its end"),
        ({"query": where + "$m <dc:title> 'open"}, 'malformed at "\'open"'),
        ({"query": where + "$m <mulgara:is> $n"}, "a variable and a constant"),
        ({"query": where + "$m <mulgara:after> 'a'"}, "needs a constraint"),
        ({"query": where + "$m <mulgara:occurs> '1'"}, "not supported"),
        ({"query": "select $m from <urn:other> where $m $p $o"}, "no graph <urn:other>"),
        ({"query": "* *", "lang": "spo", "type": "triples"}, "SPO query is malformed"),
        ({"query": "SELECT {", "lang": "sparql"}, "SPARQL query is malformed"),
        ({"query": "SELECT ?1 {}", "lang": "sparql"}, "XML names"),
        ({"query": "#" * 100_001}, "at most 100000 characters"),
    ):
        response = search(site, **{"query": DESCRIPTION, **arguments}, expect=500)
        assert (response.content_type, cause in response.text) == ("text/plain", True), (
            response.text
        )
    assert search(site, where + "$m $p 'a\0b'", format="count").text == "0"
    search(site, DESCRIPTION, expect=401, auth=("admin", "wrong"))


def test_the_protocol_negotiates(demo):
    query = "SELECT * { ?s dc:description ?d OPTIONAL { ?s dc:none ?n } }"
    for accept, parser in (
        ("application/sparql-results+json", "json"),
        ("application/sparql-results+xml", "xml"),
        ("text/csv", "csv"),
        ("text/tab-separated-values", "tsv"),
    ):
        response = sparql(demo, query, f"{accept}; charset=utf-8, */*;q=0.1")
        assert (response.mimetype, response.headers["Vary"]) == (accept, "Accept")
        result = Result.parse(BytesIO(response.data), format=parser)
        assert list(map(str, result.vars)) == ["s", "d", "n"]
        assert [str(row.d) for row in result] == [AWKWARD]
    assert sparql(demo, "ASK {}").json == {"head": {}, "boolean": True}
    assert "<boolean>true<" in sparql(demo, "ASK {}", "application/sparql-results+xml").text
    described = sparql(demo, "DESCRIBE * { ?s dc:title 'A' }")
    assert (described.mimetype, '"demo:3"' in described.text) == ("text/turtle", True)
    blank = sparql(demo, "CONSTRUCT { [] <urn:x:p> [] } {}", "application/rdf+xml")
    assert len(rdflib.Graph().parse(data=blank.data, format="xml")) == 1
    sparql(demo, query, "image/png", 406)
    direct = demo.web.post(
        "/sparql", data="ASK { ?s ?p 'B' }", content_type="application/sparql-query", auth=ADMIN
    )
    assert direct.json["boolean"] is True
    assert sparql(demo, "ASK FROM <#ri> { GRAPH <#ri> { ?s dc:title 'A' } }").json["boolean"]
    assert not sparql(demo, "ASK { ?s <dc:title> ?t }").json["boolean"]


def test_the_protocol_refuses_updates_and_other_sources(lite, tmp_path):
    (own_file := tmp_path / "data.ttl").write_text("<urn:a> <urn:b> <urn:c> .")
    other = own_file.as_uri()
    for query, cause in (
        ("INSERT DATA { <urn:a> <urn:b> <urn:c> }", "read-only"),
        ("PREFIX x: <urn:x:> DELETE WHERE { ?s ?p ?o }", "read-only"),
        (f"LOAD <{other}>", "read-only"),
        (f"SELECT * FROM <{other}> {{ ?s ?p ?o }}", "no graph"),
        (f"SELECT * FROM NAMED <{other}> {{ ?s ?p ?o }}", "no graph"),
        (f"ASK {{ FILTER EXISTS {{ SERVICE SILENT <{other}> {{ ?s ?p ?o }} }} }}", "SERVICE"),
        ("SELECT * { ?s nope:p ?o }", "nope: is not declared"),
        ("ASK { FILTER REGEX('a', '(') }", "regular expression"),
        (r"ASK { ?s ?p '\uD800' }", "malformed"),
        ("ASK { FILTER (COUNT(*) > 0) }", "no group"),
        ("ASK { ?s !^dc:title ?o }", "negated path"),
        ("ASK { FILTER CEIL(STRDT('1e9999', xsd:decimal)) }", "no exponent"),
        ("", "malformed"),
    ):
        assert cause in sparql(lite, query, expect=400).text, query
    assert "no graph" in sparql(lite, "ASK {}", expect=400, **{"default-graph-uri": other}).text
    for status, request in (
        (400, {"data": {"update": "CLEAR ALL"}}),
        (400, {"data": "CLEAR ALL", "content_type": "application/sparql-update"}),
        (400, {"data": b"\xff", "content_type": "application/sparql-query"}),
        (400, {"data": {"query": ["ASK {}", "ASK {}"]}}),
        (413, {"data": {"query": "#" * 2_000_000}}),
        (415, {"data": "ASK {}", "content_type": "text/plain"}),
    ):
        assert lite.web.post("/sparql", **request).status_code == status
