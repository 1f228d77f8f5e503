"""Passwords for iRODS's native sign-in, which a hash cannot verify. They are kept encrypted.

A user has at most one that lasts, and any number that are lent for a time.
"""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, field

from sqlalchemy import bindparam, select

from gridstore import audit, paths, points, timestamps
from gridstore.access import accounts
from gridstore.access.model import ANONYMOUS, Identity
from gridstore.access.sealing import Seal
from gridstore.access.signin import SignIn
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import Conflict, InvalidInput, PermissionDenied, SignInRequired
from gridstore.points import Points
from gridstore.tables import grid_passwords, principals

# The protocol has room for 50, and iRODS's own tools take 42.
LONGEST_BYTES = 42
LONGEST_LOAN_HOURS = 336

_MOST_LOANS = 200
# A connection outlives the loan that it was opened with, for so long.
_KEPT_AFTER_EXPIRY_MS = 30 * timestamps.DAY_MS
_IS_LASTING = grid_passwords.c.expires.is_(None)
_EXISTS = Prepared(select(grid_passwords.c.id).where(grid_passwords.c.id == bindparam("id")))
_IN_FORCE = Prepared(
    select(grid_passwords)
    .join(principals)
    .where(principals.c.name == bindparam("name"), ~principals.c.is_disabled)
    .where(_IS_LASTING | (grid_passwords.c.expires > bindparam("now")))
)


@dataclass(frozen=True)
class Proof:
    """That someone knew a password. It holds until that is revoked or replaced."""

    name: str
    password_id: int | None = None
    password: str = field(default="", repr=False)


@dataclass
class GridPasswords:
    catalog: Catalog
    seal: Seal
    sign_in: SignIn
    points: Points

    @writes
    def issue(self, tx: Transaction, who: Identity, name: str, chosen: str | None = None) -> Proof:
        """In place of the user's lasting one. One who signs in outside gets none that lasts."""
        user_id = self._changing(tx, who, name)
        password = _generated() if chosen is None else _checked(chosen)
        expires = self.sign_in.limited(who, None) if who.id == user_id else None
        theirs = grid_passwords.delete().filter_by(user_id=user_id)
        tx.execute(theirs if expires else theirs.where(_IS_LASTING))
        audit.record(tx, who, "set-grid-password", [(user_id, name)])
        return Proof(name, self._insert(tx, user_id, password, expires), password)

    @writes
    def revoke(self, tx: Transaction, who: Identity, name: str) -> None:
        """Those that are lent too."""
        tx.delete(grid_passwords.c.user_id, [user_id := self._changing(tx, who, name)])
        audit.record(tx, who, "revoke-grid-password", [(user_id, name)])

    @reads
    def issued(self, db: Reader, who: Identity) -> int | None:
        """When the caller's lasting one was made."""
        own = select(grid_passwords.c.created).filter_by(user_id=who.id).where(_IS_LASTING)
        return next((int(row.created) for row in db.rows(own)), None)

    @writes
    def lend(
        self, tx: Transaction, who: Identity, name: str, seconds: int, chosen: str | None = None
    ) -> str:
        """Clients ask anew for each connection, so a loan with half its time left serves again."""
        if seconds > LONGEST_LOAN_HOURS * 3600:
            raise InvalidInput(f"a grid password is lent for at most {LONGEST_LOAN_HOURS} hours")
        user_id, now = _managed(tx, who, name), timestamps.now()
        expires = now + seconds * 1000
        expires = (who.id == user_id and self.sign_in.limited(who, expires)) or expires
        loans = [row for row in tx.rows(_IN_FORCE, name=name, now=now) if row.expires]
        for row in () if chosen else loans:
            is_fit = (expires - now) / 2 < row.expires - now <= expires - now
            if is_fit and (password := self.seal.open(row.sealed, _label(user_id))):
                return password
        if len(loans) >= _MOST_LOANS:
            raise Conflict(f"{name} has {_MOST_LOANS} temporary passwords already")
        is_old = grid_passwords.c.expires < now - _KEPT_AFTER_EXPIRY_MS
        tx.execute(grid_passwords.delete().filter_by(user_id=user_id).where(is_old))
        self._insert(tx, user_id, password := chosen or _generated(), expires)
        audit.record(tx, who, "lend-grid-password", [(user_id, name)], f"{seconds} seconds")
        return password

    def prove(self, name: str, fits: Callable[[str], bool], address: str) -> Proof:
        """`fits` tells whether the client's answer was made from a password."""
        if name == ANONYMOUS.name:
            return Proof(name)
        with self.catalog.read() as db:
            attempt = self.sign_in.throttle.admit(db, name, address)
            rows = db.rows(_IN_FORCE, name=paths.printable(name), now=timestamps.now())
        known = [(row.id, self.seal.open(row.sealed, _label(row.user_id))) for row in rows]
        found = [
            Proof(name, key, password) for key, password in known if password and fits(password)
        ]
        attempt.conclude(bool(found))
        if not found:
            raise SignInRequired(
                "the user name or grid password is wrong. It is not the account's own password:"
                " get one on your account's page, or by 'fonds admin user grid-password'"
            )
        attempt.succeeded()
        return found[0]

    @reads
    def identity(self, db: Reader, proof: Proof, acting_for: str) -> Identity:
        if proof.password_id is None:
            who = ANONYMOUS
        elif db.rows(_EXISTS, id=proof.password_id):
            who = self.sign_in.vouched_for(proof.name)
        else:
            raise SignInRequired("the grid password has been revoked or replaced: sign in again")
        if acting_for == who.name:
            return who
        if not who.is_admin:
            raise PermissionDenied(f"{who.name} may not act for another user")
        return ANONYMOUS if acting_for == ANONYMOUS.name else self.sign_in.vouched_for(acting_for)

    def _changing(self, tx: Transaction, who: Identity, name: str) -> int:
        user_id = _managed(tx, who, name)
        self.points.around(who, points.CHANGE_USER, {"otherUserName": name, "option": "password"})
        return user_id

    def _insert(self, tx: Transaction, user_id: int, password: str, expires: int | None) -> int:
        row = {"id": (new_id := tx.new_id()), "user_id": user_id, "expires": expires}
        sealed = self.seal.close(password, _label(user_id))
        tx.insert(grid_passwords, [row | {"sealed": sealed, "created": tx.now}])
        return new_id


def _managed(db: Reader, who: Identity, name: str) -> int:
    if who.is_anonymous or who.name != name:
        who.require_admin("manage another user's grid password")
    return accounts.user_id(db, name)


def _label(user_id: int) -> str:
    return f"grid password of {user_id}"


def _generated() -> str:
    return secrets.token_hex(16)


def _checked(password: str) -> str:
    paths.check_text(password, "the grid password")
    # Clients strip it.
    if password != password.strip() or not 0 < len(password.encode()) <= LONGEST_BYTES:
        raise InvalidInput(
            f"a grid password has 1 to {LONGEST_BYTES} bytes, and no space at either end"
        )
    return password
