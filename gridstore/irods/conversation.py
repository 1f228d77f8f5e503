"""One connection, from its first frame to its last."""

import logging
import re
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from gridstore.access.model import ANONYMOUS, Identity, Origin
from gridstore.errors import FondsError, SignInRequired
from gridstore.irods.routing import Call, Calls, Fault, Reply, Session, coded, status_of
from gridstore.irods.services import RELEASE, Services
from gridstore.irods.wire.frames import Channel, Hangup, Header
from gridstore.irods.wire.layouts import Malformed, Message
from gridstore.irods.wire.native import NativePacking
from gridstore.irods.wire.tagged import XmlPacking

log = logging.getLogger(__name__)

MOST_BYTES_BEFORE_SIGN_IN = 8192
MOST_CALLS_BEFORE_SIGN_IN = 16

_XML = XmlPacking()
_LONGEST_ERROR_BYTES = 1000


class Conversation:
    def __init__(self, services: Services, calls: Calls, channel: Channel, address: str) -> None:
        self._services, self._options, self._calls = services, services.options, calls
        self._channel, self._origin = channel, Origin(address, "irods")
        self._packing: XmlPacking | NativePacking = _XML
        self._session: Session | None = None
        self._is_answering = False

    @property
    def has_open_files(self) -> bool:
        return bool(self._session and self._session.open_files)

    @property
    def is_busy(self) -> bool:
        return self._is_answering or self.has_open_files

    def hold(self, on_sign_in: Callable[[], None], takes_calls: Callable[[], bool]) -> None:
        channel = self._channel
        channel.deadline = time.monotonic() + self._options.sign_in_seconds
        try:
            if session := self._begin():
                self._session = session
                with session.leftovers:
                    self._converse(session, on_sign_in, takes_calls)
        except (Hangup, OSError, FondsError) as error:
            log.info("the connection from %s ended: %s", self._origin.address, error)
        except Malformed as error:
            log.info("a malformed frame came from %s: %s", self._origin.address, error)
            with suppress(Hangup):
                self._send(_failure(Fault("SYS_PACK_INSTRUCT_FORMAT_ERR", str(error))))

    def _begin(self) -> Session | None:
        header = self._channel.header()
        if header.type == "HEARTBEAT":
            self._channel.write(b"HEARTBEAT")
        if header.type in ("HEARTBEAT", "RODS_DISCONNECT"):
            return None
        start = self._early_message(header, "RODS_CONNECT", "StartupPack")
        try:
            self._check_zones(start)
            uses_tls = "request_server_negotiation" in start["option"] and self._negotiate()
            if self._options.requires_tls and not uses_tls:
                raise Fault("SYS_NOT_ALLOWED", "this site accepts only TLS connections")
        except Fault as fault:
            refuse(self._channel, fault)
            return None
        self._channel.send("RODS_VERSION", _XML.pack("Version", {**RELEASE, "cookie": 400}))
        if uses_tls and self._options.tls:
            self._channel.start_tls(self._options.tls)
            # A cipher and a key for transfers on further ports, of which there are none here.
            self._channel.header()
            self._early_body(self._channel.header())
        release = [int(each) for each in re.findall(r"[0-9]{1,4}", start["relVersion"])]
        self._packing = XmlPacking(release < [4, 2, 9]) if start["irodsProt"] else NativePacking()
        proxy = start["proxyUser"]
        return Session(self._channel, self._origin, proxy, start["clientUser"] or proxy)

    def _check_zones(self, start: Message) -> None:
        zone = self._services.grid.zone.name
        if {start["proxyRcatZone"], start["clientRcatZone"]} - {"", zone}:
            raise Fault("SYS_INVALID_ZONE_NAME", f"only users of the zone {zone} can sign in here")

    def _negotiate(self) -> bool:
        options = self._options
        policy = "REQUIRE" if options.requires_tls else "DONT_CARE" if options.tls else "REFUSE"
        offer = _XML.pack("CS_NEG", {"status": 1, "result": f"CS_NEG_{policy}"})
        self._channel.send("RODS_CS_NEG_T", offer)
        result = self._early_message(self._channel.header(), "RODS_CS_NEG_T", "CS_NEG")["result"]
        if "CS_NEG_USE_TCP" in result:
            return False
        if "CS_NEG_USE_SSL" in result and options.tls:
            return True
        raise Fault("SYS_NOT_ALLOWED", f"this site's policy on TLS is CS_NEG_{policy}")

    def _early_message(self, header: Header, kind: str, layout: str) -> Message:
        if header.type != kind:
            raise Malformed(f"expected {kind}")
        return _XML.unpack(layout, self._early_body(header))

    def _early_body(self, header: Header) -> bytes:
        if header.raw_size:
            raise Malformed("raw bytes came before sign-in")
        return self._channel.body(header, MOST_BYTES_BEFORE_SIGN_IN)

    def _converse(
        self, session: Session, on_sign_in: Callable[[], None], takes_calls: Callable[[], bool]
    ) -> None:
        for _ in range(MOST_CALLS_BEFORE_SIGN_IN):
            if not self._exchange(session):
                return
            if session.proof:
                self._channel.deadline = None
                on_sign_in()
                while takes_calls() and self._exchange(session):
                    pass
                return

    def _exchange(self, session: Session) -> bool:
        self._is_answering = False
        header = self._channel.header()
        self._is_answering = True
        if header.type == "RODS_DISCONNECT":
            self._channel.end_tls()
            return False
        if header.type != "RODS_API_REQ":
            raise Malformed("expected RODS_API_REQ")
        if session.proof:
            body = self._channel.body(header, self._options.most_message_bytes)
        else:
            body = self._early_body(header)
        try:
            reply = self._answer(session, header, body)
        except FondsError as error:
            reply = _failure(error)
        except (Hangup, Malformed):
            raise
        except Exception:
            log.exception("call %d failed", header.number)
            reply = _failure(FondsError("fonds failed: the server's log has the cause"))
        deque(self._channel.raw(), maxlen=0)
        self._send(reply)
        if reply.afterwards:
            reply.afterwards()
        return True

    def _answer(self, session: Session, header: Header, body: bytes) -> Reply:
        if (route := self._calls.get(header.number)) is None:
            raise Fault("SYS_UNMATCHED_API_NUM", f"fonds does not have the call {header.number}")
        if route.needs_sign_in and session.proof is None:
            raise Fault("SYS_NO_API_PRIV", "sign in first")
        who = self._caller(session) if route.reads_rights else ANONYMOUS
        message = self._packing.unpack(route.takes, body) if route.takes else {}
        call = Call(session, who, message, self._channel.raw(), header.raw_size)
        if not route.needs_sign_in:
            return route.handler(call) or Reply()
        # It is what anonymous is told, who has signed in here.
        with coded(SignInRequired, "CAT_NO_ACCESS_PERMISSION"):
            return route.handler(call) or Reply()

    def _caller(self, session: Session) -> Identity:
        """Asked for each call, so that a change of rights or a revocation takes effect at once."""
        assert session.proof is not None
        try:
            who = self._services.grid.grid_passwords.identity(session.proof, session.client_name)
        except SignInRequired:
            session.leftovers.close()  # its files can no longer be closed
            raise
        return replace(who, origin=self._origin)

    def _send(self, reply: Reply) -> None:
        body = self._packing.pack(reply.layout, reply.body or {}) if reply.layout else b""
        stack = [{"status": status, "msg": _shortened(text)} for status, text in reply.errors]
        errors = self._packing.pack("RError", {"errors": stack}) if stack else b""
        self._channel.send("RODS_API_REPLY", body, reply.number, errors, reply.raw, reply.raw_size)


def refuse(channel: Channel, fault: Fault) -> None:
    """In place of the answer to a client's first frame."""
    version = _XML.pack("Version", {**RELEASE, "status": fault.number})
    errors = _XML.pack("RError", {"errors": [{"status": fault.number, "msg": str(fault)}]})
    channel.send("RODS_VERSION", version, fault.number, errors)


def _failure(error: FondsError) -> Reply:
    status = status_of(error)
    return Reply(number=status, errors=[(status, str(error))])


def _shortened(text: str) -> str:
    """To fit C's buffer, and without what would break a client's XML parser."""
    text = re.sub(r"[\x00-\x08\x0b-\x1f]", "\ufffd", text)
    return text.encode(errors="replace")[:_LONGEST_ERROR_BYTES].decode(errors="ignore")
