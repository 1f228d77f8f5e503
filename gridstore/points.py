"""Policy enforcement points: where the services let the site's rules have their say.

They lie in the services, so every protocol passes them alike.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from gridstore.access.model import SYSTEM_ID, Identity
from gridstore.tree.model import Node

# What is known of one case of an operation, under the names of iRODS's session variables.
Facts = Mapping[str, str | int]


@dataclass(frozen=True, eq=False)
class Operation:
    name: str
    # The names of its points.
    before: Sequence[str]
    after: Sequence[str]
    # The facts that its `ac` rules get as arguments.
    arguments: Sequence[str] = ()


def declare(name: str, before: str, after: str, peps: str, arguments: str = "") -> Operation:
    return Operation(
        name,
        [*before.split(), *(f"pep_{each}_pre" for each in peps.split())],
        [*after.split(), *(f"pep_{each}_post" for each in peps.split())],
        arguments.split(),
    )


def _both(name: str, subject: str, peps: str, arguments: str = "") -> Operation:
    return declare(name, f"acPreProcFor{subject}", f"acPostProcFor{subject}", peps, arguments)


PUT = declare("put", "", "acPostProcForPut", "api_data_obj_put resource_create")
COPY = declare("copy", "", "acPostProcForCopy", "api_data_obj_copy")
GET = declare(
    "get", "acPreprocForDataObjOpen", "acPostProcForOpen", "api_data_obj_get resource_open"
)
DELETE = declare(
    "delete", "acDataDeletePolicy", "acPostProcForDelete", "api_data_obj_unlink resource_unlink"
)
PURGE = declare("purge", "", "", "trash_purge")
MKDIR = declare(
    "mkdir", "acPreprocForCollCreate", "acPostProcForCollCreate", "api_coll_create resource_mkdir"
)
RMDIR = declare("rmdir", "acPreprocForRmColl", "acPostProcForRmColl", "api_rm_coll resource_rmdir")
MOVE = _both("move", "ObjRename", "api_data_obj_rename resource_rename", "objPath destPath")
CHMOD = _both(
    "chmod",
    "ModifyAccessControl",
    "api_mod_access_control",
    "recursiveFlag accessLevel otherUserName otherUserZone objPath",
)
META = _both(
    "meta",
    "ModifyAVUMetadata",
    "api_mod_avu_metadata",
    "option itemType objPath attributeName attributeValue attributeUnit",
)
REPLICATE = declare("replicate", "", "acPostProcForRepl", "api_data_obj_repl")
TRIM = declare("trim", "", "", "api_data_obj_trim")
ADD_USER = _both("add-user", "CreateUser", "database_reg_user_re")
CHANGE_USER = _both("change-user", "ModifyUser", "database_mod_user", "otherUserName option")
REMOVE_USER = _both("remove-user", "DeleteUser", "database_del_user_re")
CHANGE_GROUP = _both(
    "change-group", "ModifyUserGroup", "database_mod_group", "groupName option otherUserName"
)
ADD_RESOURCE = _both("add-resource", "CreateResource", "database_reg_resc", "rescName rescType")
CHANGE_RESOURCE = _both("change-resource", "ModifyResource", "database_mod_resc", "rescName option")
REMOVE_RESOURCE = _both("remove-resource", "DeleteResource", "database_del_resc", "rescName")
PLACE = declare("place", "acSetRescSchemeForCreate", "", "")

OF_THE_GRID = [each for each in list(globals().values()) if isinstance(each, Operation)]


class Enforcer(Protocol):
    def watches(self, names: Sequence[str]) -> bool: ...

    def decide(self, who: Identity, operation: Operation, cases: Iterable[Facts]) -> None: ...

    def note(self, who: Identity, operation: Operation, cases: Iterable[Facts]) -> None: ...


@dataclass
class Points:
    """Cases are not looked at unless a rule is attached, so give them lazily.

    The program's own housekeeping passes no point.
    """

    enforcer: Enforcer | None = None

    def watch(self, *operations: Operation) -> bool:
        enforcer = self.enforcer
        return bool(enforcer and any(enforcer.watches([*e.before, *e.after]) for e in operations))

    def before(self, who: Identity, operation: Operation, cases: Iterable[Facts]) -> None:
        """Raises if a rule refuses or fails."""
        if who.id != SYSTEM_ID and self.enforcer and self.enforcer.watches(operation.before):
            self.enforcer.decide(who, operation, cases)

    def after(self, who: Identity, operation: Operation, cases: Iterable[Facts]) -> None:
        """Within a transaction, the rules run if and when that is committed."""
        if who.id != SYSTEM_ID and self.enforcer and self.enforcer.watches(operation.after):
            self.enforcer.note(who, operation, cases)

    def around(self, who: Identity, operation: Operation, *cases: Facts) -> None:
        """For a change that is about to be made in this transaction."""
        self.before(who, operation, cases)
        self.after(who, operation, cases)


def of_node(node: Node, **more: str | int) -> Facts:
    if node.is_collection:
        return {"objPath": node.path, "collName": node.path, "dataId": node.id, **more}
    return of_file(node.path, node.size, node.sha256, node.media_type, dataId=node.id, **more)


def of_file(path: str, size: int, sha256: str, media_type: str, **more: str | int) -> Facts:
    folder, _, name = path.rpartition("/")
    return {
        "objPath": path,
        "collName": folder,
        "dataName": name,
        "dataSize": size,
        "chksum": sha256,
        "dataType": media_type,
        **more,
    }


def of_chmod(subject: Facts, level: str, principal: str) -> Facts:
    level = "null" if level == "none" else level
    return {**subject, "recursiveFlag": 0, "accessLevel": level, "otherUserName": principal}
