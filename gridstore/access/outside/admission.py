"""Letting in someone whom a directory or a provider has just signed in."""

from dataclasses import dataclass

from sqlalchemy import select

from gridstore import timestamps
from gridstore.access import accounts
from gridstore.access.model import Identity
from gridstore.access.outside.model import Authority, ListedUser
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
        self.rosters.require_admitted(authority, user)
        row = accounts.account(tx, user.name, is_group=False)
        issuers = {each.partition(" ")[0] for each in (subject, row.subject)}
        if row.subject != subject and len(issuers) == 1:
            raise PermissionDenied(
                f"{user.name!r} cannot sign in here: another person has the name"
            )
        if row.is_disabled:
            raise PermissionDenied(f"the account {user.name} is disabled")
        if subject or timestamps.now() - row.vouched > _NOTED_EVERY_MS:
            noted = principals.update().filter_by(id=row.id)
            tx.execute(noted, vouched=timestamps.now(), subject=subject or row.subject)
        return identity_of(tx, row.id)
