"""Turning credentials into an identity, and the API tokens that serve as credentials."""

import hashlib
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from sqlalchemy import bindparam, or_, select

from gridstore import audit, paths, timestamps
from gridstore.access import accounts
from gridstore.access.model import (
    ANONYMOUS,
    ANONYMOUS_ID,
    SIGNED_IN_GROUP_ID,
    SYSTEM_ID,
    Identity,
    Token,
)
from gridstore.access.passwords import PasswordChecker
from gridstore.access.throttle import Throttle
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import Reader, Row, Transaction
from gridstore.errors import NotFound, PermissionDenied, SignInRequired
from gridstore.tables import memberships, principals, tokens

TOKEN_PREFIX = "fonds_"

# Read on every request, so that a change of rights or a revocation takes effect at once.
_PRINCIPALS = select(
    principals.c.id,
    principals.c.name,
    principals.c.is_admin,
    principals.c.password_hash,
    memberships.c.group_id,
).outerjoin_from(principals, memberships, memberships.c.user_id == principals.c.id)
_USERS = _PRINCIPALS.where(
    principals.c.id > SYSTEM_ID, ~principals.c.is_group, ~principals.c.is_disabled
)
_BY_ID = Prepared(_PRINCIPALS.where(principals.c.id == bindparam("user_id")))
_BY_NAME = Prepared(_USERS.where(principals.c.name == bindparam("name")))
_BY_TOKEN = Prepared(
    _USERS.join(tokens, tokens.c.user_id == principals.c.id).where(
        tokens.c.digest == bindparam("digest"),
        or_(tokens.c.expires.is_(None), tokens.c.expires > bindparam("now")),
    )
)
_IS_ANONYMOUS_BARRED = Prepared(select(principals.c.is_disabled).filter_by(id=ANONYMOUS_ID))
_FIRST_ADMIN = Prepared(_USERS.where(principals.c.is_admin).order_by(principals.c.id))


def identity_of(db: Reader, user_id: int) -> Identity:
    """For background work on a user's behalf."""
    return _identity(db.rows(_BY_ID, user_id=user_id))


@dataclass
class SignIn:
    catalog: Catalog
    throttle: Throttle
    outside_token_hours: float = 24
    # For a user with no password here. It gives None for a wrong one.
    ask_directory: Callable[[str, str], Identity | None] | None = None
    _passwords: PasswordChecker = field(default_factory=PasswordChecker)

    def with_password(self, name: str, password: str, address: str | None = None) -> Identity:
        """One of the user's tokens also serves, for clients that only speak Basic.

        Attempts that come from an `address` are throttled. A token cannot be guessed, and never is.
        """
        if password.startswith(TOKEN_PREFIX):
            rows = self._token_rows(password)
            if rows and rows[0].name == name:
                return _identity(rows)
        with self.catalog.read() as db:
            attempt = None if address is None else self.throttle.admit(db, name, address)
            rows = db.rows(_BY_NAME, name=paths.printable(name))
        stored = rows[0].password_hash if rows else None
        # A token that has expired is not passed on: a directory locks out those who keep trying.
        if stored is None and self.ask_directory and not password.startswith(TOKEN_PREFIX):
            who, is_remembered = self.ask_directory(name, password), False
        else:
            is_remembered = self._passwords.remembers(stored, password)
            is_right = is_remembered or self._passwords.matches(stored, password)
            who = _identity(rows) if is_right else None
        if attempt and not is_remembered:
            attempt.conclude(who is not None)
        if who is None:
            raise SignInRequired("the user name or password is wrong")
        if attempt:
            attempt.succeeded()
        return who

    def with_token(self, secret: str) -> Identity:
        if rows := self._token_rows(secret):
            return _identity(rows)
        raise SignInRequired("the token is unknown, expired or revoked")

    @reads
    def vouched_for(self, db: Reader, name: str) -> Identity:
        """A user whom another server, which has proved who it is, has signed in."""
        if rows := db.rows(_BY_NAME, name=paths.printable(name)):
            return _identity(rows)
        raise PermissionDenied(f"the grid has no active user '{paths.printable(name)}'")

    @reads
    def anonymous(self, db: Reader) -> Identity:
        """For a protocol in which one signs in under that name."""
        if db.scalar(_IS_ANONYMOUS_BARRED):
            raise SignInRequired("this site does not let anonymous sign in")
        return ANONYMOUS

    @reads
    def operator(self, db: Reader) -> Identity:
        """The first administrator, as whom someone with the site's files in hand acts."""
        rows = db.rows(_FIRST_ADMIN)
        return _identity([row for row in rows if row.id == rows[0].id])

    @writes
    def issue_token(
        self, tx: Transaction, who: Identity, label: str, lifetime_seconds: int | None = None
    ) -> tuple[Token, str]:
        """Return the token and its secret, of which only a digest is kept."""
        who.require_signed_in("make tokens")
        paths.check_text(label, "the label")
        expires = None if lifetime_seconds is None else timestamps.now() + lifetime_seconds * 1000
        token = Token(tx.new_id(), label, tx.now, self.limited(who, expires))
        secret = TOKEN_PREFIX + secrets.token_urlsafe(32)
        tx.execute(tokens.delete().where(tokens.c.user_id == who.id, tokens.c.expires < tx.now))
        tx.insert(tokens, [{**vars(token), "user_id": who.id, "digest": _digest(secret)}])
        audit.record(tx, who, "issue-token", [(token.id, label)])
        return token, secret

    @reads
    def latest_expiry(self, db: Reader, who: Identity) -> int | None:
        """For the credentials of one who signs in at their institution. Others have no limit.

        It is counted from that sign-in, so that a token cannot be used to prolong itself.
        """
        user = db.row(select(principals).filter_by(id=who.id))
        if user is None or not accounts.signs_in_outside(user):
            return None
        return int(user.vouched + self.outside_token_hours * 3_600_000)

    def limited(self, who: Identity, expires: int | None) -> int | None:
        if (latest := self.latest_expiry(who)) is None:
            return expires
        if latest <= timestamps.now():
            raise PermissionDenied("sign in at your institution again first")
        return min(latest, expires or latest)

    @reads
    def tokens(self, db: Reader, who: Identity) -> list[Token]:
        who.require_signed_in("list tokens")
        rows = db.rows(select(tokens).where(tokens.c.user_id == who.id).order_by(tokens.c.id))
        return [Token(row.id, row.label, row.created, row.expires) for row in rows]

    @writes
    def revoke_token(self, tx: Transaction, who: Identity, token_id: int) -> None:
        who.require_signed_in("revoke tokens")
        row = tx.row(select(tokens).where(tokens.c.id == token_id, tokens.c.user_id == who.id))
        if row is None:
            raise NotFound(f"{who.name} has no token {token_id}")
        tx.delete(tokens.c.id, [token_id])
        audit.record(tx, who, "revoke-token", [(token_id, row.label)])

    @writes
    def sign_out(self, tx: Transaction, secret: str) -> None:
        tx.delete(tokens.c.digest, [_digest(secret)])

    @reads
    def _token_rows(self, db: Reader, secret: str) -> Sequence[Row]:
        return db.rows(_BY_TOKEN, digest=_digest(secret), now=timestamps.now())


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="surrogatepass")).hexdigest()


def _identity(rows: Sequence[Row]) -> Identity:
    user = rows[0]
    groups = [row.group_id for row in rows if row.group_id is not None]
    everyone = frozenset([user.id, ANONYMOUS_ID, SIGNED_IN_GROUP_ID, *groups])
    return Identity(user.id, user.name, everyone, user.is_admin)
