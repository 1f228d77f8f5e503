"""What a query may see, and how long and large it may get."""

import subprocess
import sys

import pytest
from flask import Blueprint, Flask
from sqlalchemy import func, literal, select

from gridstore.errors import FondsError, NotFound, TooLarge
from gridstore.http.callers import Callers
from repo import namespaces
from repo.graph.budget import Budget
from repo.graph.cursors import Cursors
from repo.graph.resource_index import ResourceIndex
from repo.objects import lookup
from repo.rest import exchange, risearch
from tests.support.sites import ADMIN, credentials

EVERYTHING = "SELECT * { ?s ?p ?o }"


class FakePolicies:
    def __init__(self, hidden=(), refused=None):
        self.hidden, self.refused, self.actions = set(hidden), refused, []

    def require(self, db, who, action):
        self.actions.append(action)
        if who.name == self.refused:
            raise who.refusal("query")

    def narrows(self, db):
        return bool(self.hidden)

    def visible(self, db, who, pairs):
        assert self.hidden
        pids = lookup.by_ids(db, {object_id for object_id, _ in pairs})
        return {pair for pair in pairs if (pids[pair[0]].pid, pair[1]) not in self.hidden}


def read_nothing(who, url):
    raise NotFound(f"nothing at {url}")


def searcher(site, policies=None, seconds=30, rows=100_000, read_own_url=read_nothing):
    """The real route, with other limits and collaborators than the site's."""
    index = ResourceIndex(site.catalog, policies or FakePolicies(), seconds, rows)
    app, routes = Flask(__name__), Blueprint("fedora", __name__)
    routes.register_error_handler(FondsError, exchange.explain)
    risearch.add_routes(routes, index, Callers(site.grid.sign_in, "unused"), read_own_url)
    app.register_blueprint(routes)

    def search(query, expect=200, auth=ADMIN, **more):
        form = {"lang": "sparql", "format": "CSV", "query": query, **more}
        response = app.test_client().post("/risearch", data=form, auth=auth)
        assert response.status_code == expect, response.text
        return response.text

    return search


def numbers(name, count):
    return f"VALUES ?{name} {{ {' '.join(map(str, range(count)))} }}"


def test_only_what_the_caller_may_read(site):
    site.user("ann")
    site.admin.write("/fonds/collections/open/secret.txt", b"x")
    site.admin.write("/fonds/collections/open/shown.txt", b"x")
    site.admin.write("/fonds/collections/open/secret-folder/a.txt", b"x")
    site.fedora("POST", "objects/demo:secret", 201, label="secret")
    for path in ("", "/shown.txt"):
        site.admin.grant(f"/fonds/collections/open{path}", "anonymous", "read")
    about = "".join(
        f'<r:Description r:about="info:fedora/fonds:1/{name}.txt"><x:note>{name}</x:note>'
        "</r:Description>"
        for name in ("secret", "shown")
    )
    relations = f'<r:RDF xmlns:r="{namespaces.RDF}" xmlns:x="urn:x:">{about}</r:RDF>'
    site.fedora("POST", "objects/fonds:1/datastreams/RELS-INT", 201, data=relations)

    def search(query, auth, name="CSV"):
        return site.fedora(
            "GET", "risearch", auth=auth, lang="sparql", query=query, format=name
        ).text

    public = search(EVERYTHING, None)
    assert "secret" not in public
    assert "urn:x:note,shown" in public
    assert "info:fedora/*/shown.txt" in public
    assert search(EVERYTHING, None, "count") == str(public.count("\n") - 1)
    for pattern in (
        "?s ?p 'secret'",
        "<fedora:demo:secret> ?p ?o",
        "<fedora:fonds:1/secret.txt> ?p ?o",
        "?s ?p <fedora:fonds:1/secret.txt>",
        "?s <fedora-view:disseminationType> <fedora:*/secret.txt>",
        "?s <fedora-rels-ext:isMemberOfCollection>+ <fedora:fonds:1>",
        "FILTER EXISTS { ?s <dc:title> 'secret-folder' }",
    ):
        counts = [
            search(f"ASK {{ {pattern} }}", who, "count") for who in (None, credentials("ann"))
        ]
        assert [*counts, search(f"ASK {{ {pattern} }}", ADMIN, "count")] == ["0", "0", "1"], pattern
    site.admin.grant("/fonds/collections/open/secret.txt", "ann", "read")
    site.admin.grant("demo:secret", "ann", "read")
    assert search("SELECT * { ?s ?p 'secret' }", credentials("ann"), "count") == "3"
    assert "secret" not in site.web.get("/sparql", query_string={"query": EVERYTHING}).text


def test_policies_narrow_further(site):
    site.without_built_in_models()
    for name in ("hidden", "partly", "whole"):
        site.fedora("POST", f"objects/demo:{name}", 201, label=name)
    policies = FakePolicies([("demo:hidden", None), ("demo:partly", "DC")], refused="anonymous")
    search = searcher(site, policies)
    found = search(EVERYTHING)
    assert policies.actions == ["riFindObjects"]
    assert [text in found for text in ("hidden", "partly/DC", "title,partly")] == [False] * 3
    assert [text in found for text in ("label,partly", "whole/DC", "title,whole")] == [True] * 3
    assert search("SELECT (COUNT(*) AS ?n) { ?s dc:title ?t }") == '"n"\n1\n'
    assert "sign in" in search(EVERYTHING, 401, auth=None)


def test_a_query_or_template_can_be_an_own_url(lite):
    lite.without_built_in_models()
    lite.fedora("POST", "objects/demo:1", 201, label="one")
    documents = {
        "http://localhost/query": b"\xef\xbb\xbfselect $t from <#ri> where $s <dc:title> $t",
        "https://localhost/template": b"<urn:a> <urn:b> $t",
        "http://localhost/latin": b"\xe9",
    }

    def read_own_url(who, url):
        if who.name != "admin" or url not in documents:
            read_nothing(who, url)
        return documents[url]

    search = searcher(lite, read_own_url=read_own_url)
    as_triples = {"type": "triples", "format": "nt", "template": "https://localhost/template"}
    assert (
        search("http://localhost/query", lang="itql", **as_triples) == '<urn:a> <urn:b> "one" .\n'
    )
    assert "nothing at" in search("http://localhost/query", 500, auth=None)
    assert "UTF-8" in search("http://localhost/latin", 500)


def test_rows_are_limited(site):
    site.without_built_in_models()
    site.fedora("POST", "objects/demo:1", 201, label="one")
    search = searcher(site, rows=5)
    for query in (
        EVERYTHING,
        "SELECT (COUNT(*) AS ?n) { SELECT DISTINCT * { ?s ?p ?o } }",
        "SELECT (COUNT(DISTINCT ?o) AS ?n) { ?s ?p ?o }",
        "SELECT ?p { ?s ?p ?o } GROUP BY ?p LIMIT 1",
        "SELECT * { ?s ?p ?o } ORDER BY ?o OFFSET 12",
        "SELECT (COUNT(*) AS ?n) { ?s (!<urn:none>)+ ?o }",
    ):
        assert "more than 5 rows (max_query_rows)" in search(query, 500), query
    assert search(EVERYTHING, limit=5).count("\n") == 6
    assert search(EVERYTHING, format="count") == "14"
    assert (
        search(f"SELECT ?a {{ {numbers('a', 50)} }} ORDER BY DESC(?a) LIMIT 2") == '"a"\n49\n48\n'
    )


def test_the_settings_are_the_limits(make_site):
    site = make_site(max_query_rows=2)
    response = site.web.get("/sparql", query_string={"query": f"SELECT * {{ {numbers('a', 3)} }}"})
    assert (response.status_code, "max_query_rows" in response.text) == (413, True)
    site = make_site("hasty", max_query_seconds=1e-6)
    assert "max_query_seconds" in site.web.get("/sparql?query=ASK{}").text


def test_endless_work_is_stopped(site):
    site.without_built_in_models()
    site.fedora("POST", "objects/demo:1", 201, label="one")
    searcher(site)("ASK {}")  # loads rdflib
    search = searcher(site, seconds=0.5)
    product = " ".join(f"?s{n} ?p{n} ?o{n} ." for n in range(9))
    there_and_back = "/".join(["(dc:title|dc:identifier)/^(dc:title|dc:identifier)"] * 25)
    for pattern in (
        product,
        " ".join(numbers(name, 20) for name in "abcdefgh"),
        f"<fedora:demo:1> {there_and_back} ?o",
        "?s ?p " + ", ".join(f"?o{n}" for n in range(9000)),  # too much for the parser
    ):
        stopped = search(f"SELECT (COUNT(*) AS ?n) {{ {pattern} }}", 500)
        assert "after 0.5 seconds (max_query_seconds)" in stopped, pattern
    assert search(EVERYTHING, format="count") == "14"


@pytest.mark.parametrize("may_be_long", [False, True])
def test_the_database_is_stopped_too(site, may_be_long):
    counter = select(literal(1).label("n")).cte(recursive=True)
    counter = counter.union_all(select(counter.c.n + 1).where(counter.c.n < 1_000_000_000))

    def count():
        with site.catalog.read() as db, Cursors(db, Budget(0.1, 10)) as cursors:
            return list(cursors.pages(select(func.max(counter.c.n)), may_be_long=may_be_long))

    with pytest.raises(TooLarge, match="max_query_seconds"):
        count()
    site.fedora("POST", "objects/demo:1", 201)


def test_text_and_nesting_are_limited(lite):
    search = searcher(lite)
    assert search(f"ASK {{ FILTER REGEX('{'a' * 80}!', '^(a+)+$') }}") == '"k0"\nfalse\n'
    for step in (
        "CONCAT(" + ", ".join(["?v{0}"] * 20) + ")",
        "REPLACE(?v{0}, '.+', '%s')" % ("$0" * 20),
    ):
        steps = " ".join(f"BIND ({step.format(n)} AS ?v{n + 1})" for n in range(8))
        assert "characters" in search(f"ASK {{ BIND ('x' AS ?v0) {steps} }}", 500)
    assert "nested too deeply" in search("ASK " + "{" * 500 + "}" * 500, 500)


def test_a_site_opens_without_rdflib(tmp_path):
    program = (
        "import sys, fonds.site, fonds.server.app; "
        "print(sorted({'rdflib', 'lark', 're2'} & sys.modules.keys()))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n"
