"""ownCloud's checksums, which are the ones that rclone can send and compare."""

import hashlib
from collections.abc import Iterator

from gridstore.errors import ChecksumMismatch


class Checksums:
    """Worked out only for a client that sends one. rclone sends SHA-1, and compares MD5."""

    def __init__(self, header: str) -> None:
        algorithm, _, digest = header.strip().partition(":")
        self._algorithm, self._expected = algorithm.upper(), digest.lower()
        self._digests = {
            name: hashlib.new(name.lower(), usedforsecurity=False) for name in ("SHA1", "MD5")
        }

    def verified(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            for digest in self._digests.values():
                digest.update(chunk)
            yield chunk
        actual = self._digests.get(self._algorithm)
        if actual and actual.hexdigest() != self._expected:
            raise ChecksumMismatch(
                f"the file arrived with {self._algorithm} {actual.hexdigest()}, "
                f"not {self._expected}"
            )

    def as_xml(self) -> str:
        every = " ".join(f"{name}:{digest.hexdigest()}" for name, digest in self._digests.items())
        return f'<checksums xmlns="http://owncloud.org/ns"><checksum>{every}</checksum></checksums>'
