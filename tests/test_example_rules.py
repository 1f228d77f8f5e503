"""The ready policies that run after a change or on a schedule."""

import time

import pytest

from fonds import Avu
from tests.support import mail
from tests.support.needs import ROOT
from tests.support.rules import install, pass_time
from tests.support.sites import names, replicas, spoil

MAPS = "/fonds/collections/maps"
DAY = 86_400


@pytest.fixture
def mailing(make_site):
    with mail.running() as inbox:
        yield make_site(smtp_url=inbox.url), inbox


def test_replicate_on_ingest(lite):
    lite.add_vaults("second")
    install(lite.home.path, "replicate_on_ingest.py")
    ada = lite.user("ada")
    for path in (f"{MAPS}/new", "/fonds/home/ada/own"):
        ada.write(path, path.encode())
    assert lite.findings() == []
    assert sorted(replicas(ada, f"{MAPS}/new")) == ["local", "second"]
    assert sorted(replicas(ada, "/fonds/home/ada/own")) == ["local"]


@pytest.mark.parametrize("collection", [MAPS, f"{MAPS}/"])
def test_periodic_checksums(mailing, monkeypatch, collection):
    site, inbox = mailing
    for name in ("whole", "deep/damaged"):
        site.admin.write(f"{MAPS}/{name}", name.encode())
    script = (ROOT / "examples/rules/periodic_checksums.r").read_text()
    site.admin.rules.run(script, {"Collection": collection, "To": "maps@example.org"})

    def mailed_after(seconds):
        pass_time(monkeypatch, seconds)
        site.admin.wait()
        return [each.lines for each in inbox if each.recipients == ["maps@example.org"]]

    assert mailed_after(2) == []
    spoil(replicas(site.admin, f"{MAPS}/deep/damaged")["local"])
    assert mailed_after(6 * DAY) == []
    assert mailed_after(DAY + 1) == [[f"{MAPS}/deep/damaged"]]


def test_periodic_checksums_never_passes_a_collection_that_is_not_there(lite, monkeypatch):
    script = (ROOT / "examples/rules/periodic_checksums.r").read_text()
    lite.admin.write(f"{MAPS}/whole", b"x")
    for path, words in ((f"{MAPS}z", "does not exist"), (f"{MAPS}/whole", "is no collection")):
        assert f"{path} {words}" in lite.admin.rules.run(script, {"Collection": path}).error
    assert [*lite.admin.rules.delayed()] == []
    lite.admin.rules.run(script, {"Collection": MAPS})
    lite.admin.move(MAPS, f"{MAPS}-old")
    pass_time(monkeypatch, 2)
    lite.admin.wait()
    (job,) = lite.admin.rules.delayed()
    assert f"{MAPS} does not exist" in job.error


def test_expiry_goes_on_past_a_protected_file(mailing, monkeypatch):
    site, inbox = mailing
    expired = Avu("DATA_EXPIRY", f"{int(time.time()) - DAY:011}")
    for name, marks in (("a-kept", [Avu("protected", "on loan")]), ("b-old", [])):
        site.admin.write(f"{MAPS}/{name}", b"x")
        site.admin.change_avus(f"{MAPS}/{name}", add=[expired, *marks])
    install(site.home.path, "protect_from_deletion.py")
    install(site.home.path, "expiry_with_notice.py")
    site.admin.wait()
    site.admin.write(f"{MAPS}/c-new", b"x")
    site.admin.change_avus(f"{MAPS}/c-new", add=[expired])
    before = time.time
    monkeypatch.setattr(time, "time", lambda: before() + 15 * DAY)
    pass_time(monkeypatch, 15 * DAY)
    site.admin.wait()
    assert names(site.admin, MAPS) == ["a-kept", "c-new"]
    assert [each.lines for each in inbox][1:] == [[f"{MAPS}/c-new"]]


def test_expiry_with_notice(mailing, monkeypatch):
    (site, inbox), now = mailing, int(time.time())
    for name, days in (("past", -5), ("soon", 20), ("never", None)):
        site.admin.write(f"{MAPS}/{name}", b"x")
        if days:
            expiry = Avu("DATA_EXPIRY", f"{now + days * DAY:011}")
            site.admin.change_avus(f"{MAPS}/{name}", add=[expiry])
    install(site.home.path, "expiry_with_notice.py")

    def after(days):
        before = time.time
        monkeypatch.setattr(time, "time", lambda: before() + days * DAY)
        pass_time(monkeypatch, days * DAY)
        site.admin.wait()
        return names(site.admin, MAPS), [each.lines for each in inbox]

    past, soon = [f"{MAPS}/past"], [f"{MAPS}/soon"]
    assert after(0) == (["never", "past", "soon"], [past])
    assert after(7) == (["never", "past", "soon"], [past, soon])
    assert after(8) == (["never", "soon"], [past, soon])
    assert after(7) == (["never"], [past, soon])
