"""A reader in Chromium, with the example collection and real documents."""

import wave
import zipfile

import pytest
from playwright.sync_api import expect

from fonds import connect
from tests.support.needs import EXAMPLES, shared
from tests.support.processes import Command

ACTIVE = "<script>localStorage.setItem('ran', 'yes'); document.title = 'ran'</script>"
# A second of a coloured square, as WebM.
FILM = """async () => {
    const canvas = document.createElement("canvas"), pieces = [];
    const painting = setInterval(() => canvas.getContext("2d").fillRect(0, 0, 50, 50), 50);
    const recorder = new MediaRecorder(canvas.captureStream(), {mimeType: "video/webm"});
    await new Promise((resolve) => {
        recorder.ondataavailable = ({data}) => pieces.push(data) > 3 && resolve();
        recorder.start(200);
    });
    clearInterval(painting);
    return [...new Uint8Array(await new Blob(pieces).arrayBuffer())];
}"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    fonds = Command(tmp_path_factory.mktemp("reader") / "home")
    fonds("put", EXAMPLES, shared("data/documents"), "--public")
    fonds("put", shared("data/mets/dspace-sword-sip"), "--to", "/fonds/packages", "--public")
    with fonds.serving() as running, connect(home=fonds.home) as running.admin:
        running.admin.wait()
        yield running


def is_drawn(picture):
    expect(picture).not_to_have_js_property("naturalWidth", 0)


def test_from_the_home_page_to_a_citation_and_the_files(server, person):
    reader = person(server.url, permissions=["clipboard-read", "clipboard-write"])
    page = reader.open("/")
    reader.examine("home")
    page.get_by_role("searchbox").fill("checksum OR retrotransposition OR squares")
    page.keyboard.press("Enter")
    expect(page.locator("mark").first).to_be_visible()
    is_drawn(page.locator(".hits img").first)
    reader.examine("search")
    page.get_by_role("link", name="Monckton, D.G. 1").click()
    reader.sees("1 hit")
    page.get_by_role("link", name="Attempts to detect").click()
    is_drawn(page.get_by_alt_text("pdf1.pdf"))
    reader.examine("landing")
    reader.press("Copy the citation")
    expect(page.get_by_text("Copied")).to_be_visible()
    assert page.evaluate("navigator.clipboard.readText()").startswith("Hollies, C.R.; Monckton")
    with page.expect_download() as download:
        reader.follow("All files, as zip")
    assert "pdf3.pdf" in zipfile.ZipFile(download.value.path()).namelist()
    reader.follow("All changes")
    reader.examine("changes")
    reader.open("/objects/fonds:1")
    reader.examine("collection")
    page.locator(".neighbours").get_by_role("link", name="storeroom").click()
    expect(page.locator(".sheet table")).to_be_visible()
    reader.examine("table")
    reader.open("/browse/fonds/collections/documents")
    reader.examine("public-folder")
    reader.follow("pdflatex-multicolumn.pdf")
    reader.follow("Next")
    is_drawn(page.get_by_alt_text("pdflatex-multicolumn.pdf, page 2"))
    reader.examine("file")
    for name, route in {
        "no-hits": "/search?q=zzz",
        "missing": "/objects/x:1",
        "sign-in": "/sign-in",
    }.items():
        reader.open(route)
        reader.examine(name)


def test_by_keyboard_alone_and_without_scripts(server, person):
    reader = person(server.url, java_script_enabled=False)
    page = reader.open("/")

    def tab_to(wanted):
        for _ in range(60):
            page.keyboard.press("Tab")
            if wanted.and_(page.locator(":focus")).count():
                return
        pytest.fail(f"the Tab key never reaches {wanted}")

    def enter():
        with page.expect_navigation():
            page.keyboard.press("Enter")

    tab_to(page.get_by_role("link", name="Skip to the content"))
    enter()
    page.keyboard.press("Tab")
    page.keyboard.type("oak galls")
    enter()
    tab_to(page.get_by_role("link", name="iron-gall-ink.txt"))
    enter()
    tab_to(page.get_by_role("link", name="Download"))
    with page.expect_download() as download:
        page.keyboard.press("Enter")
    assert download.value.path().read_bytes() == (EXAMPLES / "paper/iron-gall-ink.txt").read_bytes()


def test_sound_and_film_play(server, person, tmp_path):
    with wave.open(str(tmp_path / "tone.wav"), "wb") as sound:
        sound.setparams((1, 1, 8000, 0, "NONE", ""))
        sound.writeframes(bytes(range(100, 180)) * 100)
    reader = person(server.url)
    film = bytes(reader.open("/").evaluate(FILM))
    server.admin.write("/fonds/items/film.webm", film, public=True)
    server.admin.put(tmp_path / "tone.wav", to="/fonds/items", public=True)
    page = reader.open("/browse/fonds/items/tone.wav")
    expect(page.locator("audio")).to_have_js_property("duration", 1)
    reader.examine("audio")
    reader.open("/browse/fonds/items/film.webm")
    expect(page.locator("video")).to_have_js_property("videoWidth", 300)
    reader.examine("video")


def test_uploaded_pages_and_scripts_do_not_run_as_the_site(server, person):
    drawing = f'<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9">{ACTIVE}</svg>'
    files = {
        "a.html": ACTIVE,
        "a.svg": drawing,
        "a.xhtml": drawing,
        "a.js": "document.title = 'ran'",
    }
    reader = person(server.url)
    reader.sign_in("admin")
    for name, text in files.items():
        server.admin.write(f"/fonds/home/admin/{name}", text.encode())
        for route in ("browse", "download"):
            assert reader.open(f"/{route}/fonds/home/admin/{name}").title() != "ran"
    page = reader.open("/browse/fonds/home/admin/a.svg")
    is_drawn(page.get_by_alt_text("a.svg"))
    assert page.evaluate("localStorage.getItem('ran')") is None
    with pytest.raises(Exception, match="Content Security Policy"):
        page.add_script_tag(url="/download/fonds/home/admin/a.js")
    assert page.title() != "ran"
