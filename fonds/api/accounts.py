"""Routes for users, groups and tokens."""

from fonds import messages, options, values
from fonds.api.routing import Api
from fonds.messages import LargeNumber
from fonds.site import Site
from gridstore.access.model import Identity, Token
from gridstore.access.outside.model import Step, Terms
from gridstore.batching import gather
from gridstore.http import bodies
from gridstore.timestamps import to_datetime


def add_routes(api: Api, site: Site) -> None:
    accounts, sign_in = site.grid.accounts, site.grid.sign_in

    @api.route("GET", "/users")
    def list_users(who: Identity) -> list[values.User]:
        """List the users"""
        return [
            values.User(u.name, u.is_admin, u.is_disabled, u.groups, u.authority)
            for u in accounts.users(who)
        ]

    @api.route("POST", "/users")
    def add_user(who: Identity, body: messages.NewUser) -> None:
        """Add a user, with a home collection"""
        accounts.add_user(who, body.name, body.password, is_admin=body.admin)

    @api.route("POST", "/user-syncs/list", takes="application/octet-stream")
    def sync_users(
        who: Identity, disable_missing: bool = False, adopt: bool = False, dry_run: bool = False
    ) -> list[values.AccountChange]:
        """Make users, groups and quotas agree with a list in JSON, CSV or XLSX, all or nothing"""
        from fonds import user_lists

        who.require_admin("synchronise users")
        data = gather(bodies.chunks(), site.settings.max_json_bytes, "the list")
        roster, ignored = user_lists.read(data, options.extraction_limits(site.settings))
        terms = Terms(is_complete=disable_missing, adopts=adopt, is_dry=dry_run)
        steps = [Step("skip", each, "the field means nothing here") for each in ignored]
        steps += site.outside.rosters.apply(who, roster, terms)
        return [values.AccountChange(*each) for each in steps]

    @api.route("POST", "/user-syncs/directory")
    def sync_directory(
        who: Identity, adopt: bool = False, dry_run: bool = False
    ) -> list[values.AccountChange]:
        """Make users and groups agree with the LDAP directory, all or nothing"""
        steps = site.outside.sync_directory(who, Terms(adopts=adopt, is_dry=dry_run))
        return [values.AccountChange(*each) for each in steps]

    @api.route("PATCH", "/users/<name>")
    def change_user(who: Identity, name: str, body: messages.UserChange) -> None:
        """Disable or enable a user, or set their password, which revokes their tokens"""
        if body.disabled is not None:
            accounts.set_disabled(who, name, body.disabled)
        if body.password is not None:
            accounts.set_password(who, name, body.password)

    @api.route("DELETE", "/users/<name>")
    def remove_user(who: Identity, name: str) -> None:
        """Remove a user who owns no files, with their grants, tokens and tickets"""
        site.grid.removal.remove(who, name, is_group=False)

    @api.route("PUT", "/users/<name>/grid-password")
    def issue_grid_password(who: Identity, name: str, body: messages.NewGridPassword) -> str:
        """Give a user a password for iRODS clients, in place of any earlier one"""
        return site.grid.grid_passwords.issue(who, name, body.password).password

    @api.route("DELETE", "/users/<name>/grid-password")
    def revoke_grid_password(who: Identity, name: str) -> None:
        """Revoke a user's grid passwords, which also stops their open connections"""
        site.grid.grid_passwords.revoke(who, name)

    @api.route("GET", "/groups")
    def list_groups(who: Identity) -> list[values.Group]:
        """List the groups"""
        return [values.Group(group.name, group.members) for group in accounts.groups(who)]

    @api.route("POST", "/groups")
    def add_group(who: Identity, body: messages.NewGroup) -> None:
        """Add a group"""
        accounts.add_group(who, body.name)

    @api.route("DELETE", "/groups/<name>")
    def remove_group(who: Identity, name: str) -> None:
        """Remove a group, with its grants"""
        site.grid.removal.remove(who, name, is_group=True)

    @api.route("PUT", "/groups/<group>/members/<user>")
    def add_member(who: Identity, group: str, user: str) -> None:
        """Put a user in a group"""
        accounts.set_member(who, group, user, True)

    @api.route("DELETE", "/groups/<group>/members/<user>")
    def remove_member(who: Identity, group: str, user: str) -> None:
        """Take a user out of a group"""
        accounts.set_member(who, group, user, False)

    @api.route("GET", "/tokens")
    def list_tokens(who: Identity) -> list[values.Token]:
        """List the caller's tokens"""
        return [_token(token) for token in sign_in.tokens(who)]

    @api.route("POST", "/tokens")
    def issue_token(who: Identity, body: messages.NewToken) -> values.Token:
        """Make a token for the caller"""
        return _token(*sign_in.issue_token(who, body.label, body.lifetime_seconds))

    @api.route("DELETE", "/tokens/<token>")
    def revoke_token(who: Identity, token: LargeNumber) -> None:
        """Revoke one of the caller's tokens"""
        sign_in.revoke_token(who, token)


def _token(token: Token, secret: str | None = None) -> values.Token:
    expires = None if token.expires is None else to_datetime(token.expires)
    return values.Token(token.id, token.label, to_datetime(token.created), expires, secret)
