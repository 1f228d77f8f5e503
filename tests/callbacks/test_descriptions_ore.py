import json
import os
import subprocess
import sys

import pytest

from callbacks.descriptions import ore
from callbacks.descriptions.model import Member, Term
from callbacks.descriptions.names import ORE_NAMES
from tests.support.needs import ROOT as CHECKOUT
from tests.support.needs import shared
from tests.support.packages import ROOT, LocalFiles, digest, matches, state, write_files

SET = f"{ROOT}/shelf/set"
ORE = "http://www.openarchives.org/ore/terms/"
FAR = "https://example.org/far"
PREFIXES = f"@prefix ore: <{ORE}> . @prefix dct: <http://purl.org/dc/terms/> .\n"
RDF = 'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"'


def turtle(href, base=None):
    return (f"@base <{base}> .\n" if base else "") + (
        f'{PREFIXES}<> ore:describes <#it> . <#it> dct:title "Café"@fr ;\n'
        f'ore:aggregates <{href}>, <{FAR}> . <{FAR}> dct:title "Far" ; dct:format "text/csv" .'
    )


def rdf_xml(href, base=None):
    return f"""<rdf:RDF {RDF} xmlns:ore="{ORE}" xmlns:dc="http://purl.org/dc/elements/1.1/"
      {f'xml:base="{base}"' if base else ""}><!-- a comment --><ore:Aggregation rdf:about="#it">
      <dc:title xml:lang="fr">Café</dc:title><ore:aggregates rdf:resource="{href}"/>
      <ore:aggregates><rdf:Description rdf:about="{FAR}" dc:title="Far" dc:format="text/csv"/>
      </ore:aggregates></ore:Aggregation></rdf:RDF>"""


def atom(href, base=None):
    return f"""<entry xmlns="http://www.w3.org/2005/Atom" {f'xml:base="{base}"' if base else ""}>
      <title xml:lang="fr">Café</title><rights>Of the map</rights>
      <source><author><name>Of the map</name></author></source>
      <link rel="{ORE}aggregates" href="{href}"/>
      <link rel="{ORE}aggregates" href="{FAR}" title="Far" type="text/csv"/></entry>"""


def json_ld(href, base=None):
    context = ["https://schema.org/", "https://w3id.org/ore/context"]
    aggregation = {
        "@id": "#it",
        "name": {"@value": "Café", "@language": "fr"},
        "aggregates": [href, {"@id": FAR, "name": "Far", "encodingFormat": "text/csv"}],
    }
    context += [{"@base": base}] if base else []
    return json.dumps({"@context": context, "@id": "", "describes": aggregation})


NAMES = {turtle: "map.ttl", rdf_xml: "map.rdf", atom: "map.atom", json_ld: "map.jsonld"}
each_syntax = pytest.mark.parametrize("syntax", NAMES)


@pytest.fixture
def examine(tmp_path_factory):
    def run(name, text, others=None, **options):
        folder = tmp_path_factory.mktemp("packages")
        write_files(folder / "shelf/set", {name: text} | (others or {}))
        run.files = LocalFiles(folder, **options)
        return ore.examine(run.files, f"{SET}/{name}")

    return run


@pytest.mark.parametrize(
    ("name", "references", "first"),
    [
        ("arxiv.atom", 10, "Parametrization of K-essence and Its Kinetic Term"),
        ("ore-guide-ex2_3.atom", 0, "Parametrization of K-essence and Its Kinetic Term"),
        ("dataone-hcdb.rdf", 12, "DataONE Aggregation"),
        ("dataone-python.rdf", 4, "https://cn.dataone.org/cn/v2/resolve/ORE_PID_DIDDID#"),
        ("dataverse-cars.jsonld", 3, "Cars"),
        ("dataverse-max.jsonld", 2, "Max Schema.org"),
    ],
)
def test_samples(name, references, first):
    assert matches(name, ORE_NAMES)
    found = ore.examine(LocalFiles(shared("data/ore")), f"{ROOT}/{name}")
    assert (state(found), len(found.files), len(found.references)) == ("complete", 1, references)
    assert found.warnings == ([] if references else [f"{name}: the map aggregates nothing"])
    assert found.record[0].value.startswith(first)


@each_syntax
@pytest.mark.parametrize(
    ("href", "name"),
    [
        ("a/b%20%C3%BC.csv", "a/b ü.csv"),
        ("a b.csv", "a b.csv"),
        ("a\\b.csv", "a/b.csv"),
        ("./a:b.csv", "a:b.csv"),
        ("x/../a.csv#row=1", "a.csv"),
    ],
)
def test_every_syntax_says_the_same(examine, syntax, href, name, caplog):
    assert examine(NAMES[syntax], syntax(href)).missing == [name]
    assert f"{SET}/{name}" in examine.files.asked
    found = examine(NAMES[syntax], syntax(href), {name: ""})
    assert (state(found), found.warnings, found.folder) == ("complete", [], SET)
    assert found.files == [Member(f"{SET}/{NAMES[syntax]}"), Member(f"{SET}/{name}")]
    assert found.references == [Member(FAR, None, "", "Far", "text/csv")]
    assert found.record == [Term("title", "Café", "fr")]
    assert caplog.records == []


@each_syntax
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_syntax_is_told_by_its_look(examine, syntax, encoding):
    found = examine("ore.xml", syntax("a").encode(encoding))
    assert (found.missing, found.record) == (["a"], [Term("title", "Café", "fr")])


@each_syntax
def test_a_url_under_the_base_is_a_file_if_that_is_there(examine, syntax):
    text = syntax("a", "http://example.org/set/")
    assert examine(NAMES[syntax], text).references[0].location == "http://example.org/set/a"
    found = examine(NAMES[syntax], text, {"a": ""})
    assert (found.files[1], len(found.references)) == (Member(f"{SET}/a"), 1)


def test_the_address_of_the_map_is_a_base_too(examine):
    text = f"{PREFIXES}<{FAR}/map> ore:describes <urn:it> . <{FAR}/a> ore:isAggregatedBy <urn:it> ."
    assert examine("map.ttl", text, {"a": ""}).files[1] == Member(f"{SET}/a")


@each_syntax
@pytest.mark.parametrize("href", ["../a", "../set/a", "x/../../a", "%2e%2e/a", "../../../../../a"])
def test_a_path_that_leaves_the_package(examine, syntax, href):
    found = examine(NAMES[syntax], syntax(href), {"../a": "", "a": ""})
    assert [fault.endswith("leaves the package") for fault in found.faults] == [True]
    assert len(found.files) == 1


@each_syntax
@pytest.mark.parametrize("href", [f"{SET}/a", f"file://{SET}/a", "urn:uuid:1", "doi:10.1/a"])
def test_other_uris_are_not_dropped_in_silence(examine, syntax, href):
    found = examine(NAMES[syntax], syntax(href), {"a": ""})
    assert (state(found), len(found.files), len(found.references)) == ("complete", 1, 1)
    assert [href in warning for warning in found.warnings] == [True]
    assert (Term("relation", href) in found.record) == (SET not in href)


@pytest.mark.parametrize(
    "claim",
    [
        f'<https://schema.org/sha256> "{digest("sha256", b"x")}"',
        f'<https://dataverse.org/schema/core#checksum> "{digest("md5", b"x")}"^^<urn:MD5>',
        f"<http://www.loc.gov/premis/rdf/v1#hasMessageDigest> <urn:sha1:{digest('sha1', b'x')}>",
        "s:checksum [ s:algorithm s:checksumAlgorithm_sha3_256 ; "
        f's:checksumValue "{digest("sha3_256", b"x")}" ]',
        "<http://www.w3.org/ns/dcat#byteSize> 1",
    ],
)
def test_checksums_and_sizes(examine, claim):
    text = f"@prefix s: <http://spdx.org/rdf/terms#> . {turtle('a')} <a> {claim} ."
    found = examine("map.ttl", text, {"a": "x"})
    assert (state(found), found.warnings) == ("complete", [])
    assert list(examine("map.ttl", text, {"a": "yy"}).damaged) == ["a"]


def test_inner_aggregations_named_agents_and_unsafe_text(examine):
    text = f"""{PREFIXES}<#it> ore:aggregates <#part>, [] ; dct:title "a\\u0000\\uD800b" ;
      dct:creator [ <http://xmlns.com/foaf/0.1/name> "Ada" ], <https://example.org/grace> ;
      dct:issued "2020-01-02T03:04:05Z"^^<http://www.w3.org/2001/XMLSchema#dateTime> .
      <#part> ore:aggregates <a>, <#it> . <> ore:describes <#it> ."""
    found = examine("map.ttl", text)
    assert [term.value for term in found.record] == [
        "a\ufffd\ufffdb",
        "Ada",
        "https://example.org/grace",
        "2020-01-02T03:04:05Z",
    ]
    assert found.missing == ["a"]
    assert found.warnings == ["map.ttl: an aggregated resource has no URI, and is skipped"]


@pytest.mark.parametrize(
    "context",
    [
        '"URL"',
        '[["URL"], null, {"aggregates": "ORE"}]',
        '{"@context": "URL"}',
        '{"@import": "URL"}',
        '{"aggregates": {"@id": "ORE", "@context": "URL"}}',
        '{"aggregates": {"@id": "ORE", "@context": [{"@import": "URL"}]}}',
    ],
)
def test_no_context_is_fetched(examine, origin, context):
    context = context.replace("URL", f"{origin.url}/context").replace("ORE", f"{ORE}aggregates")
    inner = f'{{"@context": {context}, "@id": "a"}}'
    found = examine("map.jsonld", f'{{"@context": {context}, "aggregates": {inner}}}')
    assert origin.requested == []
    assert (found.missing, found.faults) == (["a"], [])
    assert [f"{origin.url}/context is not fetched" in each for each in found.warnings] == [True]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.ttl", ""),
        ("a.ttl", f'{PREFIXES}<a> dct:title "Only a title" .'),
        ("a.rdf", f"<rdf:RDF {RDF}/>"),
        ("a.rdf", f'<!DOCTYPE rdf:RDF [<!ENTITY owl "urn:owl">]><rdf:RDF {RDF}/>'),
        ("ore.xml", "<ore><iron/></ore>"),
        ("a.atom", '<feed xmlns="http://www.w3.org/2005/Atom"><entry/></feed>'),
        ("a.jsonld", '{"@context": "https://schema.org", "name": "A page"}'),
        ("a.jsonld", '{"@context": "https://example.org/own", "describes": "a"}'),
        ("a.jsonld", "[1, null]"),
    ],
)
def test_an_ordinary_file_is_no_description(examine, name, text):
    assert examine(name, text) is None


@pytest.mark.parametrize(
    ("name", "text", "fault"),
    [
        ("a.ttl", f"{PREFIXES}\n<a> no:prefix <b> .", "a.ttl, line 3: this is not Turtle"),
        ("a.ttl", b"\n\xff", "a.ttl, line 2: the text is not UTF-8"),
        ("a.jsonld", '{\n"a": }', "a.jsonld, line 2: this is not JSON"),
        ("a.jsonld", "[" * 5000 + "]" * 5000, "a.jsonld: this is not JSON-LD"),
        ("a.rdf", "<a>", "a.rdf: the XML is not well-formed"),
        ("a.rdf", f"<rdf:RDF {RDF}>\n<rdf:li/></rdf:RDF>", "a.rdf, line 2: this is not RDF/XML"),
        ("a.rdf", f'<!DOCTYPE r [<!ENTITY a "b">]>{rdf_xml("&a;")}', "a.rdf: the XML uses entit"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_faults_say_what_and_where(examine, name, text, fault):
    assert [each[: len(fault)] for each in examine(name, text).faults] == [fault]


def test_every_run_gives_the_same_and_rdflib_is_loaded_late(tmp_path):
    many = "".join(
        f'<#it> ore:aggregates <{FAR}{n}> ; dct:creator [ dct:title "{n}" ] .' for n in "qwertz"
    )
    write_files(tmp_path, {"map.ttl": turtle("a") + many})
    program = (
        "import sys; from callbacks.descriptions import bagit, mets, ore;"
        "from tests.support.packages import *; assert 'rdflib' not in sys.modules;"
        "print(ore.examine(LocalFiles(sys.argv[1]), ROOT + '/map.ttl'))"
    )
    (printed,) = {
        subprocess.check_output(
            [sys.executable, "-c", program, tmp_path],
            cwd=CHECKOUT,
            env=os.environ | {"PYTHONHASHSEED": seed},
        )
        for seed in "12"
    }
    assert printed.index(b"farq") < printed.index(b"farw") < printed.index(b"fare")
