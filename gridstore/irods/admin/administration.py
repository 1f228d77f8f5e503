"""The two calls behind iadmin, igroupadmin and ipasswd."""

from gridstore.errors import PermissionDenied, SignInRequired
from gridstore.irods.admin import commands
from gridstore.irods.admin.commands import Command, Commands
from gridstore.irods.admin.resources import Resources
from gridstore.irods.admin.users import Users
from gridstore.irods.routing import Call, Calls, Fault, coded
from gridstore.irods.services import Services


def add_calls(calls: Calls, services: Services) -> None:
    users, resources = Users(services.grid), Resources(services.grid)
    no_zones = _refusal("a site is one zone, and does not federate with others")
    no_sql = _refusal("specific queries are built in: SQL is never taken from a client")
    general: Commands = {
        ("add", "user"): users.add,
        ("modify", "user"): users.modify,
        ("rm", "user"): users.remove,
        ("add", "group"): users.add_group,
        ("modify", "group"): users.modify_group,
        ("rm", "group"): users.remove_group,
        ("set-quota",): users.set_quota,
        ("calculate-usage",): lambda call, *_: services.grid.quotas.recount(call.who),
        ("add", "resource"): resources.add,
        ("modify", "resource"): resources.modify,
        ("rm", "resource"): resources.remove,
        ("add", "childtoresc"): resources.link,
        ("rm", "childfromresc"): resources.unlink,
        # An AVU goes with what it is attached to, so there never are any.
        ("rm", "unusedAVUs"): lambda call, *_: call.who.require_admin("remove unused AVUs"),
        **{(verb, "zone"): no_zones for verb in ("add", "modify", "rm")},
        **{(verb, "specificQuery"): no_sql for verb in ("add", "rm")},
    }
    for_users: Commands = {
        ("userpw",): users.change_password,
        ("mkuser",): users.add_with_password,
        ("mkgroup",): users.add_group,
        ("modify", "group"): users.modify_group,
    }

    for number, layout, known, code in (
        (701, "generalAdminInp", general, "SYS_NO_API_PRIV"),
        (714, "userAdminInp", for_users, "CAT_INSUFFICIENT_PRIVILEGE_LEVEL"),
    ):

        @calls.on(number, layout)
        def administer(call: Call, known: Commands = known, code: str = code) -> None:
            with coded(PermissionDenied, code), coded(SignInRequired, code):
                commands.run(known, call)


def _refusal(reason: str) -> Command:
    def refuse(*_arguments: object) -> None:
        raise Fault("SYS_NOT_SUPPORTED", reason)

    return refuse
