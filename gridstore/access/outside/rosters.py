"""Bringing users, groups and quotas into line with a roster."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from sqlalchemy import select

from gridstore import audit
from gridstore.access import accounts
from gridstore.access.accounts import Accounts
from gridstore.access.model import SYSTEM, SYSTEM_ID, Identity, Role
from gridstore.access.outside.model import (
    NO_QUOTA,
    Action,
    Authority,
    ListedUser,
    Roster,
    Step,
    Terms,
)
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import KEYS, Row, Transaction
from gridstore.errors import InvalidInput, PermissionDenied
from gridstore.sizes import readable_size
from gridstore.tables import grid_passwords, memberships, principals, quotas, tokens
from gridstore.tree import lookup
from gridstore.tree.quotas import Quotas
from gridstore.tree.zone import Zone

_NAMED = select(principals).where(principals.c.name.in_(KEYS))
_other = principals.alias("other")
_MEMBERSHIPS = (
    select(principals.c.name, _other.c.name, _other.c.authority)
    .join_from(memberships, principals, principals.c.id == memberships.c.user_id)
    .join(_other, _other.c.id == memberships.c.group_id)
)


class _Rehearsed(Exception):
    def __init__(self, steps: list[Step]) -> None:
        self.steps = steps


@dataclass
class Rosters:
    catalog: Catalog
    accounts: Accounts
    quotas: Quotas
    zone: Zone
    # Whether a name at the provider means the same person as in the directory.
    names_are_shared: bool

    def apply(self, who: Identity, roster: Roster, terms: Terms) -> list[Step]:
        """All or nothing. A dry run does the same, and takes it back."""
        who.require_admin("synchronise users")

        def work(tx: Transaction) -> list[Step]:
            steps = _Alignment(self, tx, who, roster, terms).run()
            if terms.is_dry:
                raise _Rehearsed(steps)
            return steps

        try:
            return self.catalog.write(work)
        except _Rehearsed as rehearsal:
            return rehearsal.steps

    @writes
    def require_admitted(self, tx: Transaction, authority: Authority, user: ListedUser) -> None:
        """Make or update the account of someone who is signing in."""
        alignment = _Alignment(self, tx, SYSTEM, Roster(authority, [user]), Terms())
        steps = alignment.run()
        if not alignment.admitted:
            raise PermissionDenied(f"{user.name[:80]!r} cannot sign in here: {steps[0].detail}")


@dataclass
class _Alignment:
    """An administrator's list may change any account. A directory may change only its own."""

    services: Rosters
    tx: Transaction
    who: Identity
    roster: Roster
    terms: Terms
    steps: list[Step] = field(default_factory=list)
    admitted: set[str] = field(default_factory=set)

    def run(self) -> list[Step]:
        roster = self.roster
        there = self._rows(each.name for each in roster.users)
        users = [each for each in roster.users if self._admit_user(each, there.get(each.name))]
        self.admitted = {each.name for each in users}
        named = [each.name for each in roster.groups]
        named += [name for each in users for name in each.groups or ()]
        there = self._rows(named)
        groups = {name for name in dict.fromkeys(named) if self._admit_group(name, there.get(name))}
        self._set_memberships(users, groups)
        self._set_quotas(
            {e.name: e.quota for e in users if e.quota is not None}
            | {e.name: e.quota for e in roster.groups if e.quota is not None}
        )
        if self.terms.is_complete:
            self._lapse_all_but(self.admitted)
        return self.steps

    @property
    def _is_list(self) -> bool:
        return self.roster.authority == "list"

    def _admit_user(self, user: ListedUser, row: Row | None) -> bool:
        name = user.name
        is_new = row is None or row.is_placeholder
        if (is_new and not self.terms.adds_users) or not self._is_usable(name, row, False):
            return False
        if row is None or is_new:
            home = row is None and lookup.by_path(self.tx, self.services.zone.home_of(name))
            if home and not (self._is_list or self.terms.adopts):
                return self._skip(name, "they would come to own a collection that has the name")
            self.services.accounts.enrol(self.who, name, Role.USER)
            row = self._claim("add-user", name)
        elif self.terms.adopts and not row.is_admin and self._gains_by_adoption(user, row):
            row = self._hand_over(row)
        elif reason := self._whose_else(user, row):
            return self._skip(name, reason)
        self._note_source(user, row)
        self._set_standing(user, row)
        return True

    def _whose_else(self, user: ListedUser, row: Row) -> str | None:
        if self._is_list:
            return None
        if not row.authority:
            return "an account of this site's own has the name"
        is_ours = row.authority in ("list", self.roster.authority)
        if not (is_ours or self.services.names_are_shared):
            return f"an account from {row.authority} has the name"
        if user.entry_id and row.entry_id not in ("", user.entry_id):
            return "the account is that of another entry, which had the name before"
        return None

    def _gains_by_adoption(self, user: ListedUser, row: Row) -> bool:
        """A list frees an account from whoever it belongs to, for the next who signs in."""
        return bool(row.authority != "list" if self._is_list else self._whose_else(user, row))

    def _hand_over(self, row: Row) -> Row:
        """With a time long past as its last sign-in, it can make itself no new credentials."""
        for column in (tokens.c.user_id, grid_passwords.c.user_id):
            self.tx.delete(column, [row.id])
        return self._claim(
            "adopt", row.name, password_hash=None, subject="", entry_id="", vouched=1
        )

    def _note_source(self, user: ListedUser, row: Row) -> None:
        authority, wanted = self.roster.authority, dict[str, object]()
        if self._is_list:
            wanted["is_listed"] = bool(row.authority or row.is_listed)
        elif authority == "ldap":
            wanted |= {"authority": authority, "entry_id": user.entry_id or row.entry_id}
        elif row.authority == "list":
            wanted["authority"] = authority
        if any(getattr(row, name) != value for name, value in wanted.items()):
            self.tx.execute(principals.update().filter_by(id=row.id), **wanted)

    def _set_standing(self, user: ListedUser, row: Row) -> None:
        """A lapse is lifted only by the authority that saw it, and a ban outlasts it."""
        service = self.services.accounts
        if row.lapsed_by:
            is_to_change = user.is_disabled or row.lapsed_by == self.roster.authority
        else:
            is_to_change = user.is_disabled not in (None, row.is_disabled)
        if is_to_change:
            service.set_disabled(self.who, user.name, bool(user.is_disabled))
            self._note("disable" if user.is_disabled else "enable", user.name)
        if user.is_admin not in (None, row.is_admin):
            service.set_role(self.who, user.name, Role.ADMIN if user.is_admin else Role.USER)
            self._note("role", user.name, "admin" if user.is_admin else "user")

    def _admit_group(self, name: str, row: Row | None) -> bool:
        if not self._is_usable(name, row, True):
            return False
        if row is None or row.is_placeholder:
            self.services.accounts.add_group(self.who, name)
            self._claim("add-group", name)
        elif row.authority != self.roster.authority and self.terms.adopts:
            self._claim("adopt", name)
        elif row.authority != self.roster.authority and not self._is_list:
            return self._skip(name, "a group that it did not make has the name")
        return True

    def _is_usable(self, name: str, row: Row | None, is_group: bool) -> bool:
        if not accounts.is_name(name):
            return self._skip(name, "a name has up to 63 letters, digits and . @ _ -")
        if row is not None and row.id <= SYSTEM_ID:
            return self._skip(name, "the name is built in")
        if row is not None and row.is_group != is_group:
            return self._skip(name, f"a {'group' if row.is_group else 'user'} has the name")
        return True

    def _set_memberships(self, users: list[ListedUser], groups: set[str]) -> None:
        stated = {e.name: {*e.groups} & groups for e in users if e.groups is not None}
        closed = {e.name: e.members for e in self.roster.groups if e.members is not None}
        wanted = {(user, group) for user, some in stated.items() for group in some}
        wanted |= {(user, group) for group, some in closed.items() for user in some}
        rows = self.tx.rows_for(_MEMBERSHIPS.where(principals.c.name.in_(KEYS)), stated)
        rows += self.tx.rows_for(_MEMBERSHIPS.where(_other.c.name.in_(KEYS)), closed)
        present = {(user, group): authority for user, group, authority in rows}
        changes = dict.fromkeys(wanted - present.keys(), True) | {
            pair: False
            for pair, authority in present.items()
            if pair not in wanted and (pair[1] in closed or authority == self.roster.authority)
        }
        for (user, group), is_member in sorted(changes.items()):
            self.services.accounts.set_member(self.who, group, user, is_member)
            self._note("join" if is_member else "leave", user, group)

    def _set_quotas(self, wanted: dict[str, int]) -> None:
        limits = select(principals.c.name, quotas.c.most_bytes).join_from(
            principals, quotas, quotas.c.subject_id == principals.c.id
        )
        present = dict(self.tx.rows_for(limits.where(principals.c.name.in_(KEYS)), wanted))
        for name, most in wanted.items():
            if most != present.get(name, NO_QUOTA):
                self.services.quotas.set(self.who, name, None if most == NO_QUOTA else most)
                self._note("quota", name, "none" if most == NO_QUOTA else readable_size(most))

    def _lapse_all_but(self, listed: set[str]) -> None:
        authority, users = self.roster.authority, select(principals.c.name)
        theirs = (
            users.filter_by(is_listed=True)
            if self._is_list
            else users.filter_by(authority=authority)
        )
        active = theirs.filter_by(is_group=False, is_disabled=False)
        missing = sorted({row.name for row in self.tx.rows(active)} - listed)
        if missing and not self.roster.users:
            raise InvalidInput(
                "no user is listed at all, which looks like a fault: none is disabled"
            )
        for name in missing:
            self.services.accounts.set_disabled(self.who, name, True)
            self.tx.execute(principals.update().filter_by(name=name), lapsed_by=authority)
            self._note("disable", name, "no longer listed")

    def _claim(self, action: Action, name: str, **more: object) -> Row:
        authority = self.roster.authority
        self.tx.execute(principals.update().filter_by(name=name), authority=authority, **more)
        row = self._rows([name])[name]
        if action == "adopt":
            audit.record(self.tx, self.who, "hand-over-account", [(row.id, name)], authority)
        self._note(action, name)
        return row

    def _skip(self, name: str, reason: str) -> bool:
        if self._is_list:
            raise InvalidInput(f"{name[:80]!r} cannot be listed: {reason}")
        self._note("skip", name, reason)
        return False

    def _note(self, action: Action, name: str, detail: str = "") -> None:
        self.steps.append(Step(action, name, detail))

    def _rows(self, names: Iterable[str]) -> dict[str, Row]:
        usable = set(filter(accounts.is_name, names))
        return {row.name: row for row in self.tx.rows_for(_NAMED, usable)}
