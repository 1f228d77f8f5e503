"""What a description claims about a file's bytes, and whether it is so."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from callbacks.descriptions.model import File, Files

SIZE = "size"

_HEX_DIGITS = {
    "md5": 32,
    "sha1": 40,
    "sha224": 56,
    "sha256": 64,
    "sha384": 96,
    "sha512": 128,
    "sha3_224": 56,
    "sha3_256": 64,
    "sha3_384": 96,
    "sha3_512": 128,
    "blake2b": 128,
    "blake2s": 64,
    "crc32": 8,
    "adler32": 8,
}
_BY_LETTERS = {name.replace("_", ""): name for name in _HEX_DIGITS} | {
    "blake2b512": "blake2b",
    "blake2s256": "blake2s",
}
_BY_LENGTH = {32: "md5", 40: "sha1", 64: "sha256", 96: "sha384", 128: "sha512"}
_HEX = re.compile("[0-9a-f]+")


class Claim(NamedTuple):
    file: File
    # An algorithm, or SIZE.
    measure: str
    value: str
    # The description and the line.
    where: str
    # If it is wrong, that is worth only a warning.
    is_advisory: bool = False


def algorithm_named(name: str) -> str | None:
    """However it is spelled: SHA-256, sha256, Adler-32."""
    return _BY_LETTERS.get(re.sub("[^a-z0-9]", "", name.lower()))


def usual_algorithm(digest: str) -> str | None:
    return _BY_LENGTH.get(len(digest))


def as_digest(text: str, algorithm: str) -> str | None:
    """In lower case, or None if the algorithm gives nothing of that form."""
    digits = _HEX_DIGITS[algorithm]
    # The two short sums are often printed as numbers, without leading zeros.
    digest = text.lower().zfill(8) if digits == 8 else text.lower()
    return digest if len(digest) == digits and _HEX.fullmatch(digest) else None


def refuted(files: Files, claims: Sequence[Claim]) -> Iterator[tuple[Claim, str]]:
    """Each wrong claim, with what is wrong. Every file is read once at most."""
    wanted: dict[File, set[str]] = defaultdict(set)
    for claim in claims:
        if claim.measure not in (SIZE, "sha256"):
            wanted[claim.file].add(claim.measure)
    digests = files.digests(wanted) if wanted else {}

    def measured(claim: Claim) -> str:
        if claim.measure == SIZE:
            return str(claim.file.size)
        if claim.measure == "sha256":
            return claim.file.sha256
        return digests.get(claim.file, {}).get(claim.measure, "unknown")

    wrong = [claim for claim in claims if measured(claim) != claim.value]
    summed = {claim.file for claim in claims if claim.measure != SIZE}
    intact = summed - {claim.file for claim in wrong if claim.measure != SIZE}
    for claim in wrong:
        # Where the checksum is right, a wrong size is the description's slip.
        yield (
            claim._replace(is_advisory=True) if claim.file in intact else claim,
            f"its {claim.measure} is {measured(claim)}, but {claim.where} says {claim.value}",
        )
