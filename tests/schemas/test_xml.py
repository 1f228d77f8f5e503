import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas import xml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "iso-8859-1"])
def test_the_declared_encoding_is_read(encoding):
    document = f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?><a>é</a>'
    assert xml.serialize(xml.parse(document.encode(encoding))) == "<a>é</a>".encode()


def test_entities_are_refused_not_expanded(tmp_path):
    (secret := tmp_path / "secret").write_text("secret")
    for declaration in ('"inline"', f'SYSTEM "{secret.as_uri()}"'):
        with pytest.raises(xml.MalformedXml, match="entities"):
            xml.parse(f"<!DOCTYPE a [<!ENTITY e {declaration}>]><a>&e;</a>".encode())


@settings(derandomize=True, deadline=None)
@given(st.text(st.characters(exclude_categories=[])))
def test_any_text_survives_or_is_replaced(text):
    root = xml.parse(f"<a{xml.attributes(b=text)}>{xml.text(text)}</a>".encode())
    assert root.get("b") == (root.text or "")
    assert all(kept in (given, "\ufffd") for kept, given in zip(root.get("b"), text, strict=True))


def test_nesting_that_other_parsers_would_refuse_is_refused():
    with pytest.raises(xml.MalformedXml, match="nested"):
        xml.parse(b"<a>" * 300 + b"</a>" * 300)
