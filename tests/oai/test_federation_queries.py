"""From CCL to CQL and to Solr's syntax."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridstore.errors import InvalidInput
from oai.federation.configuration import Target
from oai.federation.pazpar2 import ccl
from oai.federation.targets import solr, sru

SRU = Target("t", "sru", "http://127.0.0.1/")
SOLR = Target("t", "solr", "http://127.0.0.1/", fields={"creator": "author_t"})


@pytest.mark.parametrize(
    ("text", "cql", "lucene"),
    [
        ("iron gall", '("iron" and "gall")', '(+"iron" +"gall")'),
        ('ti="iron gall"', 'dc.title = "iron gall"', r'title:"iron\ gall"'),
        ("ti=x and AU = y", '(dc.title = "x" and dc.creator = "y")', '(+title:"x" +author_t:"y")'),
        ("a or b and c", '(("a" or "b") and "c")', '(+("a" OR "b") +"c")'),
        ("ti=(a or b) not c", '((dc.title = "a" or dc.title = "b") not "c")', None),
        ("ti,su=a", '(dc.title = "a" or dc.subject = "a")', '(title:"a" OR subject:"a")'),
        ("not a", '(cql.allRecords = 1 not "a")', '(*:* -"a")'),
        ("comput?", '"comput*"', "comput*"),
        ("date=1905", 'dc.date = "1905"', 'date:["1905" TO "1905~"}'),
        ("date=1900 - 1910", '(dc.date >= "1900" and dc.date <= "1910")', None),
        ("date>1900", '(dc.date > "1900")', 'date:["1900~" TO *]'),
        ('(a "b', '("a" and "b")', None),
        ("a) & or", '"a"', None),
        ("E=mc2", '("E" and "mc2")', None),
        (r'"a\" or \"b"', r'"a\" or \"b"', r'"a\"\ or\ \"b"'),
        (r"a*b^c\\", r'"a\*b\^c\\"', r'"a\*b\^c\\"'),
        ("{!join}a:${b}?", '"{!join}a:${b}*"', r"\{\!join\}a\:\$\{b\}*"),
    ],
)
def test_translation(text, cql, lucene):
    query = ccl.parse(text)
    assert sru.as_cql(SRU, query) == cql
    assert lucene in (None, solr.as_lucene(SOLR, query))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("()", "no words"),
        ("date=soon", "not a year"),
        ("ti>a", "only a date"),
        ("(" * 500, "deep"),
        ("a or b and " * 30, "more than 20 times"),
        ("a" * 1001, "longer"),
    ],
)
def test_refusals_name_the_cause(text, complaint):
    with pytest.raises(InvalidInput, match=complaint):
        ccl.parse(text)


@given(st.lists(st.sampled_from([*'()"\\?*=<>-, a\0', "ti=", "date", "1900", " or ", " not "])))
def test_any_text_is_a_query_or_is_refused(pieces):
    with suppress(InvalidInput):
        query = ccl.parse("".join(pieces))
        for written in (sru.as_cql(SRU, query), solr.as_lucene(SOLR, query)):
            assert written.replace("\\\\", "").replace('\\"', "").count('"') % 2 == 0
