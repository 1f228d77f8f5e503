import time

import pytest

from fonds import InvalidInput, TooLarge
from gridstore import fetching
from gridstore.fetching import FetchFailed, FetchGuard
from tests.support.origin import answer


def loopback(_host, _port):
    return ["127.0.0.1"]


def fetch(url, **options):
    return b"".join(
        FetchGuard(**{"allowed": ["trusted.test"], "resolver": loopback, **options}).get(url).chunks
    )


@pytest.mark.parametrize(
    "address",
    [
        "127.0.0.1",
        "10.1.2.3",
        "192.168.0.1",
        "169.254.1.1",
        "100.64.0.1",
        "0.0.0.0",
        "224.0.0.1",
        "::1",
        "fe80::1%1",
        "fc00::1",
        "::ffff:10.0.0.1",
        "2002:a00:1::",
        "64:ff9b::a00:1",
    ],
)
def test_an_internal_address_is_refused_before_any_connection(monkeypatch, address):
    monkeypatch.setattr(
        fetching.socket, "create_connection", lambda *_: pytest.fail("it connected")
    )
    with pytest.raises(InvalidInput, match="internal address"):
        fetch("http://other.test/", resolver=lambda *_: [address])


@pytest.mark.parametrize(
    "url", ["file:///tmp/x", "ftp://trusted.test/", "http://[", "http:///x", "http://a:b/"]
)
def test_only_http_is_fetched(url):
    with pytest.raises(InvalidInput, match="not an http"):
        fetch(url)


def test_the_list_allows_by_name_or_network_and_each_redirect_is_checked(origin):
    base = f"http://trusted.test:{origin.port}"
    origin.pages = {
        "/caf%C3%A9%20x": b"content",
        "/near": lambda handler: answer(handler, b"", 302, Location="/caf%C3%A9%20x"),
        "/far": lambda handler: answer(
            handler, b"", 302, Location=f"http://other.test:{origin.port}/near"
        ),
        "/loop": lambda handler: answer(handler, b"", 302, Location="/loop"),
    }
    assert fetch(f"{base}/café x") == fetch(f"{base}/far", allowed=["127.0.0.0/8"]) == b"content"
    with pytest.raises(InvalidInput, match=r"other\.test is an internal"):
        fetch(f"{base}/far")
    with pytest.raises(FetchFailed, match="redirects too often"):
        fetch(f"{base}/loop")


def test_a_short_slow_or_large_answer_is_an_error(origin):
    def drip(handler):
        handler.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n")
        for _ in range(200):
            handler.wfile.write(b"x")
            time.sleep(0.05)

    origin.pages = {
        "/short": lambda h: answer(h, b"abc", **{"Content-Length": 9}),
        "/drip": drip,
        "/large": b"x" * 99,
    }
    base = f"http://trusted.test:{origin.port}"
    for path, options, error, cause in (
        ("/none", {}, FetchFailed, "404"),
        ("/short", {}, FetchFailed, "broke off"),
        ("/drip", {"seconds": 0.3}, FetchFailed, "within 0.3 seconds|in time"),
        ("/large", {"largest": 50}, TooLarge, "larger than 50"),
    ):
        with pytest.raises(error, match=cause):
            fetch(base + path, **options)
