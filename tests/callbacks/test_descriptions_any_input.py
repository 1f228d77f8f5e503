"""Whatever a description holds, a reader returns, and returns only what is safe to store."""

from dataclasses import astuple

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from callbacks.descriptions import bagit, mets, ore
from gridstore import paths
from gridstore.fetching import check_url
from tests.support.packages import ROOT, LocalFiles, digest, write_files

SUM = digest("md5", b"x")
ORE = "http://www.openarchives.org/ore/terms/"

# Each § is a place where awkward text is put in.
TEMPLATES = {
    "bagit.txt": "BagIt-Version: 1.0§\nTag-File-Character-Encoding: §UTF-8",
    "bag-info.txt": "Title: §\nPayload-Oxum: §1.1\n§",
    "manifest-md5.txt": f"{SUM}§ data/a\n{SUM} §data/§b",
    "fetch.txt": "http://§example.org/§ §- data/§b",
    "mets.xml": '<mets LABEL="§"><fileSec><fileGrp USE="§"><file ID="a" SIZE="§" CHECKSUM="§">'
    '<FLocat href="data/a"/></file><file ID="b" MIMETYPE="§"><FLocat href="§"/></file></fileGrp>'
    '</fileSec><structMap><div ORDER="§"><mptr href="§"/><fptr FILEID="b"/></div>'
    "</structMap></mets>",
    "map.ttl": f'<§> <{ORE}aggregates> <§>, "§" ; <http://purl.org/dc/terms/title> "§" .',
    "map.jsonld": f'{{"@context": "§", "@id": "§", "{ORE}aggregates": [{{"@id": "§"}}, "§"]}}',
    "map.atom": f'<entry xmlns="http://www.w3.org/2005/Atom" xml:base="§"><title xml:lang="§">§'
    f'</title><link rel="{ORE}aggregates" href="§" type="§" title="§"/></entry>',
    "map.rdf": f'<Aggregation xmlns="{ORE}" xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" '
    'xml:base="§"><aggregates r:resource="§"/><aggregates xml:lang="§">§</aggregates>'
    "</Aggregation>",
}
AWKWARD = [
    *("/", "\\", ".", "..", "../", "%", "%00", "%2F", "%E4", "%0A", "#", "?", ":", "[", " ", "\n"),
    *(
        "\0",
        "\x7f",
        "\x85",
        "\ufffe",
        "\\u0000",
        "\\ud800",
        "&#x85;",
        "&#10;",
        "é",
        "²",
        "9" * 5000,
    ),
    *("http://", "http://example.org", "http://package.invalid/", "file:", "urn:", "data", "a"),
]
fillings = st.one_of(st.just(""), st.lists(st.sampled_from(AWKWARD), max_size=3).map("".join))


def strings(value):
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from strings(list(value.items()))
    elif isinstance(value, list | tuple):
        for each in value:
            yield from strings(each)


@pytest.mark.parametrize("name", TEMPLATES)
@settings(max_examples=100, deadline=None, database=None)
@given(data=st.data())
def test_readers_never_raise_and_never_leave_the_package(tmp_path_factory, name, data):
    files = {each: text.replace("§", "") for each, text in TEMPLATES.items()} | {"data/a": "x"}
    first, *rest = TEMPLATES[name].split("§")
    files[name] = first + "".join(data.draw(fillings) + part for part in rest)
    folder = tmp_path_factory.getbasetemp() / f"any-{name}"
    write_files(folder / "p", files)
    local = LocalFiles(folder)
    if name.endswith(".txt"):
        found = bagit.examine(local, f"{ROOT}/p")
    else:
        found = (mets if name == "mets.xml" else ore).examine(local, f"{ROOT}/p/{name}")
    assert all(path.startswith(f"{ROOT}/p/") for path in local.asked)
    if found is not None:
        for text in strings(astuple(found)):
            paths.check_text(text, "the text")
        for url in [each.location for each in found.references] + [
            each.url for each in found.holes
        ]:
            check_url(url)
        assert all(paths.parse(each.path).startswith(f"{ROOT}/p/data/") for each in found.holes)
