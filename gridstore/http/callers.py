"""Who is making a request."""

import base64
import hmac
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from wsgiref.types import WSGIEnvironment

from flask import request

from gridstore.access.model import ANONYMOUS, Identity, Origin
from gridstore.access.signin import SignIn
from gridstore.errors import PermissionDenied, SignInRequired

SESSION_COOKIE = "fonds_session"
# With the session's proof in this header, the cookie is good for changes too.
PROOF_HEADER = "X-CSRF-Token"
# The key under which a request that the site makes to itself carries its caller.
INTERNAL_CALLER = "fonds.caller"
# The key for the Host header as it came, where the base URL has replaced it.
SENT_HOST = "fonds.sent_host"
# The key under which the log finds who made a request.
CALLER_NAME = "fonds.caller_name"
CHALLENGE = {"WWW-Authenticate": 'Basic realm="fonds", charset="UTF-8"'}

_SAFE_METHODS = ("GET", "HEAD")


@dataclass(frozen=True)
class Callers:
    sign_in: SignIn
    # Known only to those who can read the site's home, and good for one run of the program.
    operator_secret: str

    def identify(
        self, *, is_soap: bool = False, proof: str = "", user_of: Callable[[str], str] = str
    ) -> Identity:
        """Wrong credentials are an error, never a silent fall back to anonymous.

        `proof` is the session's, where it came in a form and not in a header. `user_of` is for a
        protocol with its own spelling of user names.
        """
        environ = request.environ
        who: Identity | None = environ.get(INTERNAL_CALLER)
        if who is None:
            address = client_address()
            who = self._from_credentials(environ, address, proof, user_of)
            origin = Origin(address, environ["wsgi.url_scheme"], environ["REQUEST_METHOD"], is_soap)
            who = Identity(who.id, who.name, who.principal_ids, who.is_admin, origin)
            environ[CALLER_NAME] = who.name
        return who

    def is_operator(self) -> bool:
        """Whether the caller has the site's own files in hand, and not just an account."""
        return bears(self.operator_secret)

    def of_session(self) -> Identity:
        """Whose cookie this is. That is no licence to change anything."""
        if "HTTP_COOKIE" in request.environ and (secret := request.cookies.get(SESSION_COOKIE)):
            with suppress(SignInRequired):
                return self.sign_in.with_token(secret)
        return ANONYMOUS

    def _from_credentials(
        self, environ: WSGIEnvironment, address: str, proof: str, user_of: Callable[[str], str]
    ) -> Identity:
        is_safe = environ["REQUEST_METHOD"] in _SAFE_METHODS
        if header := environ.get("HTTP_AUTHORIZATION"):
            if not is_safe:
                refuse_cross_site()
            return self._from_header(header, address, user_of)
        if is_safe:
            return self.of_session()
        # A browser sends the cookie unasked, so alone it changes nothing.
        if not (proof := proof or request.headers.get(PROOF_HEADER, "")):
            return ANONYMOUS
        refuse_cross_site()
        if not hmac.compare_digest(proof.encode(), session_proof().encode()):
            return ANONYMOUS
        return self.of_session()

    def _from_header(self, header: str, address: str, user_of: Callable[[str], str]) -> Identity:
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
                return self.sign_in.with_password(user_of(name), password, address)
        raise SignInRequired("sign in with Basic authentication or a Bearer token")


def bears(secret: str) -> bool:
    given = request.headers.get("Authorization", "").encode()
    return hmac.compare_digest(given, f"Bearer {secret}".encode())


def client_address() -> str:
    return str(request.environ.get("REMOTE_ADDR", Origin().address)).removeprefix("::ffff:")


def session_proof() -> str:
    """What only this site's own pages know of the session. Empty if there is none."""
    secret = request.cookies.get(SESSION_COOKIE, "")
    return secret and hmac.new(secret.encode(), b"change", "sha256").hexdigest()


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
