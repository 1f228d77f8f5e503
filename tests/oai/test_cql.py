import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from oai.sru import cql, masking
from oai.sru.diagnostics import Diagnostic
from tests.support.needs import shared


def expected_modified(element, name):
    modifiers = tuple(
        cql.Modifier(*(part.text for part in each))
        for each in element.iterfind("modifiers/modifier")
    )
    return cql.Modified(element.findtext(name), modifiers)


def expected(element):
    prefixes = tuple(
        cql.Prefix(each.findtext("name", ""), each.findtext("identifier"))
        for each in element.iterfind("prefixes/prefix")
    )
    if element.tag == "searchClause":
        relation = expected_modified(element.find("relation"), "value")
        return prefixes, element.findtext("index"), relation, element.findtext("term")
    left, right = (expected(element.find(side)[0]) for side in ("leftOperand", "rightOperand"))
    return prefixes, expected_modified(element.find("boolean"), "value"), left, right


def parsed(node):
    if isinstance(node, cql.Clause):
        return node.prefixes, node.index, node.relation, node.term
    return node.prefixes, node.boolean, parsed(node.left), parsed(node.right)


def test_each_published_case_parses_as_expected_or_is_refused():
    cases, refused = sorted(shared("data/cql").glob("*/*.cql")), 0
    for case in cases:
        outcome = case.with_suffix(".xcql").read_text()
        if outcome.startswith("<"):
            statement, tree = cql.parse(case.read_text()), etree.XML(outcome)
            keys = tuple(expected_modified(key, "index") for key in tree.iterfind("sortKeys/key"))
            assert (parsed(statement.root), statement.sort_keys) == (expected(tree), keys), case
        else:
            with pytest.raises(Diagnostic, match="expected"):
                cql.parse(case.read_text())
            refused += 1
    assert (len(cases), refused) == (92, 7)


def test_a_quoted_keyword_or_symbol_is_a_term():
    root = cql.parse('"(" and "sortby"').root
    assert (root.left.term, root.right.term) == ("(", "sortby")


@given(st.text())
def test_any_value_survives_quoting(value):
    term = cql.parse(f"dc.title == {masking.quoted(value)}").root.term
    assert masking.read(term) == (value, False)
