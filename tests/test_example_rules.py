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


def test_periodic_checksums(mailing, monkeypatch):
    site, inbox = mailing
    for name in ("whole", "deep/damaged"):
        site.admin.write(f"{MAPS}/{name}", name.encode())
    script = (ROOT / "examples/rules/periodic_checksums.r").read_text()
    site.admin.rules.run(script, {"Collection": MAPS, "To": "maps@example.org"})

    def mailed_after(seconds):
        pass_time(monkeypatch, seconds)
        site.admin.wait()
        return [each.lines for each in inbox if each.recipients == ["maps@example.org"]]

    assert mailed_after(2) == []
    spoil(replicas(site.admin, f"{MAPS}/deep/damaged")["local"])
    assert mailed_after(6 * DAY) == []
    assert mailed_after(DAY + 1) == [[f"{MAPS}/deep/damaged"]]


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
