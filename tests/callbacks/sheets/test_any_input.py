from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from callbacks.sheets import formulas, headings
from callbacks.sheets.model import FaultySheet, Field
from callbacks.sheets.reading import cells, columns, dates, illumina, listing
from repo.text.extraction import ExtractionLimits

PIECES = [
    *',;\t"\n\r\x00 []@é²',
    "path",
    "pid",
    "date",
    "[Data]\n",
    "Sample_ID",
    "Lane",
    "1/2/2020",
]


@given(st.text("'\"=-;\t\r\n a"))
def test_the_guard_against_formulas_is_undone_exactly(text):
    assert formulas.unguarded(formulas.guarded(text)) == text
    assert not formulas.guarded(text).lstrip('\t\r\n "').startswith(("=", "-"))


NAMES = st.lists(st.sampled_from([*"[]%@ a\u00a0", "20", "title", "path", "avu:"])).map("".join)


@given(NAMES.filter(bool), NAMES)
def test_any_attribute_has_a_heading(name, unit):
    heading = headings.spell(Field(False, name, unit))
    assert (headings.key(heading), headings.parse(heading.strip())) == (None, (False, name, unit))


@given(st.binary() | st.lists(st.sampled_from(PIECES), max_size=40).map("".join).map(str.encode))
def test_a_sheet_is_read_or_refused(data):
    with suppress(FaultySheet):
        rows = cells.read(data, ExtractionLimits(), listing.is_header)
        sheet = illumina.read(rows, {}, None) if illumina.is_one(rows) else listing.read(rows, None)
        assert all(entry.row in rows for entry in sheet.entries)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("2020/4/3", "2020-04-03"),
        ("20200403", "2020-04-03"),
        ("3rd April 2020", "2020-04-03"),
        ("Fri, 03-Apr-2020", "2020-04-03"),
        ("3. März 2020", "2020-03-03"),
        ("04/04/2020", "2020-04-04"),
        ("2020-04-03 00:00:00", "2020-04-03"),
        ("4/25/2020 1:05 PM", "2020-04-25T13:05:00"),
        ("2020-04-03T00:00:00Z", "2020-04-03T00:00:00Z"),
        *((each, each) for each in ("1920", "2020-04", "c. 1900", "1914/1918")),
    ],
)
def test_dates_are_respelled(text, meant):
    assert dates.respelled(text, None) == meant


def test_a_column_that_shows_both_orders_settles_nothing():
    assert dates.order_of(["25/03/2020", "03/04/2020"]) == "dmy"
    assert dates.order_of(["25/03/2020", "03/25/2020"]) is None


@pytest.mark.parametrize(
    ("texts", "stated", "outcome"),
    [
        (["3.4.2020", "25.4.2020"], None, "2020-04-03"),
        (["3.4.2020"], "dmy", "2020-04-03"),
        (["4.4.2020"], "mdy", "2020-04-04"),
        (["25.4.2020"], "mdy", "2020-04-25"),
        (["03/04/2020", "25/04/2020", "04/25/2020"], "mdy", "2020-03-04"),
        (["3.4.2020", "4.25.2020"], None, "dots usually have the day first"),
        (["3.4.2020"], "mdy", "dots usually have the day first"),
        (["03/04/2020", "25/04/2020"], "mdy", "other dates are dmy"),
        (["03/04/2020", "04/25/2020"], "dmy", "other dates are mdy"),
    ],
)
def test_a_date_is_refused_where_the_signs_of_its_order_disagree(texts, stated, outcome):
    first, *_ = columns.values(headings.parse("date"), 1, "date", dict(enumerate(texts)), stated)
    if outcome.startswith("2020"):
        assert (first.meant, first.doubt) == (outcome, "")
    else:
        assert "may be 2020-04-03 or 2020-03-04" in first.doubt
        assert outcome in first.doubt


@pytest.mark.parametrize(
    ("heading", "texts", "meant"),
    [
        ("x [g]", ["12,5", "1.234", "1,234", "n/a"], ["12.5", "1234", "1.234", "n/a"]),
        ("x [g]", ["1,234.5", "1,234", "-1 200"], ["1234.5", "1234", "-1200"]),
        ("x [g]", ["1.234", "007"], ["1.234", "007"]),
        ("x", ["1,2"], ["1,2"]),
        ("avu:x [g]", ["1,2"], ["1,2"]),
    ],
)
def test_quantities_are_respelled(heading, texts, meant):
    values = columns.values(headings.parse(heading), 1, heading, dict(enumerate(texts)), None)
    assert [(each.meant, each.doubt) for each in values] == [(each, "") for each in meant]
