"""How clients disguise a password that they set. It is no encryption worth the name: use TLS."""

import hashlib
import string

from gridstore.irods.routing import Fault, Session

_RING = string.digits + string.ascii_uppercase + string.ascii_lowercase + "!\"#$%&'()*+,-./"
_MARK = ".ObfV2"
# What clients append to a short password begins so.
_FILLER = "1gCBizHWbwIYyWLo"


def new_password(session: Session, scrambled: str) -> str:
    """As sent to change a user."""
    key = hashed(own_password(session) + session.answered_challenge[:16].hex())
    plain = _unscrambled(scrambled, key, is_chained=True)
    if not plain.startswith(_MARK, 1):
        raise Fault("CAT_PASSWORD_ENCODING_ERROR", "the current password is wrong")
    return plain[1 + len(_MARK) :].partition(_FILLER)[0]


def first_password(session: Session, scrambled: str) -> str:
    """As sent by a group administrator who makes a user."""
    return _unscrambled(scrambled, own_password(session), is_chained=False).partition(_FILLER)[0]


def own_password(session: Session) -> str:
    return session.proof.password if session.proof else ""


def hashed(text: str) -> str:
    return hashlib.md5(_padded(text)).hexdigest()


def _padded(text: str) -> bytes:
    return text.encode().ljust(100, b"\0")[:100]


def _unscrambled(text: str, key: str, *, is_chained: bool) -> str:
    stream = hashlib.md5(_padded(key)).digest()
    stream += hashlib.md5(stream).digest()
    stream += hashlib.md5(stream).digest() * 2
    plain, carry = [], 0
    for position, character in enumerate(text):
        if (place := _RING.find(character)) < 0:
            plain.append(character)
            continue
        plain.append(_RING[(place - stream[position % 61] - carry) % len(_RING)])
        carry = ord(character) * is_chained
    return "".join(plain)
