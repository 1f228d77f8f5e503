from concurrent.futures import ThreadPoolExecutor

import pytest

from gridstore import timestamps
from gridstore.access import throttle
from gridstore.access.proxies import Proxies
from gridstore.errors import InvalidInput, SignInRequired, TooManyAttempts
from tests.support.sites import ADMIN, PASSWORD
from tests.support.web import Visitor

HERE, THERE = "192.0.2.1", "192.0.2.2"


@pytest.fixture
def wait(monkeypatch):
    """Time stands still until the test moves it on."""
    clock = [timestamps.now()]
    monkeypatch.setattr(timestamps, "now", lambda: clock[0])
    return lambda seconds: clock.__setitem__(0, clock[0] + int(seconds * 1000))


def attempt(site, password, address=HERE, name="admin"):
    try:
        site.grid.sign_in.with_password(name, password, address)
    except SignInRequired as error:
        return str(error).partition("again in ")[2] if isinstance(error, TooManyAttempts) else "no"
    return "yes"


def test_pauses_double_and_hold_up_only_the_guesser(site, wait):
    assert [attempt(site, "wrong") for _ in range(6)] == ["no"] * 5 + ["5 seconds"]
    assert (attempt(site, PASSWORD), attempt(site, PASSWORD, THERE)) == ("5 seconds", "yes")
    wait(5)
    assert [attempt(site, "wrong"), attempt(site, PASSWORD)] == ["no", "10 seconds"]
    for _ in range(10):
        wait(900)
        attempt(site, "wrong")
    assert attempt(site, PASSWORD) == "15 minutes"
    wait(900)
    assert [attempt(site, e) for e in (PASSWORD, "wrong", PASSWORD)] == ["yes", "no", "yes"]
    assert site.findings() == []


def test_guesses_that_come_at_once_get_no_more_answers(lite, wait):
    with ThreadPoolExecutor(16) as pool:
        answers = list(pool.map(lambda number: attempt(lite, f"guess {number}"), range(16)))
    assert sorted(answers) == ["5 seconds"] * 11 + ["no"] * 5


def test_an_unknown_name_is_treated_like_a_known_one_and_counts_are_forgotten(lite, wait):
    assert [attempt(lite, "x", name="nobody") for _ in range(6)] == ["no"] * 5 + ["5 seconds"]
    wait(3601)
    assert [attempt(lite, "x", name="nobody") for _ in range(6)] == ["no"] * 5 + ["5 seconds"]


def test_many_names_from_one_network_and_one_name_from_many(lite, wait, monkeypatch):
    monkeypatch.setattr(throttle, "FREE_FOR_ADDRESS", 3)
    monkeypatch.setattr(throttle, "FREE_FOR_NAME", 3)
    throttle._allowances.cache_clear()
    for number in range(3):
        attempt(lite, "x", f"2001:db8::{number}", f"user{number}")
        attempt(lite, "x", "127.0.0.1", f"other{number}")
    tried = [attempt(lite, PASSWORD, e) for e in ("2001:db8::9", "2001:db8:1::1", "127.0.0.1")]
    assert tried == ["5 seconds", "yes", "yes"]
    for number in range(3):
        attempt(lite, "x", f"198.51.100.{number}")
    assert attempt(lite, PASSWORD, "203.0.113.1") == "5 seconds"
    throttle._allowances.cache_clear()


def test_every_way_in_shares_the_count_and_tokens_go_on(lite, wait):
    token, signed_in = lite.admin.issue_token("backup").secret, Visitor(lite, "admin")
    routes = ["/api/v1/site", "/dav/fonds", "/fedora/objects", "/sparql?query=ASK{}"]
    assert [lite.web.get(e, auth=("admin", "no")).status_code for e in routes] == [401] * 4
    form = Visitor(lite).open("/sign-in")
    form.submit("sign-in", 403, user="admin", password="no")
    assert [lite.web.get(each, auth=ADMIN).status_code for each in routes] == [429] * 4
    refused = form.submit("sign-in", 429, user="admin", password=PASSWORD)
    assert refused.message == "Too many wrong passwords: try again in 5 seconds."
    assert lite.web.get(routes[0], auth=("admin", token)).json["user"] == "admin"
    assert "Your account" in signed_in.open("/account").text


@pytest.mark.parametrize(
    ("peer", "header", "client"),
    [
        ("10.0.0.1", "192.0.2.1", "192.0.2.1"),
        ("::ffff:10.0.0.1", "127.0.0.1, 192.0.2.1, 10.0.0.7", "192.0.2.1"),
        ("192.0.2.9", "127.0.0.1", "192.0.2.9"),
        ("10.0.0.1", "192.0.2.1, unknown", "10.0.0.1"),
    ],
)
def test_only_a_trusted_proxy_names_the_client(peer, header, client):
    assert Proxies(["10.0.0.0/8"]).client(peer, header) == client


def test_a_proxy_that_is_no_address_is_refused_at_the_start(make_site):
    with pytest.raises(InvalidInput, match=r"trusted_proxies.*'nginx'"):
        make_site(trusted_proxies=("nginx",))
