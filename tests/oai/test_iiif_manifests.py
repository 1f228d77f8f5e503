import pytest

from repo.previews import books, covers
from tests.support.objects import has, policy
from tests.support.pictures import FOLDER, blank_pdf, get, opened, quartered, saved

MANIFEST = "/iiif/fonds:1/manifest"


def canvases(manifest):
    return [(c["label"]["none"][0], c["width"], c["height"]) for c in manifest["items"]]


def bodies(manifest):
    return [page["items"][0]["body"] for canvas in manifest["items"] for page in canvas["items"]]


def describe(site, elements):
    record = (
        '<dc xmlns="http://www.openarchives.org/OAI/2.0/oai_dc/" '
        f'xmlns:d="http://purl.org/dc/elements/1.1/">{elements}</dc>'
    )
    site.fedora("PUT", "objects/fonds:1/datastreams/DC", data=record, content_type="text/xml")


def test_each_page_is_a_canvas_and_each_address_answers(make_site, new_database):
    site = make_site(base_url="https://archive.example/a/b", database_url=new_database())
    site.admin.write(f"{FOLDER}/scan 10 ü#.png", saved(quartered(30, 20)))
    site.admin.write(f"{FOLDER}/scan 9.jpg", saved(kind="JPEG"))
    site.admin.write(f"{FOLDER}/text.pdf", blank_pdf((72, 72), (72, 144)))
    site.admin.write(f"{FOLDER}/notes.txt", b"no page")
    manifest = get(site, f"/a/b{MANIFEST}").json
    assert manifest["id"] == f"https://archive.example/a/b{MANIFEST}"
    assert manifest["homepage"][0]["id"] == "https://archive.example/a/b/objects/fonds:1"
    assert canvases(manifest) == [
        ("scan 9.jpg", 120, 80),
        ("scan 10 ü#.png", 30, 20),
        ("text.pdf, 1", 300, 300),
        ("text.pdf, 2", 300, 600),
    ]
    for body in bodies(manifest):
        assert opened(get(site, body["id"]).data).size == (body["width"], body["height"])
        [service] = body["service"]
        assert service.items() <= get(site, f"{service['id']}/info.json").json.items()
    for link in (*manifest["thumbnail"], *manifest["seeAlso"], *manifest["rendering"]):
        assert get(site, link["id"], buffered=True).mimetype == link["format"]


def test_dublin_core_stays_text(lite):
    lite.admin.write(f"{FOLDER}/a.png", saved())
    describe(
        lite,
        '<d:title xml:lang="de-1901">Briefe</d:title><d:title xml:lang="en_GB">Letters</d:title>'
        "<d:creator>Ada</d:creator><d:creator>&lt;b>Ben&lt;/b></d:creator>"
        "<d:description>1 &lt; 2</d:description>",
    )
    manifest = get(lite, MANIFEST).json
    assert manifest["label"] == {"de": ["Briefe"], "en-GB": ["Letters"]}
    assert manifest["summary"] == {"none": ["1 < 2"]}
    shown = {each["label"]["en"][0]: each["value"] for each in manifest["metadata"]}
    assert shown["Creator"] == {"none": ["Ada", "<span>&lt;b&gt;Ben&lt;/b&gt;</span>"]}


@pytest.mark.parametrize(
    ("stated", "rights"),
    [
        (
            ["https://creativecommons.org/licenses/by/4.0/deed.de"],
            "creativecommons.org/licenses/by/4.0/",
        ),
        (
            ["http://creativecommons.org/licenses/by-sa/3.0/de"],
            "creativecommons.org/licenses/by-sa/3.0/de/",
        ),
        (
            ["Free", "https://rightsstatements.org/page/InC/1.0/?language=en"],
            "rightsstatements.org/vocab/InC/1.0/",
        ),
        (["All rights reserved", "https://archive.example/terms"], None),
        (["Except plates: http://creativecommons.org/licenses/by/4.0/"], None),
        ([f"http://creativecommons.org/licenses/{each}/4.0/" for each in ("by", "by-nc")], None),
    ],
)
def test_rights_are_given_only_where_they_are_plain(lite, stated, rights):
    lite.admin.write(f"{FOLDER}/a.png", saved())
    describe(lite, "".join(f"<d:rights>{each}</d:rights>" for each in stated))
    assert get(lite, MANIFEST).json.get("rights") == (rights and f"http://{rights}")


def test_a_mets_book_has_one_canvas_a_page_in_its_own_order(site, monkeypatch):
    order, widths = ["z", "m", "a"], {"THUMBS": 10, "DEFAULT": 100, "MAX": 900}
    groups = ""
    for group, width in widths.items():
        files = ""
        for page in order:
            name = f"{group}/{page}-{group}.png"
            site.admin.write(
                f"/fonds/packages/book/{name}", saved(quartered(width, 50)), public=True
            )
            files += f'<file ID="{page}{group}"><FLocat LOCTYPE="URL" x:href="{name}"/></file>'
        groups += f'<fileGrp USE="{group}">{files}</fileGrp>'
    pointers = ("".join(f'<fptr FILEID="{page}{g}"/>' for g in widths) for page in order)
    pages = "".join(f"<div>{each}</div>" for each in pointers)
    mets = (
        '<mets xmlns="http://www.loc.gov/METS/" xmlns:x="http://www.w3.org/1999/xlink">'
        f"<fileSec>{groups}</fileSec>"
        f'<structMap TYPE="PHYSICAL"><div>{pages}</div></structMap></mets>'
    )
    site.admin.write("/fonds/packages/book/mets.xml", mets.encode(), public=True)
    site.admin.wait()
    assert canvases(get(site, MANIFEST).json) == [(f"{p}-MAX.png", 900, 50) for p in order]
    monkeypatch.setattr(covers, "WINDOW", 2)
    [cover] = site.repository.covers.of(site.identity("admin"), ["fonds:1"]).values()
    assert "z-" in cover
    site.admin.grant("/fonds/packages/book/MAX/m-MAX.png", "anonymous", "none")
    assert canvases(get(site, MANIFEST, auth=None).json) == [
        (f"{page}-DEFAULT.png", 100, 50) for page in order
    ]


def test_it_lists_only_what_the_caller_may_read(site):
    for name in ("open.png", "secret.png", "policed.png"):
        site.admin.write(f"{FOLDER}/{name}", saved(), public=True)
    assert len(get(site, MANIFEST, auth=None).json["items"]) == 3
    site.admin.grant(f"{FOLDER}/secret.png", "anonymous", "none")
    rule = policy(has("Resource", "resource:datastream:id", "policed.png"))
    site.fedora("POST", "objects/fonds:1/datastreams/POLICY", 201, data=rule, mimeType="text/xml")
    answer = get(site, MANIFEST, auth=None)
    assert canvases(answer.json) == [("open.png", 120, 80)]
    assert ("secret" in answer.text, "policed" in answer.text) == (False, False)
    get(site, "/iiif/fonds:1/image/policed.png/info.json", 401, None)
    site.admin.grant(FOLDER, "anonymous", "none")
    get(site, MANIFEST, 401, None)


def test_a_broken_file_keeps_its_place(lite):
    lite.admin.write(f"{FOLDER}/1.png", b"broken")
    lite.admin.write(f"{FOLDER}/2.png", saved())
    manifest = get(lite, MANIFEST).json
    broken, sound = manifest["items"]
    assert (broken["items"], len(sound["items"])) == ([], 1)
    assert "1.png cannot be shown: it is damaged" in broken["summary"]["en"][0]
    get(lite, manifest["thumbnail"][0]["id"])


def test_what_there_is_no_time_to_measure_is_shown_and_said_to_be_provisional(lite, monkeypatch):
    lite.admin.write(f"{FOLDER}/1.png", saved())
    get(lite, MANIFEST)
    lite.admin.write(f"{FOLDER}/2.png", saved(quartered(10, 10)))
    with monkeypatch.context() as hurried:
        hurried.setattr(books, "MEASURING_SECONDS", 0)
        answer = get(lite, MANIFEST)
    assert "1 of its files have not been measured" in answer.text
    assert [size for _, *size in canvases(answer.json)] == [[120, 80]] * 2
    assert ["width" in each for each in bodies(answer.json)] == [True, False]
    answer = get(lite, MANIFEST)
    assert (canvases(answer.json)[1], "measured" in answer.text) == (("2.png", 10, 10), False)
