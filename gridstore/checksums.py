"""How iRODS, and the tools built on it, spell a checksum."""

import base64


def as_sha2(sha256: str) -> str:
    return f"sha2:{base64.b64encode(bytes.fromhex(sha256)).decode()}" if sha256 else ""
