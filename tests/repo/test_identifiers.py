from itertools import islice

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fonds import InvalidInput
from repo import dates, identifiers


@pytest.mark.parametrize("name", ["a.txt", "Übersicht.pdf", "報告.txt", "ls.1", "_x-y."])
def test_a_legal_name_is_its_own_id(name):
    assert next(identifiers.dsids_for(name)) == name


def test_an_encoded_id_never_changes():
    assert next(identifiers.dsids_for("my file.txt")) == "my_file-d3da93d2.txt"


@settings(derandomize=True, deadline=None)
@given(st.text(min_size=1, max_size=255))
def test_every_name_has_legal_ids(name):
    candidates = list(islice(identifiers.dsids_for(name), 3))
    assert len(set(candidates)) == 3
    for dsid in candidates:
        assert identifiers.parse_dsid(dsid) == dsid
        assert identifiers.is_dsid(identifiers.version_id(dsid, 123_456))


def test_pids_are_normalised_or_refused():
    assert identifiers.parse_pid("demo%3aa%2fb") == "demo:a%2Fb"
    for text in ("demo", "demo:", "de_mo:1", "demo:a b", "demo:1\n", f"demo:{'1' * 60}"):
        with pytest.raises(InvalidInput):
            identifiers.parse_pid(text)


@pytest.mark.parametrize(
    ("text", "short"),
    [
        ("2020-02-03", "2020-02-03T00:00:00Z"),
        ("2020-02-03T04:05:10.50", "2020-02-03T04:05:10.5Z"),
        ("2020-02-03T05:05:10.123+01:00", "2020-02-03T04:05:10.123Z"),
        ("Mon, 03 Feb 2020 04:05:10 GMT", "2020-02-03T04:05:10Z"),
    ],
)
def test_date_spellings(text, short):
    assert dates.short(dates.parse(text)) == short
