"""Sign-in and synchronisation with an institution, assembled on a grid."""

import hmac
import json
import logging
import secrets
import time
from collections.abc import Mapping
from functools import cached_property
from importlib.util import find_spec
from typing import TYPE_CHECKING

from gridstore import timestamps
from gridstore.access import accounts
from gridstore.access.model import SYSTEM, Identity
from gridstore.access.outside.admission import Admission
from gridstore.access.outside.model import DirectoryOptions, ProviderOptions, Roster, Step, Terms
from gridstore.access.outside.rosters import Rosters
from gridstore.errors import InvalidInput, NotFound, PermissionDenied, Unavailable
from gridstore.grid import Grid
from gridstore.jobs.worker import DIRECTORY_LANE, Chore

if TYPE_CHECKING:
    from gridstore.access.outside.directory import Directory
    from gridstore.access.outside.provider import Provider

log = logging.getLogger(__name__)

# Basic authentication sends the password with every request.
_TRUSTED_SECONDS = 60
_MOST_TRUSTED = 10_000
_ERRAND_MS = 900_000
_ERRAND_LABEL = "sign-in at the provider"


class Outside:
    def __init__(
        self, grid: Grid, directory: DirectoryOptions | None, provider: ProviderOptions | None
    ) -> None:
        self._grid, self._directory_options, self._provider_options = grid, directory, provider
        self.rosters = Rosters(
            grid.catalog,
            grid.accounts,
            grid.quotas,
            grid.zone,
            bool(provider and provider.shares_ldap_names),
        )
        self._admission = Admission(grid.catalog, self.rosters)
        self._key, self._trusted = secrets.token_bytes(32), dict[bytes, tuple[float, str]]()
        self.chores: list[Chore] = []
        if provider:
            _require_extra("authlib", "oidc", "oidc_issuer")
        if directory:
            _require_extra("ldap3", "ldap", "ldap_urls")
            grid.sign_in.ask_directory = self._with_password
        if directory and (every := directory.sync_seconds):
            self.chores.append(Chore("follow the directory", self._follow, every, DIRECTORY_LANE))

    @cached_property
    def directory(self) -> "Directory":
        if self._directory_options is None:
            raise InvalidInput("this site has no directory: set ldap_urls")
        from gridstore.access.outside.directory import Directory  # slow to import

        return Directory(self._directory_options)

    @cached_property
    def provider(self) -> "Provider":
        if self._provider_options is None:
            raise NotFound("this site has no OpenID provider")
        from gridstore.access.outside.provider import Provider  # slow to import

        return Provider(self._provider_options)

    def sync_directory(self, who: Identity, terms: Terms) -> list[Step]:
        who.require_admin("synchronise users")
        roster = Roster("ldap", self.directory.everyone())
        return self.rosters.apply(who, roster, terms._replace(is_complete=True))

    def leave_for_provider(self, return_url: str, then: str) -> tuple[str, str]:
        """Where the browser goes, and what it keeps meanwhile, which any node can open."""
        url, departure = self.provider.begin(return_url)
        errand = json.dumps([timestamps.now() + _ERRAND_MS, then, departure])
        return url, self._grid.seal.close(errand, _ERRAND_LABEL)

    def return_from_provider(
        self, return_url: str, kept: str, answer: Mapping[str, str]
    ) -> tuple[Identity, str]:
        """With what `then` was."""
        provider = self.provider
        from gridstore.access.outside.provider import Departure

        expires, then, left = json.loads(self._grid.seal.open(kept, _ERRAND_LABEL) or "[0, 0, 0]")
        if expires < timestamps.now():
            raise PermissionDenied("this sign-in took too long, or began elsewhere: begin again")
        user, subject = provider.finish(return_url, Departure(*left), answer)
        return self._admission.admit("oidc", user, subject), then

    def _with_password(self, name: str, password: str) -> Identity | None:
        if not accounts.is_name(name):
            return None
        proof = hmac.digest(self._key, f"{name}:{password}".encode(errors="replace"), "sha256")
        until, known_as = self._trusted.get(proof, (0, ""))
        if time.monotonic() < until:
            return self._grid.sign_in.vouched_for(known_as)
        try:
            user = self.directory.verify(name, password)
        except Unavailable as error:
            log.error("%s", error)
            raise Unavailable("the directory that checks passwords is not answering") from None
        if user is None:
            return None
        who = self._admission.admit("ldap", user)
        if len(self._trusted) > _MOST_TRUSTED:
            self._trusted = {}
        self._trusted[proof] = time.monotonic() + _TRUSTED_SECONDS, who.name
        return who

    def _follow(self) -> None:
        """Whoever has never signed in gets no account."""
        for step in self.sync_directory(SYSTEM, Terms(adds_users=False)):
            log.info("directory: %s", " ".join(step))


def _require_extra(module: str, extra: str, setting: str) -> None:
    if find_spec(module) is None:
        raise InvalidInput(f"{setting} needs the extra: pip install 'fonds[{extra}]'")
