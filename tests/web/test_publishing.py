"""From a private folder to a cited snapshot, and a copy at another site, in Chromium."""

import re

from playwright.sync_api import expect

from tests.support.pairs import served
from tests.support.publishing import BOX, describe
from tests.support.web import Visitor

TERMS = "Do not try to <identify> anyone.\n\nCite the station."


def test_a_manager_publishes_and_a_reader_accepts(lite, person):
    client = lite.user("ada")
    for name in ("ben", "cy"):
        lite.user(name)
    client.write(f"{BOX}/levels.csv", b"hour,level\n1,2.5\n")
    with served(lite) as line:
        ada, reader = person(line.url), person(line.url)
        ada.sign_in("ada")
        page = ada.open(f"/browse{BOX}")
        ada.follow("Publishing")
        page.get_by_label("User or group").fill("ben")
        ada.press("Give the role")
        ada.sees("ben is a contributor")
        ada.press("Mint a Handle")
        ada.sees("Its Handle is fonds/")
        page.get_by_label("The snapshot is for").select_option("Anyone")
        page.get_by_label("Licence").fill("CC-BY-4.0")
        page.get_by_label("Embargo until").fill("2099-05-17")
        page.get_by_label("Data use agreement").fill(TERMS)
        ada.press("Close the collection")
        ada.sees("cannot be closed without: creator, description")
        ada.examine("publishing-open")
        describe(client, BOX)
        ada.press("Close the collection")
        ada.sees("Closed. This is version 1.")
        [made] = client.publishing.status(BOX).snapshots
        assert made.agreement == TERMS

        reader.open(made.url)
        reader.sees("under embargo until")
        expect(reader.page.locator("#citation")).to_contain_text(line.url + made.url)
        reader.examine("snapshot-embargoed")

        ada.open(f"/publishing?target={BOX}")
        page.get_by_text("Publish or withdraw version 1").click()
        ada.examine("publishing-closed")
        ada.press("Publish")
        ada.sees("Version 1 is published.")

        reader.sign_in("cy")
        reader.open(made.url)
        expect(reader.page.get_by_role("link", name="levels.csv")).to_have_count(0)
        reader.press("Accept")
        reader.sees("ick the box")
        reader.page.get_by_label("I accept").check()
        reader.press("Accept")
        reader.sees("You have accepted it")
        reader.examine("snapshot-accepted")
        with reader.page.expect_download() as download:
            reader.follow("Everything, as zip")
        assert download.value.suggested_filename == "box-v1.zip"

        page.reload()
        ada.sees("Accepted by cy.")
        ada.press("Reopen")
        ada.sees("Reopened.")
        lite.admin.publishing.withdraw(made.handle, "A gauge was wrong.", destroy=True)
        reader.open(made.url)
        reader.sees("A gauge was wrong.")
        reader.examine("tombstone")


def test_an_operator_adds_a_site(lite, make_site, person):
    far = make_site("far")
    token = far.user("partner").issue_token("copies").secret
    lite.admin.write(f"{BOX}/a", b"a")
    with served(lite) as line, served(far) as other:
        operator = person(line.url)
        operator.sign_in("admin")
        page = operator.open("/admin/sites")
        operator.examine("sites-none")
        for label, text in {"Name": "north", "Address": other.url, "Token": token}.items():
            page.get_by_label(re.compile(rf"^\s*{label}")).fill(text)
        operator.press("Add the site")
        page.get_by_role("textbox", name="Collection").fill(BOX)
        operator.press("Start copying")
        operator.sees("Copying /fonds/collections/box to /fonds/home/partner/box at north.")
        far.admin.storage.set_quota("partner", 0)
        lite.admin.wait()
        page.reload()
        operator.sees("past the quota")
        operator.examine("sites-failing")
        assert "Copying to another site: north" in Visitor(lite, "admin").open("/admin").text
        far.admin.storage.set_quota("partner", None)
        operator.press("Retry north")
        operator.sees("Trying again.")
        lite.admin.wait()
        operator.open("/admin/sites")
        operator.sees("Up to date")


def test_versions_link_to_each_other_and_a_withdrawal_says_why(lite):
    admin = lite.admin
    admin.write(f"{BOX}/a", b"a")
    describe(admin, BOX)
    first = admin.publishing.close(BOX, public=True)
    for is_public in (True, False):
        admin.publishing.reopen(BOX)
        admin.publishing.close(BOX, public=is_public)
    page = Visitor(lite).open(first.url)
    assert ("There is a newer one: version 2" in page.text, "ersion 3" in page.text) == (
        True,
        False,
    )
    assert page.follow("version 2").all("//h1") == ["Levels (version 2)"]
    assert f'/handle/{first.handle}>; rel="cite-as"' in page.response.headers["Link"]

    manager = Visitor(lite, "admin")
    assert "This is closed" in manager.open(f"/browse{BOX}").text
    publishing = manager.open(f"/publishing?target={BOX}")
    publishing.submit("withdraw", which={"snapshot": first.handle}, reason="A <gauge> was wrong.")
    page = Visitor(lite).open(first.url)
    assert "has been withdrawn: A <gauge> was wrong." in page.text
    assert page.all("//section[@id='files']//a") == []
