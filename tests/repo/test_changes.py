import pytest
import stomp

from fonds import Backlog
from tests.support import activemq
from tests.support.processes import eventually
from tests.support.sites import credentials
from tests.support.validation import texts, valid, values


def test_the_feed_resumes_from_a_cursor_and_shows_only_what_may_be_read(site):
    site.admin.write("/fonds/collections/c/open", b"x", public=True)
    cursor = list(site.anonymous.changes())[-1].cursor
    site.admin.write("/fonds/collections/c/private", b"x")
    site.fedora("POST", "objects/t:1", 201)
    site.fedora("POST", "objects/fonds:1/relationships/new", predicate="urn:x:p", object="urn:x:o")
    site.fedora("DELETE", "objects/t:1")
    assert [(c.operation, c.pid, c.dsid) for c in site.admin.changes(cursor)] == [
        ("addDatastream", "fonds:1", "private"),
        ("ingest", "t:1", None),
        ("addRelationship", "fonds:1", None),
        ("purgeObject", "t:1", None),
    ]
    assert [change.operation for change in site.anonymous.changes(cursor)] == ["addRelationship"]


def test_taking_a_purged_pid_does_not_bring_its_past(site):
    ada = site.user("ada")
    site.fedora("POST", "objects/t:1", 201)
    site.fedora("POST", "objects/t:1/datastreams/SECRET", 201, data="<a/>")
    site.fedora("DELETE", "objects/t:1")
    site.fedora("POST", "objects/t:1", 201, credentials("ada"))
    assert [change.operation for change in ada.changes()] == ["purgeObject", "ingest"]


@pytest.fixture
def port():
    return activemq.free_port()


def test_messages_wait_for_the_broker_and_arrive_in_order(make_site, tmp_path, port):
    site = make_site(broker_url=f"stomp://127.0.0.1:{port}")
    site.fedora("POST", "objects/t:1", 201)
    site.fedora(
        "POST", "objects/t:1/datastreams/X", 201, data="<a/>", dsLabel='a "é"', logMessage="why"
    )
    site.admin.write("/fonds/items/f", b"x")
    site.fedora("GET", "objects/t:1/objectXML")
    site.fedora("DELETE", "objects/t:1")
    assert site.admin.wait() == Backlog(0, 1, 0)
    assert "broker" in site.admin.admin.failed_jobs()[0].error
    frames = []

    class Listener(stomp.ConnectionListener):
        def on_message(self, frame):
            frames.append(frame)

        def on_receipt(self, frame):
            frames.append(None)

    with activemq.running(tmp_path, port):
        subscriber = stomp.Connection12([("127.0.0.1", port)])
        subscriber.set_listener("", Listener())
        subscriber.connect(wait=True)
        subscriber.subscribe("/topic/fedora.apim.*", "1", receipt="subscribed")
        eventually(lambda: frames)
        site.admin.admin.retry_jobs()
        assert site.admin.wait() == Backlog(0, 0, 0)
        eventually(lambda: len(frames) == 7)
    headers = [
        (f.headers["destination"].rpartition(".")[2], f.headers["methodName"], f.headers["pid"])
        for f in frames[1:]
    ]
    assert headers == [
        ("update", "ingest", "t:1"),
        ("update", "addDatastream", "t:1"),
        ("update", "ingest", "fonds:1"),
        ("update", "addDatastream", "fonds:1"),
        ("access", "getObjectXML", "t:1"),
        ("update", "purgeObject", "t:1"),
    ]
    entry = valid(frames[2].body.encode(), "atom")
    arguments = dict(
        zip(values(entry, "category", "scheme"), values(entry, "category", "term"), strict=True)
    )
    assert [
        arguments[f"fedora-types:{name}"] for name in ("dsID", "dsLabel", "logMessage", "checksum")
    ] == ["X", "a 'é'", "why", "null"]
    assert (texts(entry, "name"), texts(entry, "summary"), texts(entry, "content")) == (
        ["admin"],
        ["t:1"],
        ["X"],
    )
