"""Users, groups and quotas."""

from flask import Response, request

from fonds.web import addresses, forms
from fonds.web.console import Console, Done
from gridstore.access.model import Identity
from gridstore.errors import NotFound
from gridstore.sizes import parse_size, readable_size

_USERS_ON_A_PAGE = 100


def add_pages(console: Console) -> None:
    _add_list(console)
    _add_account(console)


def _add_list(console: Console) -> None:
    accounts, quotas = console.site.grid.accounts, console.site.grid.quotas

    @console.page("/admin/users")
    def everyone(who: Identity) -> Response:
        sought, after = request.args.get("q", "").strip(), request.args.get("after", "")
        users = [
            each
            for each in accounts.users(who)
            if sought.casefold() in each.name.casefold() and each.name > after
        ]
        usage = {each.subject: each for each in quotas.report(who)}
        return console.render(
            "operators/users",
            users=users[:_USERS_ON_A_PAGE],
            following=users[_USERS_ON_A_PAGE - 1].name if users[_USERS_ON_A_PAGE:] else None,
            sought=sought,
            groups=accounts.groups(who),
            usage=usage,
            collections=[each for name, each in usage.items() if name.startswith("/")],
        )

    @everyone.action("add-user")
    def add_user(who: Identity) -> Done:
        name, password = forms.field("name"), request.form.get("password", "")
        accounts.add_user(who, name, password, is_admin=forms.is_ticked("admin"))
        return Done(f"Added the user {name}.", _page_of(name))

    @everyone.action("add-group")
    def add_group(who: Identity) -> Done:
        accounts.add_group(who, name := forms.field("group"))
        return Done(f"Added the group {name}.", _page_of(name))

    @everyone.action("quota")
    def set_quota(who: Identity) -> Done:
        return _set_quota(console, who, forms.field("subject"))

    @everyone.action("lift-quota")
    def lift_quota(who: Identity) -> Done:
        return _set_quota(console, who, forms.field("subject"))


def _add_account(console: Console) -> None:
    accounts, quotas = console.site.grid.accounts, console.site.grid.quotas

    @console.page("/admin/users/<name>")
    def user_or_group(who: Identity, name: str) -> Response:
        users = {each.name: each for each in accounts.users(who)}
        groups = {each.name: each for each in accounts.groups(who)}
        if name not in users and name not in groups:
            raise NotFound(f"there is no user or group {name!r}")
        [usage] = quotas.usage(who, name)
        return console.render(
            "operators/account",
            name=name,
            user=users.get(name),
            group=groups.get(name),
            groups=groups,
            usage=usage,
            quota=_exactly(usage.most_bytes),
        )

    @user_or_group.action("password")
    def set_password(who: Identity, name: str) -> Done:
        who.require_admin("set a password without the old one")
        accounts.set_password(who, name, request.form.get("password", ""))
        if name == who.name:
            again = addresses.url("/sign-in", next=addresses.here())
            return Done("Your password is changed. Sign in with the new one.", again)
        return Done(f"The password is changed, and {name} is signed out everywhere.")

    @user_or_group.action("disable")
    def disable(who: Identity, name: str) -> Done:
        accounts.set_disabled(who, name, True)
        return Done(f"Disabled {name}.", addresses.url("/") if name == who.name else None)

    @user_or_group.action("enable")
    def enable(who: Identity, name: str) -> Done:
        accounts.set_disabled(who, name, False)
        return Done(f"Enabled {name}.")

    @user_or_group.action("join")
    def join(who: Identity, name: str) -> Done:
        group, user = forms.field("group"), forms.field("user")
        accounts.set_member(who, group, user, True)
        return Done(f"Put {user} in {group}.")

    @user_or_group.action("leave")
    def leave(who: Identity, name: str) -> Done:
        group, user = forms.field("group"), forms.field("user")
        accounts.set_member(who, group, user, False)
        return Done(f"Took {user} out of {group}.")

    @user_or_group.action("quota")
    def set_quota(who: Identity, name: str) -> Done:
        return _set_quota(console, who, name)


def _set_quota(console: Console, who: Identity, subject: str) -> Done:
    size = parse_size(text) if (text := forms.field("size")) else None
    console.site.grid.quotas.set(who, subject, size)
    if size is None:
        return Done(f"There is no quota on {subject} now.")
    return Done(f"The quota of {subject} is {readable_size(size)}.")


def _exactly(size: int | None) -> str:
    """So that saving a form as it is changes nothing."""
    if size is None:
        return ""
    return rounded if parse_size(rounded := readable_size(size)) == size else str(size)


def _page_of(name: str) -> str:
    return addresses.url(f"/admin/users/{name}")
