"""Letting in someone whom a directory or a provider has just signed in."""

from dataclasses import dataclass

from sqlalchemy import select

from gridstore import timestamps
from gridstore.access import accounts
from gridstore.access.model import SYSTEM, Identity
from gridstore.access.outside.model import Authority, ListedUser, Roster, Terms
from gridstore.access.outside.rosters import Rosters
from gridstore.access.signin import identity_of
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import Transaction
from gridstore.errors import PermissionDenied
from gridstore.tables import principals

# A client that sends its password with every request would otherwise fill the journal.
_NOTED_EVERY_MS = 300_000


@dataclass
class Admission:
    catalog: Catalog
    rosters: Rosters

    @writes
    def admit(
        self, tx: Transaction, authority: Authority, user: ListedUser, subject: str = ""
    ) -> Identity:
        """`subject` is an issuer, a space, and the issuer's own lasting name for the person.

        A provider may rename a user, and give the name to another. The account goes by subject.
        """
        if subject and (known := tx.scalar(select(principals.c.name).filter_by(subject=subject))):
            user = user._replace(name=known)
        self.rosters.apply(SYSTEM, Roster(authority, [user]), Terms())
        if not accounts.is_name(user.name):
            raise PermissionDenied(f"{user.name[:80]!r} cannot be the name of an account here")
        row = tx.rows(select(principals).filter_by(name=user.name))[0]
        issuers = {each.partition(" ")[0] for each in (subject, row.subject)}
        is_anothers = row.subject != subject and len(issuers) == 1
        if row.is_group or not row.authority or row.password_hash is not None or is_anothers:
            raise PermissionDenied(f"the name {user.name} is taken here: ask an administrator")
        if row.is_disabled:
            raise PermissionDenied(f"the account {user.name} is disabled")
        if subject or timestamps.now() - row.vouched > _NOTED_EVERY_MS:
            noted = principals.update().filter_by(id=row.id)
            tx.execute(noted, vouched=timestamps.now(), subject=subject or row.subject)
        return identity_of(tx, row.id)
