"""A real Chromium. With SCREENSHOTS set to a folder, each page that is examined is kept there."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from tests.support.needs import ROOT, lacking
from tests.support.sites import PASSWORD

WIDE, NARROW = {"width": 1280, "height": 860}, {"width": 375, "height": 720}

_AXE = ROOT / ".axe/node_modules/axe-core/axe.min.js"
_OFFLINE = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
_PATIENCE_MS = 60_000
_VIOLATIONS = """async () => (await axe.run({preload: false})).violations.map(
    (each) => `${each.impact} ${each.id}: ${each.nodes[0].html} ${each.nodes[0].failureSummary}`)"""


@contextmanager
def running():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        lacking("chromium")
    if not _AXE.exists():
        lacking("axe-core (make .axe/ready)")
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_OFFLINE)


class Person:
    """`faults` has what a script threw, what the policy refused, crashes and outside requests."""

    def __init__(self, browser, url, **options):
        self.url, self.faults = url, []
        self.context = browser.new_context(viewport=WIDE, **options)
        self.context.set_default_timeout(_PATIENCE_MS)
        self.page = page = self.context.new_page()
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("console", self._heard)
        page.on("request", self._asked)
        page.on("response", self._answered)
        page.on("dialog", lambda dialog: dialog.accept())

    def open(self, route):
        self.page.goto(self.url + route)
        return self.page

    def sign_in(self, name, password=PASSWORD):
        page = self.open("/sign-in")
        page.get_by_label("User name").fill(name)
        page.get_by_label("Password").fill(password)
        page.keyboard.press("Enter")
        expect(page.get_by_role("button", name="Sign out")).to_be_visible()

    def follow(self, name):
        self.page.get_by_role("link", name=name, exact=True).first.click()

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).first.click()

    def sees(self, text):
        expect(self.page.locator("main")).to_contain_text(text)

    def examine(self, name):
        """axe-core finds nothing and nothing sticks out: wide and light, narrow and dark."""
        page = self.page
        page.wait_for_load_state()
        page.evaluate(_AXE.read_text())
        for look, size, scheme in (("narrow", NARROW, "dark"), ("wide", WIDE, "light")):
            page.set_viewport_size(size)
            page.emulate_media(color_scheme=scheme)
            if folder := os.environ.get("SCREENSHOTS"):
                page.screenshot(path=Path(folder, f"{name}-{look}.png"), full_page=True)
            violations = page.evaluate(_VIOLATIONS)
            assert not violations, (name, look, violations)
            width = page.evaluate("document.documentElement.scrollWidth")
            assert width <= size["width"], (name, look, width)
        assert not self.faults, self.faults

    def _heard(self, message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            self.faults.append(message.text)

    def _answered(self, response):
        if response.status == 500:
            self.faults.append(f"{response.url} failed")

    def _asked(self, request):
        if not request.url.startswith((self.url, "data:", "blob:")):
            self.faults.append(f"asked for {request.url}")
