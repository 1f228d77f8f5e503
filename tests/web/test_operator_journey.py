"""An operator in Chromium, at the real server, behind a path prefix."""

import socket

from playwright.sync_api import expect

from fonds import connect
from tests.support.processes import Command, eventually
from tests.support.sites import Sandbox, replicas, spoil
from tests.support.troubles import days_ago, park

LETTERS = "/fonds/collections/letters"
LOST = f"{LETTERS}/<b>Harbour master’s reply, with the enclosed accounts of 1871.txt"


def test_from_a_new_site_to_a_safe_one(fonds, person, s3):
    fonds = Command(fonds.home)  # now with the S3 server's credentials
    with fonds.serving() as server:
        operator = person(server.url)
        operator.sign_in("admin")
        page = operator.page
        operator.follow("Operations")
        operator.sees("would be lost with a single disk")
        operator.examine("safety-new")
        for name in ("Users", "Audit log"):
            operator.follow(name)
            operator.examine(f"{name.lower()}-new")
        operator.follow("Safety")

        operator.follow("Add a resource")
        page.get_by_label("Name", exact=True).fill("cloud")
        page.get_by_role("combobox", name="Type").select_option("s3")
        page.get_by_label("Place").fill(f"s3://{s3.new_bucket()}")
        page.get_by_label("Options").fill("\n".join(map("=".join, s3.options.items())))
        operator.press("Add the resource")
        operator.sees("Added the resource cloud")
        page.get_by_label("Copies").fill("2")
        page.keyboard.press("Enter")
        operator.sees("Set the rule of /fonds")
        fonds("wait")
        operator.follow("Safety")
        expect(page.get_by_role("row", name="On one disk only")).to_contain_text("0")
        # Unless this machine's own disk is nearly full.
        expect(page.locator(".concerns li").filter(has_not_text="nearly full")).to_have_count(0)
        operator.examine("safety-safe")


def test_putting_a_troubled_site_right(tmp_path, person):
    _troubled(tmp_path / "home")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    url = f"http://127.0.0.1:{port}/archive"
    fonds = Command(tmp_path / "home", FONDS_BASE_URL=url, FONDS_FIXITY_DAYS="0")
    with fonds.serving(port), connect(home=fonds.home) as client:
        operator = person(url)
        operator.sign_in("admin")
        page = operator.open("/admin")
        operator.sees("No. Some files cannot be read.")
        expect(page.get_by_role("link", name=LOST).first).to_be_visible()
        operator.examine("safety-troubled")
        page.get_by_role("button", name="Retry: Indexing").first.press("Enter")
        operator.sees("1 job will be tried again")
        operator.press("Retry all")
        eventually(lambda: client.search("lighthouse").total == 2)

        operator.follow("Resources")
        operator.examine("resources")
        operator.follow("mirror")
        operator.examine("resource-parent")
        operator.follow("annex")
        page.get_by_label("It is").select_option("up")
        operator.examine("resource")
        operator.press("Set the status")
        operator.sees("The resource annex is up")

        _see_to_accounts(operator)
        _see_to_mappings(operator)
        operator.follow("Audit log")
        operator.sees("/fonds/scans")
        operator.examine("audit")
        with page.expect_download() as download:
            operator.follow("Download all as CSV")
        assert "add-mapping" in download.value.path().read_text()
        _ask_and_read(person(url))


def _see_to_accounts(operator):
    page = operator.page
    operator.follow("Users")
    page.get_by_label("User name").focus()
    for text, key in (("grace", "Tab"), ("a long password", "Enter")):
        page.keyboard.type(text)
        page.keyboard.press(key)
    operator.sees("Added the user grace")
    operator.press("Add to the group")
    page.get_by_label("Quota").fill("2 GB")
    operator.press("Set the quota")
    operator.sees("0 B of 2.0 GB")
    operator.examine("user")
    operator.press("Disable")
    operator.sees("Disabled grace")
    operator.follow("archivists")
    operator.examine("group")
    operator.follow("Users")
    operator.examine("users")


def _see_to_mappings(operator):
    page = operator.page
    operator.follow("Mappings")
    page.get_by_label("Collection It is made").fill("/fonds/scans")
    page.get_by_label("Versions to keep").fill("five")
    operator.press("Add the mapping")
    operator.sees("must be a whole number")
    page.get_by_label("Versions to keep").fill("5")
    operator.press("Add the mapping")
    operator.follow("Change /fonds/scans")
    expect(page.get_by_label("Versions to keep")).to_have_value("5")
    operator.examine("mappings")


def _ask_and_read(visitor):
    page = visitor.open("/query")
    visitor.follow("Changed most recently")
    visitor.sees("info:fedora/fonds:1")
    visitor.examine("query")
    page.get_by_label("Query").fill("SELECT ?title WHERE { ?object dc:title }")
    visitor.press("Run the query")
    visitor.sees("malformed")
    expect(page.get_by_label("Query")).to_be_focused()
    visitor.examine("query-wrong")

    visitor.follow("API")
    page.locator("summary", has_text="POST /moves").press("Enter")
    expect(page.get_by_text(f"{visitor.url}/api/v1/moves")).to_be_visible()
    page.locator("#route-move").get_by_role("link", name="Entry").click()
    expect(page.locator("#type-Entry")).to_be_visible()
    visitor.examine("api")


def _troubled(home):
    with days_ago(120):
        site = Sandbox(home)
        site.add_vaults("local", "annex", under=("mirror", "replication"))
    with site:
        admin = site.admin
        for ago in (120, 70, 40, 26, 25, 21, 14, 13, 12, 6, 2, 0):
            with days_ago(ago):
                admin.write(
                    f"{LETTERS}/{ago}.bin", bytes([ago]) * (ago % 9 + 1) * 50_000, public=True
                )
        admin.write(LOST, b"Dear Sir")
        admin.admin.add_group("archivists")
        admin.storage.set_quota(LETTERS, 5_000_000)
        admin.wait()
        spoil(replicas(admin, f"{LETTERS}/2.bin")["local"])
        for replica in replicas(admin, LOST).values():
            spoil(replica)
        for path in (f"{LETTERS}/2.bin", LOST):
            list(admin.storage.verify(path, repair=True))
        admin.storage.set_resource("annex", "down")
        admin.storage.set_resource("local", options={"high_water": "99%"})
        admin.storage.set_rule(LETTERS, copies=2)
        admin.wait()
        for name in ("keeper", "log"):
            admin.write(f"{LETTERS}/{name}.txt", b"lighthouse")
        park(site, "index")
