"""The text of documents."""

import csv
import io
import shutil
import zipfile

import pypdfium2
import pytest

from repo.text import markup, tags
from repo.text.encodings import decode
from tests.support.needs import EXAMPLES, shared
from tests.support.sites import found

ITEMS = "/fonds/items"
DOCX = "<w:document><w:p><w:r><w:t>{}</w:t></w:r></w:p></w:document>"


def text_of(document, dialect=markup.XML):
    return "".join(markup.running_text([document], dialect, trusts_root=True)).strip()


def zipped(parts):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def epub(**more):
    return zipped(
        {
            "META-INF/container.xml": '<container><rootfile full-path="OPS/book.opf"/></container>',
            "OPS/book.opf": '<item id="a" href="a%20.xhtml"/><item id="b" href="../b.xhtml"/>'
            '<itemref idref="b"/><itemref idref="a"/>',
            "OPS/a .xhtml": "<html><p>second chapter</p></html>",
            "b.xhtml": "<html><p><span>F</span>irst</p></html>",
            **more,
        }
    )


def test_each_sample_is_found_by_its_phrase_even_under_a_wrong_name(searched, tmp_path):
    samples = shared("data/documents")
    with (samples / "expected.tsv").open() as file:
        phrases = {row["file"]: row["phrase"] for row in csv.DictReader(file, delimiter="\t")}
    for name in phrases:
        shutil.copy(samples / name, tmp_path / f"{name}.dat")
    searched.admin.put(*(samples / name for name in phrases), *tmp_path.glob("*.dat"), to=ITEMS)
    missed = [
        path
        for name, phrase in phrases.items()
        for path in (f"{ITEMS}/{name}", f"{ITEMS}/{name}.dat")
        if path not in found(searched.admin, f'"{phrase}"') or searched.admin.info(path).search_note
    ]
    assert (len(phrases), missed) == (20, [])
    assert f"{ITEMS}/alto-slub.xml" in found(searched.admin, '"viele und darunter sehr thätige"')


@pytest.mark.parametrize(
    ("document", "expected"),
    [
        ("<a><b>one</b><c x='>'>two &amp; <![CDATA[<3]]></c><!-- no --></a>", "one two & <3"),
        ('<!DOCTYPE a [<!ENTITY e "x">]><a>1 < 2 &ouml; &e;</a>', "]> 1 < 2 ö &e;"),
        ("<a>cut <b", "cut <b"),
        (
            "<html><p><b>H</b>ead<br>line<script>if (a<b) c</script><img alt='A map'>",
            "Head line A map",
        ),
        ("<html><ruby>東<rt>とう</rt>京</ruby>", "東京"),
        (
            '<TEI><p><hi>A</hi>n un-\n <lb break="no"/> broken<lb/>line</p></TEI>',
            "An unbroken line",
        ),
        ("<TEI><p>over <fw>Page <fw>2</fw> </fw>leaf</p></TEI>", "over leaf"),
        (
            '<alto><Description>pixel</Description><String CONTENT="a"/><SP/><String CONTENT="di"/>'
            '<HYP CONTENT="-"/></TextLine>\n<TextLine><String CONTENT="vided"/>'
            '<String CONTENT="wo" SUBS_TYPE="HypPart1" SUBS_CONTENT="word"/><HYP/>'
            '<String CONTENT="rd" SUBS_TYPE="HypPart2" SUBS_CONTENT="word"/>'
            '<String CONTENT="end"/>',
            "a divided word end",
        ),
    ],
)
def test_markup_reads_as_running_text_wherever_it_is_cut(document, expected):
    assert text_of(document) == expected
    assert "".join(markup.running_text(iter(document), trusts_root=True)).strip() == expected


def test_markup_that_never_closes_is_text_and_is_not_held_whole():
    pieces = tags.scan(["<a><!-- ", *["word " * 100_000] * 20])
    lengths = [len(each) for each in pieces if isinstance(each, str)]
    assert (sum(lengths), max(lengths) < 3 << 20) == (10_000_005, True)


@pytest.mark.parametrize(
    ("document", "phrase", "absent"),
    [
        (epub(), "first second chapter", "xhtml"),
        (
            zipped(
                {
                    "word/document.xml": "<w:p><w:t>one wo</w:t><w:delText>struck</w:delText>"
                    "<w:t>rd</w:t><w:tab/><w:instrText>PAGEREF</w:instrText><w:t>next</w:t></w:p>"
                }
            ),
            "one word next",
            "pageref",
        ),
        (
            zipped(
                {
                    "xl/sharedStrings.xml": "<si><t>total</t></si>",
                    "xl/worksheets/sheet1.xml": '<c t="s"><v>77</v></c><c><f>SUM(A1)</f><v>1871</v>'
                    '</c><c t="inlineStr"><is><t>inline</t></is></c>',
                }
            ),
            "total 1871 inline",
            "77",
        ),
        (
            zipped({f"ppt/slides/slide{n}.xml": f"<a:t>s{n}</a:t>" for n in (10, 9, 1)}),
            "s1 s9 s10",
            "slide1",
        ),
        (
            zipped({"content.xml": "<text:p>o<text:span>n</text:span>e<text:s/>two</text:p>"}),
            "one two",
            "span",
        ),
    ],
    ids=["epub", "docx", "xlsx", "pptx", "odf"],
)
def test_office_documents_give_their_words_in_order(lite, document, phrase, absent):
    lite.admin.write(f"{ITEMS}/f", document)
    assert (found(lite.admin, f'"{phrase}"'), found(lite.admin, absent)) == ([f"{ITEMS}/f"], [])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_markup_and_tables_are_found_however_they_were_saved(searched, encoding):
    words = "déjà mangé une crème\r\nbrûlée"
    for name, text in {
        "a.xml": f'<?xml version="1.0" encoding="UTF-8"?>\r\n<a>{words}</a>',
        "a.html": f"<meta charset=utf-8><p>{words}",
        "a.csv": f'1;"{words}"\r',
    }.items():
        searched.admin.write(f"{ITEMS}/{name}", text.encode(encoding))
    assert searched.admin.search('"crème brûlée"').total == 3


def blank_pdf():
    document = pypdfium2.PdfDocument.new()
    document.new_page(100, 100)
    document.save(buffer := io.BytesIO())
    return buffer.getvalue()


def test_an_unreadable_file_is_found_by_its_name_and_says_why(lite):
    locked = {"META-INF/encryption.xml": '<CipherReference URI="b.xhtml"/>'}
    files = {
        "cut.docx": (zipped({"word/document.xml": DOCX})[:60], "damaged"),
        "locked.docx": (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), "encrypted"),
        "locked.odt": (
            zipped({"content.xml": "x", "META-INF/manifest.xml": "<m:encryption-data/>"}),
            "encrypted",
        ),
        "locked.epub": (epub(**locked), "encrypted"),
        "files.zip": (zipped({"a.txt": "x"}), "within an archive"),
        "scan.pdf": (blank_pdf(), "only pictures"),
        "values.bin": (bytes(range(256)), "not a document"),
    }
    for name, (content, _) in files.items():
        lite.admin.write(f"{ITEMS}/{name}", content)
    for name, (_, cause) in files.items():
        assert found(lite.admin, f'"{name}"') == [f"{ITEMS}/{name}"]
        assert cause in lite.admin.info(f"{ITEMS}/{name}").search_note


def test_an_endless_document_gives_its_beginning(make_site):
    site = make_site(max_extraction_seconds=3, max_text_characters=1000)
    site.admin.write(
        f"{ITEMS}/long.docx", zipped({"word/document.xml": DOCX.format("early " * 999)})
    )
    with (
        zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("word/document.xml", "w") as part,
    ):
        part.write(DOCX.format("early").encode() * 2)
        for _ in range(200):
            part.write(b"<w:p/>" * 100_000)
    site.admin.write(f"{ITEMS}/endless.docx", buffer.getvalue())
    assert len(found(site.admin, "early")) == 2
    assert "first 1000 characters" in site.admin.info(f"{ITEMS}/long.docx").search_note
    assert "only the beginning" in site.admin.info(f"{ITEMS}/endless.docx").search_note


@pytest.mark.parametrize(
    ("name", "content", "media_type"),
    [
        ("misnamed.txt", (EXAMPLES / "digital/fixity.pdf").read_bytes(), "application/pdf"),
        ("page", b"\xef\xbb\xbf\n<!DOCTYPE HTML><p>x", "text/html"),
        ("words.txt", b"GIF8 is how a GIF begins", "text/plain"),
    ],
    ids=["pdf", "html", "text"],
)
def test_a_type_is_told_from_content_too(lite, name, content, media_type):
    assert lite.admin.write(f"{ITEMS}/{name}", content).media_type == media_type


def test_an_open_document_without_a_name_has_its_own_type(lite):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", media_type := "application/vnd.oasis.opendocument.text")
        archive.writestr("content.xml", "x")
    assert lite.admin.write(f"{ITEMS}/f", buffer.getvalue()).media_type == media_type


@pytest.mark.parametrize(
    ("text", "code_page"),
    [
        ("It isn’t 20 °C – “so” they say", "cp1252"),
        ("Größe der Straße", "cp1252"),
        ("Größe der Straße", "mac-roman"),
        ("Größe der Straße", "cp850"),
        ("Świeże książki leżą na półce w starym domu", "cp1250"),
        ("Świeże książki leżą na półce w starym domu", "iso8859-2"),
        ("Dağların ardında güneş doğuyor", "cp1254"),
    ],
)
def test_a_few_words_in_a_latin_code_page_are_read_right(text, code_page):
    assert decode(text.encode(code_page)) == text


def test_a_little_foreign_text_among_much_english_is_read_right():
    english = "The reading room opens at nine and closes at five. " * 20
    assert "Zoë café" in decode(f"{english}Zoë café".encode() + b"\xff")
    assert "читальный зал" in decode(f"{english}читальный зал открыт".encode("cp1251"))
