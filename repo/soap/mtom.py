"""MTOM: bytes that travel beside the envelope, as parts of a MIME message."""

import base64
import email
import secrets
from urllib.parse import unquote

from lxml import etree

from gridstore.errors import InvalidInput
from repo.metadata import reserved
from schemas import xml

_XOP = "http://www.w3.org/2004/08/xop/include"
_HOLDING_BYTES = ("objectXML", "stream")


def unpack(body: bytes, content_type: str) -> xml.Element:
    """The envelope, with each attachment put in its place as base64."""
    if not content_type.lower().startswith("multipart/"):
        return reserved.parse("the request", body)
    message = email.message_from_bytes(
        f"Content-Type: {content_type}\r\n\r\n".encode("latin-1") + body
    )
    parts = {
        str(part.get("Content-ID", "")).strip("<> "): content
        for part in message.walk()
        if isinstance(content := part.get_payload(decode=True), bytes)
    }
    if message.defects or not message.is_multipart():
        raise InvalidInput("the MIME message is malformed or cut off")
    start = str(message.get_param("start", "")).strip("<> ")
    envelope = reserved.parse("the request", parts.get(start) or next(iter(parts.values()), b""))
    for holder in envelope.findall(f".//*[{{{_XOP}}}Include]"):
        name = unquote(xml.children(holder)[0].get("href", "").removeprefix("cid:"))
        if name not in parts:
            raise InvalidInput(f"the attachment {name!r} is missing")
        holder.clear()
        holder.text = base64.b64encode(parts.pop(name)).decode()
    return envelope


def pack(envelope: xml.Element) -> tuple[bytes, str]:
    """The body and its media type."""
    boundary, attachments = secrets.token_hex(16), []
    for number, holder in enumerate(list(envelope.iter(*_HOLDING_BYTES))):
        content = base64.b64decode(holder.text or "")
        if not content or content != content.strip(b"\r\n"):
            continue  # zeep would strip line ends from an attachment, so these stay inline
        attachments.append((f"part{number}@fonds", "application/octet-stream", content))
        holder.text = None
        etree.SubElement(
            holder, f"{{{_XOP}}}Include", {"href": f"cid:part{number}@fonds"}, {"xop": _XOP}
        )
    root = (
        "root@fonds",
        'application/xop+xml; charset=UTF-8; type="text/xml"',
        xml.serialize(envelope),
    )
    body = b"".join(
        f"--{boundary}\r\nContent-Type: {media_type}\r\nContent-Transfer-Encoding: binary\r\n"
        f"Content-ID: <{name}>\r\n\r\n".encode()
        + content
        + b"\r\n"
        for name, media_type, content in (root, *attachments)
    )
    parameters = f'type="application/xop+xml"; boundary="{boundary}"; start="<root@fonds>"'
    return (
        body + f"--{boundary}--\r\n".encode(),
        f'multipart/related; {parameters}; start-info="text/xml"',
    )
