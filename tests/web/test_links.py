"""Tickets from end to end: in the console, in Chromium behind nginx, and with curl."""

import shutil
import subprocess
import zipfile
from datetime import UTC, datetime

import pytest

from fonds import connect
from gridstore.errors import InvalidInput
from tests.support import nginx
from tests.support.needs import lacking
from tests.support.sites import PASSWORD, names, read
from tests.support.web import Visitor

BOX = "/fonds/home/ada/Nachlass #1 100%"
MARKUP = "<i onx='1'>\"&amp;{{7*7}}%41?#"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with (
        nginx.proxied(tmp_path_factory.mktemp("proxied")) as (fonds, url),
        connect(home=fonds.home) as admin,
    ):
        for name in ("ada", "ben"):
            admin.admin.add_user(name, PASSWORD)
        with connect(home=fonds.home, user="ada", password=PASSWORD) as ada:
            ada.write(f"{BOX}/letters/Brief an Müller.txt", b"Lieber Freund")
            ada.write(f"{BOX}/inventory.csv", b"a,b\n1,2\n")
            yield url, ada, fonds


def upload(visitor, button, *files):
    with visitor.page.expect_file_chooser() as chooser:
        visitor.press(button)
    chooser.value.set_files([{"name": n, "mimeType": "text/plain", "buffer": b} for n, b in files])


def download(visitor, name):
    with visitor.page.expect_download() as started:
        visitor.follow(name)
    return started.value.path()


def test_an_owner_makes_a_link_and_a_stranger_follows_it(served, person):
    owner, stranger, referers = person(served[0]), person(served[0]), []
    stranger.page.on("request", lambda asked: referers.append(asked.headers.get("referer", "")))
    owner.sign_in("ada")
    owner.open("/browse/fonds/home/ada")
    owner.follow("Nachlass #1 100%")
    owner.follow("Links")
    owner.examine("links-none")
    owner.page.get_by_label("Note").fill("For the editor")
    owner.page.get_by_text("More limits").click()
    owner.page.get_by_label("Uses").fill("5")
    owner.press("Make the link")
    link = owner.page.locator("#link").text_content()
    served[1].tickets.create(f"{BOX}/letters", write=True, most_files=9, most_bytes=10**9)
    stranger.page.goto(link)
    stranger.examine("link-folder")
    assert len(zipfile.ZipFile(download(stranger, "Download all as zip")).namelist()) == 4
    stranger.follow("letters")
    assert download(stranger, "Brief an Müller.txt").read_bytes() == b"Lieber Freund"
    assert [each for each in referers if "/t/" in each] == []
    owner.examine("links-new")
    owner.follow("Sharing")
    owner.sees("1 link lets others read this or something in it, without signing in.")
    owner.examine("sharing-with-links")
    owner.follow("See the links")
    owner.sees("2 of 5 times")
    owner.examine("links-used")
    owner.press("Revoke For the editor")
    owner.sees("Revoked")
    stranger.page.reload()
    stranger.sees("has been revoked")
    stranger.examine("link-refused")


def test_a_drop_box_in_the_browser(served, person):
    (url, ada, _), box = served, "/fonds/home/ada/inbox"
    ada.write(f"{box}/taken.txt", b"first")
    stranger = person(url)
    stranger.page.goto(ada.tickets.create(box, write=True, most_files=3, most_bytes=10**8).url)
    stranger.examine("link-drop-box")
    upload(stranger, "Upload files", ("é #1?.txt", b"small"), ("large", b"x" * 5_000_000))
    stranger.sees("It has room for 1 file")
    stranger.sees("Stored 2 files.")
    upload(stranger, "Upload files", ("taken.txt", b"second"))
    stranger.sees("the name 'taken.txt' is taken")
    stranger.examine("link-drop-box-refusal")
    assert names(ada, box) == ["large", "taken.txt", "é #1?.txt"]
    assert read(ada, f"{box}/taken.txt") == b"first"


def test_a_named_user_replaces_a_file_with_the_last_use(served, person):
    (url, ada, _), path = served, "/fonds/home/ada/draft.txt"
    ada.write(path, b"draft")
    link = ada.tickets.create(path, read=True, overwrite=True, allow=["ben"], most_uses=2).url
    ben = person(url)
    ben.page.goto(link)
    ben.examine("link-sign-in")
    ben.sign_in("ben")
    ben.page.goto(link)
    ben.examine("link-file")
    assert download(ben, "Download").read_bytes() == b"draft"
    upload(ben, "Upload a new version", ("draft (1).txt", b"corrected"))
    ben.sees("Stored 1 file.")
    assert read(ada, path) == b"corrected"


def test_the_commands_and_curl(served, tmp_path):
    if not shutil.which("curl"):
        lacking("curl")
    (url, ada, fonds), box = served, "/fonds/home/ada/curl"

    def curl(*arguments):
        return subprocess.check_output(["curl", "-fsS", *arguments], cwd=tmp_path, text=True)

    ada.mkdir(box)
    (tmp_path / "sent.txt").write_text("0123456789")
    options = ("--write", "--read", "--expires", "2h", "--bytes", "1kB", "--uses", "9")
    link = fonds("ticket", "create", box, *options).stdout.strip()
    assert link.startswith(f"{url}/t/")
    curl("-T", "sent.txt", f"{link}/")
    assert curl(link) == "sent.txt\n"
    assert curl("-r", "3-5", f"{link}/sent.txt") == "345"
    assert "2 of 9 uses, 10 B of 1.0 kB, until" in fonds("ticket", "ls", box).stdout
    [made] = ada.tickets.ls(box)
    assert 6000 < (made.expires - datetime.now(UTC)).total_seconds() <= 7200
    fonds("ticket", "revoke", str(made.id))
    assert list(ada.tickets.ls(box)) == []
    assert "not an expiry" in fonds("ticket", "create", box, "--expires", "5/6/31", status=1).stderr
    box_only = fonds.json("ticket", "create", box, "--write", "--expires", "2999-01-02")
    assert (box_only["read"], box_only["expires"][:7]) == (False, "2999-01")


def test_the_sharing_page_owns_up_to_links_above_and_within(lite):
    ada, home = lite.user("ada"), "/fonds/home/ada"
    ada.write(f"{home}/box/a.txt", b"a")
    visitor = Visitor(lite, "ada")

    def is_private(path):
        text = visitor.open(f"/sharing?target={home}{path}").text
        assert ("This is private" in text) != ("others read" in text)
        return "This is private" in text

    ada.tickets.create(f"{home}/box", write=True)
    assert all(map(is_private, ("", "/box", "/box/a.txt")))
    assert "1 link lets others put files here" in visitor.open(f"/sharing?target={home}").text
    made = ada.tickets.create(f"{home}/box", most_uses=1)
    assert not any(map(is_private, ("", "/box", "/box/a.txt")))
    assert visitor.download(f"{made.url}/a.txt").data == b"a"
    assert is_private("/box/a.txt")


def test_a_refused_form_comes_back_as_typed(lite):
    page = Visitor(lite, "admin").open("/links?target=/fonds/items")
    again = page.submit("make-link", 400, label="mine", uses="many")
    assert "must be a whole number" in again.message
    assert again.form("make-link").fields["label"] == "mine"


def test_names_stay_text_and_long_folders_are_paged(lite):
    box = f"/fonds/home/admin/{MARKUP}"
    folders = [f"{box}/{MARKUP}/{number:03}" for number in range(205)]
    lite.grid.uploads.make_collections(lite.identity("admin"), folders)
    made = lite.admin.tickets.create(box, label=MARKUP)
    inner = Visitor(lite).open(made.url).follow(MARKUP)
    assert inner.follow("Next page").all("//tbody//a") == ["200", "201", "202", "203", "204"]
    listed = Visitor(lite, "admin").open("/links?target=/fonds/home/admin")
    for page in (inner, listed):
        assert MARKUP in page.text
        assert page.all("//i") == []
    assert "/fonds/home" not in inner.response.text


def test_with_two_servers_tickets_are_the_grids(pair):
    box = "/fonds/collections/box"
    pair.admin.write(f"{box}/a.txt", b"harbour")
    pair.admin.wait()
    route = pair.admin.tickets.create(box).url
    assert pair.files.web.get(f"{route}/a.txt").data == b"harbour"
    assert pair.objects.web.get(route).location == pair.to_grid.url + route
    page = Visitor(pair.objects, "admin").open("/sharing?target=fonds:1")
    assert "Links may open it to others too" in page.text
    with pytest.raises(InvalidInput, match="on the grid's server"):
        pair.objects.admin.tickets.create(box)
