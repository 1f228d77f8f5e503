"""A real Solr as a target, with a schema of somebody else's kind."""

import pytest
import requests

from oai.federation.configuration import Target
from tests.support.needs import ROOT
from tests.support.targets import Pazpar2

SCHEMA = """<schema name="theses" version="1.7">
<fieldType name="string" class="solr.StrField"/>
<fieldType name="int" class="solr.IntPointField"/>
<fieldType name="time" class="solr.DatePointField"/>
<fieldType name="words" class="solr.TextField" multiValued="true">
  <analyzer><tokenizer name="standard"/><filter name="lowercase"/></analyzer></fieldType>
<uniqueKey>id</uniqueKey>
<field name="id" type="string"/><field name="_version_" type="long"/>
<fieldType name="long" class="solr.LongPointField" stored="false"/>
<field name="url" type="string"/><field name="date" type="string"/>
<field name="year" type="int"/><field name="issued" type="time"/>
<field name="title" type="words"/><field name="author" type="words"/>
<field name="text" type="words" stored="false"/>
<copyField source="title" dest="text"/><copyField source="author" dest="text"/>
</schema>"""
INK, PAPER, LOGIC = "Iron gall ink", "Paper and ink", "AND OR NOT"
THESES = [
    (INK, ["Wren, C.", "Hooke"], "1900-01-01"),
    (PAPER, ["Hooke"], "1910-12-31"),
    (LOGIC, ["Boole"], "1911-01-01"),
]


@pytest.fixture(scope="module")
def theses(solr):
    (conf := solr.home / "theses" / "conf").mkdir(parents=True)
    (conf / "schema.xml").write_text(SCHEMA)
    (conf / "solrconfig.xml").write_bytes((ROOT / "schemas/solr/solrconfig.xml").read_bytes())
    made = requests.get(f"{solr.url}/admin/cores?action=CREATE&name=theses", timeout=120)
    assert made.ok, made.text
    docs = [
        {"id": title, "title": title, "author": authors, "url": f"https://theses.example/{day}"}
        | {"date": day, "year": int(day[:4]), "issued": f"{day}T12:00:00Z"}
        for title, authors, day in THESES
    ]
    url = f"{solr.url}/theses"
    requests.post(f"{url}/update?commit=true", json=docs, timeout=120).raise_for_status()
    return url


def client_of(make_site, url, dates="text", **fields):
    target = Target("t", "solr", url, {"creator": "author", **fields}, dates=dates)
    return Pazpar2(make_site(federation_targets=(target,)))


def answers(client, queries):
    found = {}
    for query in queries:
        assert client.search(query)["t"]["state"] == "Client_Idle", query
        found[query] = set(client.titles())
    return found


def test_queries(make_site, theses):
    expected = {
        "ink": {INK, PAPER},
        "ti=ink and au=wren": {INK},
        "au=wren or au=boole": {INK, LOGIC},
        'ti="gall ink"': {INK},
        'ti="ink gall"': set(),
        "ti=Pap?": {PAPER},
        'ti="iron ga"?': {INK},
        "ink not au=wren": {PAPER},
        "not ink": {LOGIC},
        "au=wren or (not ink)": {INK, LOGIC},
        # None of these is syntax.
        '"NOT"': {LOGIC},
        "author:boole": set(),
        r'"x\" OR *:* OR \"y"': set(),
        "{!lucene}ink": set(),
        "${none:ink}": set(),
        "/in./ ink~ [a": set(),
        r"ink\\": {INK, PAPER},
    }
    assert answers(client_of(make_site, theses), expected) == expected


@pytest.mark.parametrize(
    ("dates", "field"), [("text", "date"), ("year", "year"), ("time", "issued")]
)
def test_dates_of_each_type(make_site, theses, dates, field):
    expected = {
        "date=1900-1910": {INK, PAPER},
        "date=1910": {PAPER},
        "date>1910": {LOGIC},
        "date>=1910": {PAPER, LOGIC},
        "date<1910": {INK},
        "date=-1910": {INK, PAPER},
    }
    client = client_of(make_site, f"{theses}/select", dates, date=field)
    assert answers(client, expected) == expected
    assert client("show", sort="date:1").xpath("hit/md-date/text()") == ["1900", "1910"]


def test_records_paging_and_errors(make_site, theses):
    client = client_of(make_site, f"{theses}/?fq=year:1900", any="title")
    client.search("ink")
    [hit] = client("show").iter("hit")
    assert hit.xpath("md-author/text()") == ["Wren, C.", "Hooke"]
    assert hit.findtext("md-electronic-url") == "https://theses.example/1900-01-01"
    assert client.search("wren")["t"]["hits"] == "0"
    report = client.search("ink", startrecs=1)["t"]
    assert (report["hits"], report["records"]) == ("1", "0")
    assert client.search("su=ink")["t"]["addinfo"].endswith("it answered 400")
