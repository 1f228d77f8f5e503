"""Who is making a request."""

import base64
import hmac
from dataclasses import dataclass
from wsgiref.types import WSGIEnvironment

from flask import request

from gridstore.access.model import ANONYMOUS, Identity, Origin
from gridstore.access.signin import SignIn
from gridstore.errors import PermissionDenied, SignInRequired

SESSION_COOKIE = "fonds_session"
# The key under which a request that the site makes to itself carries its caller.
INTERNAL_CALLER = "fonds.caller"
# The key for the Host header as it came, where the base URL has replaced it.
SENT_HOST = "fonds.sent_host"
CHALLENGE = {"WWW-Authenticate": 'Basic realm="fonds", charset="UTF-8"'}

_SAFE_METHODS = ("GET", "HEAD")


@dataclass(frozen=True)
class Callers:
    sign_in: SignIn
    # Known only to those who can read the site's home, and good for one run of the program.
    operator_secret: str

    def identify(self, *, is_soap: bool = False) -> Identity:
        """Wrong credentials are an error, never a silent fall back to anonymous."""
        environ = request.environ
        who: Identity | None = environ.get(INTERNAL_CALLER)
        if who is None:
            who = self._from_credentials(environ)
            address = environ.get("REMOTE_ADDR", who.origin.address).removeprefix("::ffff:")
            origin = Origin(address, environ["wsgi.url_scheme"], environ["REQUEST_METHOD"], is_soap)
            who = Identity(who.id, who.name, who.principal_ids, who.is_admin, origin)
        return who

    def is_operator(self) -> bool:
        """Whether the caller has the site's own files in hand, and not just an account."""
        given = request.headers.get("Authorization", "").encode()
        return hmac.compare_digest(given, f"Bearer {self.operator_secret}".encode())

    def _from_credentials(self, environ: WSGIEnvironment) -> Identity:
        is_safe = environ["REQUEST_METHOD"] in _SAFE_METHODS
        if header := environ.get("HTTP_AUTHORIZATION"):
            if not is_safe:
                refuse_cross_site()
            return self._from_header(header)
        # The cookie opens links; it never changes anything, so it cannot be used to forge.
        if is_safe and "HTTP_COOKIE" in environ and (secret := request.cookies.get(SESSION_COOKIE)):
            try:
                return self.sign_in.with_token(secret)
            except SignInRequired:
                return ANONYMOUS
        return ANONYMOUS

    def _from_header(self, header: str) -> Identity:
        scheme, _, credentials = header.strip().partition(" ")
        match scheme.lower():
            case "bearer":
                if hmac.compare_digest(credentials.encode(), self.operator_secret.encode()):
                    return self.sign_in.operator()
                return self.sign_in.with_token(credentials)
            case "basic":
                name, _, password = _decode_basic(credentials).partition(":")
                if name == ANONYMOUS.name:
                    return ANONYMOUS
                return self.sign_in.with_password(name, password)
        raise SignInRequired("sign in with Basic authentication or a Bearer token")


def refuse_cross_site() -> None:
    """Browsers resend remembered credentials, also for a form on someone else's page."""
    site = request.headers.get("Sec-Fetch-Site")
    origin = request.headers.get("Origin")
    if site is not None:
        is_foreign = site not in ("same-origin", "none")
    else:
        is_foreign = origin is not None and origin.partition("://")[2] != request.host
    if is_foreign:
        raise PermissionDenied("a page on another site may not make changes here")


def _decode_basic(credentials: str) -> str:
    try:
        raw = base64.b64decode(credentials)
    except ValueError as error:
        raise SignInRequired("the Basic credentials are malformed") from error
    try:
        return raw.decode()
    except UnicodeDecodeError:  # older clients, requests among them, send Latin-1
        return raw.decode("latin-1")
