"""The two packings, and what a connection does with frames that are wrong."""

import socket
import time
import tracemalloc
from contextlib import suppress

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from fonds import InvalidInput
from gridstore.error_numbers import NUMBERS
from gridstore.irods.conversation import MOST_CALLS_BEFORE_SIGN_IN
from gridstore.irods.wire.frames import Hangup
from gridstore.irods.wire.layouts import KEYWORDS, LAYOUTS, Kind, Malformed
from gridstore.irods.wire.tagged import XmlPacking
from tests.support.grid import NATIVE, XML, Bare, listening
from tests.support.processes import eventually

NULL = b"%@#ANULLSTR$%\0"
TEXT = st.text(st.characters(exclude_characters="\0", codec="utf-8"), max_size=8)
PLAIN = {
    Kind.INT: st.integers(-(2**31), 2**31 - 1),
    Kind.LONG: st.integers(-(2**63), 2**63 - 1),
    Kind.TEXT: TEXT,
}
# A column's length is its table's, so these two are tested by an example.
NAMES = sorted(LAYOUTS.keys() - {"SqlResult", "GenQueryOut"})
fixed = settings(max_examples=600, deadline=None, database=None)


@st.composite
def messages(draw, name):
    if name == KEYWORDS:
        return draw(st.dictionaries(TEXT, TEXT, max_size=3))
    message, count = {}, draw(st.integers(0, 2))
    for field in LAYOUTS[name]:
        if isinstance(field.length, str):
            message[field.length] = count
        size = count if isinstance(field.length, str) else field.length
        if field.kind == Kind.TYPED:
            message["type"], message[field.name] = "STR_PI", draw(messages("STR"))
        elif field.kind in (Kind.BINARY, Kind.CHARACTERS):
            message[field.name] = draw(st.binary(min_size=size, max_size=size))
        else:
            item = PLAIN[field.kind] if field.kind in PLAIN else messages(field.layout)
            message[field.name] = draw(
                st.lists(item, min_size=size, max_size=size) if field.is_list else item
            )
    return message


@seed(1247)
@fixed
@given(st.sampled_from(NAMES), st.sampled_from([XML, NATIVE]), st.data())
def test_what_is_packed_is_unpacked(name, packing, data):
    message = data.draw(messages(name))
    assert packing.unpack(name, packing.pack(name, message)) == message


@seed(1247)
@settings(fixed, max_examples=1500)
@given(st.sampled_from(NAMES), st.sampled_from([XML, NATIVE]), st.data())
def test_damage_raises_only_the_unpackers_own_errors(name, packing, data):
    packed = packing.pack(name, data.draw(messages(name)))
    pieces = st.sampled_from(
        [NULL, b"\x7f\xff\xff\xff", b"\xff" * 4, b"<a>", b"</", b"9" * 40, b"&"]
    )
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(packed)))
        end = start + data.draw(st.integers(0, 12))
        packed = packed[:start] + data.draw(pieces | st.binary(max_size=6)) + packed[end:]
    with suppress(Malformed, InvalidInput):
        message = packing.unpack(data.draw(st.sampled_from([name, name, *NAMES[:9]])), packed)
        assert isinstance(message, dict)


def test_the_native_form_byte_by_byte():
    message = {"objPath": "/é", "openFlags": 577, "dataSize": -1, "keywords": {"k": ""}}
    assert NATIVE.pack("DataObjInp", message) == b"".join(
        [
            "/é\0".encode(),
            bytes.fromhex("00000000 00000241 0000000000000000 ffffffffffffffff 00000000 00000000"),
            NULL,
            b"\0\0\0\1k\0\0",
        ]
    )


@pytest.mark.parametrize("packing", [XML, NATIVE])
def test_a_result_has_fifty_columns(packing):
    column = {"attriInx": 403, "reslen": 4, "value": ["a<b", ""]}
    packed = packing.pack("GenQueryOut", {"rowCnt": 2, "attriCnt": 1, "columns": [column]})
    unused = {"attriInx": 0, "reslen": 0, "value": []}
    assert packing.unpack("GenQueryOut", packed)["columns"] == [column, *[unused] * 49]


def test_what_an_apostrophe_is_depends_on_the_clients_age():
    packed = b"<STR_PI><myStr>&apos;&amp;lt;\x01</myStr></STR_PI>"
    assert XML.unpack("STR", packed) == {"myStr": "'&lt;\x01"}
    assert XmlPacking(is_old=True).unpack("STR", packed) == {"myStr": "`&lt;\x01"}


def frame(kind="RODS_API_REQ", body=b"", number=0, **sizes):
    header = XML.pack("MsgHeader", {"type": kind, "msgLen": len(body), "intInfo": number} | sizes)
    return len(header).to_bytes(4) + header + body


def is_closed(peer):
    with suppress(ConnectionResetError):
        while peer.recv(1 << 16):
            pass
    return True


HUGE = 2**31 - 1
WRONG = {
    "another protocol": b"GET / HTTP/1.1\r\n\r\n",
    "a header that is none": b"\0\0\0\3abc",
    "a huge body": frame(msgLen=HUGE),
    "a huge error stack": frame(errorLen=HUGE),
    "a negative length": frame(bsLen=-1),
    "another type": frame("RODS_RECONNECT"),
    "a cut body": frame(body=b"abc", number=704),
    "a huge count": frame(body=b"\x7f\xff\xff\xffab", number=110000),
}


@pytest.mark.parametrize("stage", ["first", "before sign-in", "after sign-in"])
def test_a_wrong_frame_closes_that_connection_only(lite_port, stage):
    bystander = lite_port.bare()
    tracemalloc.start()
    for wrong in WRONG.values():
        if stage == "first":
            peer = lite_port.socket()
        else:
            peer = lite_port.bare(signs_in=stage == "after sign-in").channel.socket
        peer.sendall(wrong)
        assert is_closed(peer)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 << 20
    assert bystander.call(801).number == 0


def test_an_unknown_call_or_bad_text_leaves_the_connection_usable(lite_port):
    client = lite_port.bare()
    answer = client.call(99_999, "STR", {"myStr": "x"}, raw=b"raw" * 100_000)
    assert answer.number == NUMBERS["SYS_UNMATCHED_API_NUM"]
    assert answer.errors == ["fonds does not have the call 99999"]
    client.channel.write(frame(body=b"\xe9\0", number=624))
    assert "is not UTF-8" in client.answer().errors[0]
    assert client.call(801).number == 0


def test_before_sign_in_size_and_calls_are_limited(lite_port):
    for wrong in (frame(msgLen=10_000, number=700), frame(bsLen=1, number=700)):
        (client := lite_port.bare(signs_in=False)).channel.write(wrong)
        assert client.answer().number == NUMBERS["SYS_PACK_INSTRUCT_FORMAT_ERR"]
    client = lite_port.bare(signs_in=False)
    assert {client.call(700).number for _ in range(MOST_CALLS_BEFORE_SIGN_IN)} == {0}
    with pytest.raises(Hangup):
        client.call(700)


def test_a_trickle_gains_no_time_but_an_idle_client_may_stay(make_site):
    with listening(make_site(irods_sign_in_seconds=3, idle_client_seconds=1)) as port:
        idle, stalled, slow = port.bare(), port.bare(), port.socket()
        stalled.channel.write(frame(number=801)[:-3])

        def trickle():
            for byte in frame("RODS_CONNECT"):
                slow.send(bytes([byte]))
                time.sleep(0.2)

        with pytest.raises(ConnectionError):
            trickle()
        assert is_closed(stalled.channel.socket)
        assert idle.call(801).number == 0


def test_connections_past_the_limit_are_told_so(make_site):
    with listening(make_site(max_irods_connections=2)) as port:
        first, _ = port.bare(), port.bare()

        def status():
            with port.socket() as peer, suppress(Hangup):
                return Bare(peer, "admin", XML).version["status"]

        assert eventually(status) == NUMBERS["SYS_EXCEED_CONNECT_CNT"]
        first.channel.socket.shutdown(socket.SHUT_RDWR)
        assert eventually(lambda: status() == 0)


def test_a_probe_is_answered(lite_port):
    (peer := lite_port.socket()).sendall(frame("HEARTBEAT"))
    assert peer.recv(100) == b"HEARTBEAT"


def test_a_client_from_before_4_2_11_sends_no_keywords_with_a_ticket():
    message = NATIVE.unpack("ticketAdminInp", b"session\0abc\0" + b"\0" * 4)
    assert (message["arg2"], message["keywords"]) == ("abc", {})
