"""Ingesting sample objects, and writing small policies."""

import re

from tests.support.needs import shared

FORMAT = "info:fedora/fedora-system:"
FEDORA = "urn:fedora:names:fedora:2.1:"
XACML = "urn:oasis:names:tc:xacml:1.0:"
STRING = 'DataType="http://www.w3.org/2001/XMLSchema#string"'

_ELSEWHERE = re.compile(
    rb'((?:REF|href|src)=")(?:http://(?:localhost:8080|[a-z.]+\.virginia\.edu|local\.fedora\.server(?=/fedora-demo))/'
    rb"|template: )"
)


def sample(name, origin):
    """With every location that would be fetched pointed at the test's own server."""
    document = shared(f"data/fedora3/objects/{name}").read_bytes()
    document = _ELSEWHERE.sub(rb"\1" + origin.url.encode() + b"/", document)
    assert not re.search(
        rb'(?:REF|href|src)="https?://(?!127\.0\.0\.1:|local\.fedora\.server/)[^"]*\.(?:jpg|sid|pdf)"',
        document,
    )
    return document


def ingest(site, document, expect=201, **options):
    return site.fedora(
        "POST", "objects/new", expect, data=document, content_type="text/xml", **options
    ).text


def policy(condition, effect="Deny"):
    target = "".join(
        f"<{name}s><Any{name}/></{name}s>" for name in ("Subject", "Resource", "Action")
    )
    return (
        f'<Policy xmlns="{XACML}policy" PolicyId="test" '
        f'RuleCombiningAlgId="{XACML}rule-combining-algorithm:first-applicable"><Target>{target}</Target>'
        f'<Rule RuleId="1" Effect="{effect}"><Condition '
        f'FunctionId="{XACML}function:and">{condition}'
        "</Condition></Rule></Policy>"
    )


def has(category, attribute, value):
    return (
        f'<Apply FunctionId="{XACML}function:string-is-in">'
        f"<AttributeValue {STRING}>{value}</AttributeValue>"
        f'<{category}AttributeDesignator AttributeId="{FEDORA}{attribute}" {STRING}/></Apply>'
    )
