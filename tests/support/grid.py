"""The iRODS port of a site in this process, and clients for it."""

import hashlib
import json
import socket
import threading
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from irods.session import iRODSSession

from fonds.server import irods
from gridstore.access.model import SYSTEM
from gridstore.irods.wire.frames import Channel
from gridstore.irods.wire.native import NativePacking
from gridstore.irods.wire.tagged import XmlPacking

GRID_PASSWORD = "grid pass"
XML, NATIVE = XmlPacking(), NativePacking()


class Port:
    def __init__(self, site, number, closing):
        self.site, self.number, self._closing = site, number, closing
        self._issued = {"anonymous"}

    def session(self, name="admin", **options):
        """python-irodsclient. The user must exist, and is given a grid password."""
        if "password" not in options:
            options["password"] = self.password(name)
        options = {"zone": self.site.settings.zone} | options
        made = iRODSSession(host="127.0.0.1", port=self.number, user=name, **options)
        return self._closing.enter_context(made)

    def password(self, name):
        if name not in self._issued:
            self.site.grid.grid_passwords.issue(SYSTEM, name, GRID_PASSWORD)
            self._issued.add(name)
        return "" if name == "anonymous" else GRID_PASSWORD

    def socket(self):
        return self._closing.enter_context(socket.create_connection(("127.0.0.1", self.number), 60))

    def bare(self, name="admin", packing=NATIVE, *, signs_in=True):
        """For the calls and the packing that python-irodsclient does not have."""
        client = Bare(self.socket(), name, packing)
        if signs_in:
            assert client.sign_in(self.password(name)).number == 0
        return client


class Answer(NamedTuple):
    number: int
    body: dict
    errors: list
    raw: bytes

    @property
    def json(self):
        return json.loads(self.body.get("myStr") or self.body["buf"].rstrip(b"\0"))


class Bare:
    def __init__(self, peer, name, packing):
        self.channel, self.packing, self.name = Channel(peer, 60), packing, name
        start = {"irodsProt": int(packing is XML), "proxyUser": name, "relVersion": "rods4.3.4"}
        self.channel.send("RODS_CONNECT", XML.pack("StartupPack", start))
        self.version = XML.unpack("Version", self.channel.body(self.channel.header(), 10_000))

    def sign_in(self, password):
        challenge = self.call(703, gives="authRequestOut").body["challenge"]
        digest = hashlib.md5(challenge + password.encode().ljust(50, b"\0")).digest()
        answer = {"response": digest.replace(b"\0", b"\1"), "username": self.name}
        return self.call(704, "authResponseInp", answer)

    def call(self, number, takes="", body=None, gives="", raw=b""):
        packed = self.packing.pack(takes, body or {}) if takes else b""
        self.channel.send("RODS_API_REQ", packed, number, b"", [raw], len(raw))
        return self.answer(gives)

    def call_with_json(self, number, value, gives="BinBytesBuf"):
        return self.call(number, "BinBytesBuf", {"buf": json.dumps(value).encode()}, gives)

    def answer(self, gives=""):
        header = self.channel.header()
        body, errors, raw = map(self.channel.take, header[1:4])
        stack = self.packing.unpack("RError", errors)["errors"] if errors else []
        message = self.packing.unpack(gives, body) if gives and body else {}
        return Answer(header.number, message, [each["msg"] for each in stack], raw)


@contextmanager
def listening(site):
    with socket.create_server(("127.0.0.1", 0), backlog=1024) as server:
        listener = irods.listener(site, server)
        (thread := threading.Thread(target=listener.run)).start()
        try:
            with ExitStack() as closing:
                yield Port(site, server.getsockname()[1], closing)
        finally:
            listener.stop()
            thread.join()
