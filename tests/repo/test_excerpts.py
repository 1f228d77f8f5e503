import zipfile
from io import BytesIO

import pytest

from repo.previews.excerpts import is_table, is_text
from repo.previews.model import Unreadable
from tests.support.needs import shared
from tests.support.pictures import original, saved
from tests.support.sites import Sandbox

ROWS = [["Ort", "Höhe"], ["Köln, Dom", "157,4"], ["Zürich", "zwei\nZeilen"]]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Sandbox(tmp_path_factory.mktemp("excerpts")) as opened:
        yield opened


def text(site, name, content, characters=100):
    return site.repository.excerpts.text(original(site, name, content), characters)


def table(site, name, content, rows=10, columns=10):
    return site.repository.excerpts.table(original(site, name, content), rows, columns)


def zipped(parts):
    file = BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_text_in_any_encoding(site, encoding):
    content = "Grüße\r\naus Köln".encode(encoding)
    assert text(site, "a.txt", content, 14) == ("Grüße\naus Köln", False)
    assert text(site, "a.txt", content, 4) == ("Grüß", True)


def test_a_stray_nul_does_not_make_it_binary(site):
    assert text(site, "a.txt", b"padded with one\0").text == "padded with one\ufffd"


def test_markup_is_given_as_it_is_written(site):
    for name in ("a.html", "a.svg", "a.xml", "a.json"):
        assert text(site, name, b"<script>1 &lt; 2</script>").text == "<script>1 &lt; 2</script>"


def test_only_the_start_of_a_long_file_is_read(site):
    long, asked = original(site, "long.csv", "é;ü\n".encode() * 1_000_000), []

    def read(start, stop):
        asked.append(stop)
        return long.read(start, stop)

    excerpts = site.repository.excerpts
    assert excerpts.text(long._replace(read=read), 5) == ("é;ü\né", True)
    assert excerpts.table(long._replace(read=read), 2, 5) == ([["é", "ü"]] * 2, True)
    assert max(asked) <= 1 << 20


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("word-footnotes.docx", "Eto ochen prostoy text"),
        ("neooffice.odt", "This is a sample Open Office document"),
        ("powerpoint-various.pptx", "Row 1 Col 1"),
        ("text-russian-cp866.txt", "Однажды"),
        ("text-chinese-big5.txt", "維基大典"),
    ],
)
def test_real_documents(site, name, start):
    assert text(site, name, shared(f"data/documents/{name}").read_bytes(), len(start)) == (
        start,
        True,
    )


def test_a_real_workbook_is_like_its_csv(site):
    names = ("excel-squares.xlsx", "table-squares.csv")
    workbook, plain = (
        table(site, n, shared(f"data/documents/{n}").read_bytes(), 30) for n in names
    )
    assert ["15", "225"] in [[cell for cell in row if cell] for row in workbook.rows]
    assert workbook.rows[1:18] == plain.rows[1:18]


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_csv_with_any_separator(site, separator, encoding, ending):
    def cell(value):
        return f'"{value}"' if separator in value or "\n" in value else value

    content = "".join(separator.join(map(cell, row)) + ending for row in ROWS)
    assert table(site, "a.csv", content.encode(encoding)) == (ROWS, False)


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        ("sep=:\na:b,c\n", [["a", "b,c"]]),
        ("1,5;2,5\n3,5;4,5\n", [["1,5", "2,5"], ["3,5", "4,5"]]),
        ("Title, 1990\n\na;b\n1;2\n", [["Title, 1990", ""], ["", ""], ["a", "b"], ["1", "2"]]),
        ("Name\nAda\nByron; G.\nMary\n", [["Name"], ["Ada"], ["Byron; G."], ["Mary"]]),
        ('a, "b, c"\n1, 2\n,,\n', [["a", "b, c"], ["1", "2"]]),
        ('"a;b",c\n"d;e",f\n', [["a;b", "c"], ["d;e", "f"]]),
        ("", []),
    ],
)
def test_untidy_csv(site, content, rows):
    assert table(site, "a.csv", content.encode()) == (rows, False)


def test_a_table_is_cut_at_either_limit(site):
    assert table(site, "a.csv", b"a,b\nc,d\n", 2, 2) == ([["a", "b"], ["c", "d"]], False)
    assert table(site, "a.csv", b"a,b\nc,d\n", 1, 2) == ([["a", "b"]], True)
    assert table(site, "a.csv", b"a,b\nc,d\n", 2, 1) == ([["a"], ["c"]], True)


def test_a_workbook_shows_its_first_visible_sheet_with_dates_as_dates(site):
    relation = '<Relationship Id="r{0}" Type="x/worksheet" Target="{1}"/>'.format
    content = zipped(
        {
            "xl/workbook.xml": '<workbook><sheet sheetId="1" state="hidden" r:id="r1"/>'
            '<sheet sheetId="2" r:id="r2"/></workbook>',
            "xl/_rels/workbook.xml.rels": relation(1, "one.xml") + relation(2, "/xl/two.xml"),
            "xl/one.xml": "<row><c><v>1</v></c></row>",
            "xl/sharedStrings.xml": "<si><t>unused</t></si><si><r><t>a &amp; </t></r>"
            "<r><t>b</t></r><rPh><t>sound</t></rPh></si>",
            "xl/styles.xml": '<numFmt numFmtId="164" formatCode="0.0 &quot;days&quot;"/>'
            '<cellStyleXfs><xf numFmtId="14"/></cellStyleXfs><cellXfs>'
            + "".join(f'<xf numFmtId="{n}"/>' for n in (0, 14, 22, 20, 9, 164))
            + "</cellXfs>",
            "xl/two.xml": '<row r="1"><c t="s"><v>1</v></c><c r="C1" t="b"><v>1</v></c>'
            '<c t="inlineStr"><is><t>in</t></is></c>'
            "<c><f>A9</f><v>0.30000000000000004</v></c></row>"
            '<row r="3">'
            + "".join(
                f'<c s="{style}"><v>{value}</v></c>'
                for style, value in enumerate((45351, 45351.5, 0.75, 0.07, 3.5), 1)
            )
            + '</row><row r="900"><c r="ZZ900" s="1"/></row>',
        }
    )
    rows = [
        ["a & b", "", "TRUE", "in", "0.3"],
        [""] * 5,
        ["2024-02-29", "2024-02-29 12:00:00", "18:00:00", "7%", "3.5"],
    ]
    assert table(site, "a.xlsx", content) == (rows, False)
    assert table(site, "a.xlsx", content, 3, 2) == ([row[:2] for row in rows], True)
    assert table(site, "a.xlsx", content, 1, 5) == (rows[:1], True)


def test_an_open_document_sheet_with_repeats(site):
    content = zipped(
        {
            "content.xml": '<t:table><t:table-row t:number-rows-repeated="2">'
            '<t:table-cell/><t:table-cell t:number-columns-repeated="2">'
            "<o:annotation><x:p>remark</x:p></o:annotation>"
            '<x:p>a<x:s x:c="2"/>b</x:p></t:table-cell>'
            '<t:table-cell t:number-columns-repeated="16000"/></t:table-row>'
            '<t:table-row t:number-rows-repeated="1000000"><t:table-cell/></t:table-row></t:table>'
            "<t:table><t:table-row><t:table-cell><x:p>next</x:p></t:table-cell></t:table-row></t:table>"
        }
    )
    assert table(site, "a.ods", content) == ([["", "a  b", "a  b"]] * 2, False)
    assert table(site, "a.ods", content, 1, 2) == ([["", "a  b"]], True)


@pytest.mark.parametrize(
    ("read", "name", "content", "cause"),
    [
        (text, "a.txt", bytes(range(256)) * 9, "binary data"),
        (text, "a.docx", b"PK\x03\x04 and no more", "damaged zip"),
        (text, "a.docx", b"words", "not the kind of document"),
        (text, "a.png", saved(), "not text"),
        (table, "a.xlsx", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" * 9, "encrypted"),
        (table, "a.xlsx", zipped({"a": ""}), "not a workbook"),
        (table, "a.csv", b'a,"b\n' + b"c,d\n" * 50_000, "quotation mark"),
        (table, "a.txt", b"a,b", "not a table"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_shown_says_why(site, read, name, content, cause):
    with pytest.raises(Unreadable, match=f"{name} cannot be shown: .*{cause}"):
        read(site, name, content)


def test_kinds():
    assert all(map(is_text, ["text/x-python", "Text/Plain; charset=x", "application/ld+json"]))
    assert all(map(is_table, ["text/csv; header=present", "text/tab-separated-values"]))
    assert not any(map(is_text, ["application/pdf", "application/zip", "image/png"]))
