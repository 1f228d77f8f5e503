"""A curator in Chromium, behind nginx and under a path prefix."""

import os
import shutil

import pytest
import requests
from playwright.sync_api import expect

from fonds import Avu, connect
from tests.support import nginx
from tests.support.needs import EXAMPLES, shared
from tests.support.sites import PASSWORD, names, read

BOX = "/fonds/collections/Nachlass #1 100%"


@pytest.fixture(scope="module")
def behind_proxy(tmp_path_factory):
    with (
        nginx.proxied(tmp_path_factory.mktemp("proxied")) as (fonds, url),
        connect(home=fonds.home) as admin,
    ):
        for name in ("ada", "ben"):
            admin.admin.add_user(name, PASSWORD)
        yield url, admin


@pytest.fixture
def admin(behind_proxy):
    return behind_proxy[1]


@pytest.fixture
def ada(behind_proxy, person):
    curator = person(behind_proxy[0])
    curator.sign_in("ada")
    return curator


def drop(curator, *sources):
    """As a file manager does it."""
    browser = curator.context.new_cdp_session(curator.page)
    data = {"items": [], "files": [*map(str, sources)], "dragOperationsMask": 1}
    for step in ("dragEnter", "dragOver", "drop"):
        browser.send("Input.dispatchDragEvent", {"type": step, "x": 300, "y": 300, "data": data})


def test_from_a_dropped_folder_to_a_published_object(ada, admin, tmp_path):
    source = shutil.copytree(EXAMPLES, tmp_path / "Nachlass #1 100%")
    (source / "empty").mkdir()
    (source / "scan ?.bin").write_bytes(os.urandom(6 << 20))
    for number in range(120):
        (source / "storeroom" / f"box {number}.txt").write_text(str(number))
    page = ada.open("/browse/fonds/collections")
    ada.examine("empty-folder")
    drop(ada, source)
    ada.follow("Nachlass #1 100%")
    stored = {e.path.removeprefix(f"{BOX}/"): e.size for e in admin.ls(BOX, recursive=True)}
    assert stored == {
        str(each.relative_to(source)): each.stat().st_size if each.is_file() else None
        for each in source.rglob("*")
    }
    assert read(admin, f"{BOX}/scan ?.bin") == (source / "scan ?.bin").read_bytes()

    ada.follow("Description")
    ada.press("Add: title")
    page.keyboard.type("A second title")
    ada.follow("Earlier versions of the description")
    page.wait_for_url(lambda url: "/versions?" in url)  # Back fails while a page is on its way
    page.go_back()
    expect(page.get_by_role("textbox", name="Creator", exact=True)).to_be_empty()
    page.get_by_role("textbox", name="Title", exact=True).fill("Notes on the care of collections")
    page.get_by_role("textbox", name="Creator", exact=True).fill("Paper workshop")
    ada.press("Add: creator")
    page.keyboard.type("Storeroom")
    page.get_by_label("Language of the title").fill("not one")
    page.keyboard.press("Enter")
    ada.sees("not a language code")
    ada.examine("description")
    page.get_by_label("Language of the title").fill("en")
    ada.press("Save")
    ada.sees("Saved.")
    assert admin.info(BOX).dublin_core["creator"] == ["Paper workshop", "Storeroom"]

    ada.follow("Relations")
    page.get_by_role("combobox", name="Relation").fill("hasPart")
    page.get_by_role("textbox", name="Value").fill(admin.info(f"{BOX}/paper").pid)
    ada.press("Save")
    ada.sees("Saved.")
    ada.examine("relations")

    ada.follow("AVUs")
    page.get_by_role("textbox", name="Attribute").fill("shelf")
    page.get_by_role("textbox", name="Value").fill("B 4")
    admin.change_avus(BOX, add=[Avu("accession", "2026/7")])
    ada.press("Save")
    ada.sees("accession 2026/7 Not in your form")
    ada.examine("conflict")
    ada.press("Save")
    ada.sees("Saved.")

    ada.follow("Sharing")
    page.get_by_label("User or group").fill("ben")
    ada.press("Share")
    ada.sees("ben can now read it.")
    ada.examine("sharing")
    landing = f"{ada.url}/objects/{admin.info(BOX).pid}"
    assert requests.get(landing).status_code == 403
    ada.press("Let anyone read it")
    ada.sees("Anyone can read this")
    assert "Notes on the care of collections" in requests.get(landing).text
    ada.follow("History")
    ada.sees("add shelf=B 4")
    ada.examine("history")
    ada.follow("Overview")
    ada.examine("own-landing")


def test_arranging_and_versions(ada, admin, tmp_path):
    home, page = "/fonds/home/ada", ada.open("/browse/fonds/home/ada")
    for text, said in (("one\ntwo\n", "Stored 1 new file."), ("one\n2\n", "Stored 1 new version.")):
        (tmp_path / "list.txt").write_text(text)
        with page.expect_navigation(), page.expect_file_chooser() as chooser:
            ada.press("Upload files")
            page.locator("#pick-files").set_input_files(tmp_path / "list.txt")
        assert chooser.value.is_multiple()
        ada.sees(said)
    page.get_by_text("New folder").click()
    page.get_by_label("Name of the folder").fill("done")
    ada.examine("folder")
    ada.press("Make it")
    page.locator(".trail").get_by_role("link", name="ada").click()
    ada.follow("Rename list.txt")
    page.get_by_label("New name").fill("Liste.txt")
    ada.examine("rename")
    page.get_by_role("button", name="Rename").dblclick()
    page.get_by_label("Select Liste.txt").check()
    ada.examine("selection")
    ada.press("Move or copy")
    ada.press("done")
    ada.examine("move")
    ada.press("Move")
    ada.follow("Liste.txt")
    ada.examine("own-file")
    ada.follow("Versions")
    expect(page.locator("del")).to_have_text("two")
    ada.examine("versions")
    ada.press("Restore version 0")
    ada.sees("Version 2")
    assert read(admin, f"{home}/done/Liste.txt") == b"one\ntwo\n"
    ada.open(f"/browse{home}")
    page.get_by_label("Select all").check()
    ada.press("Delete")
    ada.sees("Moved done to the trash.")
    ada.follow("Trash")
    ada.examine("trash")
    ada.press(f"Restore {home}/done")
    ada.sees("Restored done.")
    assert names(admin, f"{home}/done") == ["Liste.txt"]


def test_a_failed_upload_says_why_and_is_retried(ada, admin, tmp_path):
    (folder := tmp_path / "tide").mkdir()
    for name in ("a.txt", "b.txt", "_version_", "\u00e9", "e\u0301"):
        (folder / name).write_text(name)
    admin.mkdir("/fonds/home/admin/inbox")
    admin.grant("/fonds/home/admin/inbox", "ada", "write")
    page = ada.open("/browse/fonds/home/admin/inbox")
    page.route("**/batches", lambda route: route.abort())
    page.locator("#pick-folder").set_input_files(folder)
    expect(page.get_by_role("progressbar")).to_be_visible()
    ada.sees("tide/a.txt: the connection was lost")
    page.unroute("**/batches")
    ada.page = ada.context.new_page()
    ada.sign_in("ada")
    ada.page = page
    ada.press("Retry")
    ada.sees("Stored 3 new files. 2 files could not be stored.")
    ada.sees("another file has the same name")
    ada.sees("is the read-only view of versions")
    ada.examine("upload-failed")
    assert [each.revision for each in admin.ls("/fonds/home/admin/inbox/tide")] == [1, 1, 1]


def test_packages_and_tokens(ada, admin):
    page = ada.open("/browse/fonds/packages")
    with page.expect_navigation():
        drop(
            ada, shared("data/bagit/invalid/v0.97-corrupt-data-file"), shared("data/mets/goobi-gdz")
        )
    admin.wait()
    ada.follow("Packages")
    ada.sees("data/bare-filename: its md5 is")
    ada.sees("kleiuniv_PPN517154005_tif/00000001.tif")
    ada.examine("packages")
    ada.open("/account")
    page.get_by_label("Name of a new token").fill("Laptop")
    ada.press("Make a token")
    token = page.locator("#token").inner_text()
    ada.examine("account")
    page.reload()
    expect(page.get_by_role("rowheader", name="Laptop")).to_have_count(1)
    with connect(ada.url, token=token) as client:
        assert client.info("/fonds/home/ada").level == "own"
    ada.press("Sign out")
    ada.sees("You are signed out.")


def test_a_client_cannot_dodge_the_throttle_by_naming_another_address(behind_proxy):
    def guess(number):
        headers = {"X-Forwarded-For": f"192.0.2.{number}"}
        return requests.get(f"{behind_proxy[0]}/api/v1/site", auth=("x", "y"), headers=headers)

    assert 429 in [guess(number).status_code for number in range(8)]
