"""Changing AVUs: by one of imeta's verbs, or by a list of steps that is all done or none.

The flag by which an administrator overrides ACLs is not read, since here they always do.
"""

import re
from dataclasses import dataclass
from typing import Literal

from gridstore.errors import FondsError, InvalidInput, PermissionDenied
from gridstore.irods.data.arguments import single_slashed
from gridstore.irods.routing import Call, Calls, Fault, Reply, json_failure, json_reply
from gridstore.irods.services import Services
from gridstore.query.avu_editing import Holder, Kind, NoSuchHolder, Step
from gridstore.tree import avus
from gridstore.tree.model import Avu

_FLAGS = {"-d": Kind.FILE, "-c": Kind.COLLECTION, "-u": Kind.USER, "-r": Kind.RESOURCE}
_TYPES = {
    "data_object": Kind.FILE,
    "collection": Kind.COLLECTION,
    "user": Kind.USER,
    "resource": Kind.RESOURCE,
}
_UNKNOWN = {
    Kind.FILE: "CAT_UNKNOWN_FILE",
    Kind.COLLECTION: "CAT_UNKNOWN_COLLECTION",
    Kind.USER: "CAT_INVALID_USER",
    Kind.RESOURCE: "CAT_INVALID_RESOURCE",
}
_NEW_PARTS = {"n:": "attribute", "v:": "value", "u:": "unit"}


@dataclass
class _Operation:
    operation: str
    attribute: str
    value: str
    units: str | None = None


@dataclass
class _Operations:
    entity_name: str
    entity_type: Literal["data_object", "collection", "user", "resource"]
    operations: list[_Operation]


def add_calls(calls: Calls, services: Services) -> None:
    editing = services.queries.avu_editing

    def holder_of(kind: Kind, name: str) -> Holder:
        if kind == Kind.USER:
            name = name.removesuffix(f"#{services.grid.zone.name}")
        return Holder(kind, single_slashed(name))

    def by_verb(call: Call) -> int:
        verb, flag, name, *rest = call.arguments
        who, avu = call.who, Avu(*rest[:3])
        if verb == "cp":
            source, target = holder_of(_kind(flag), rest[0]), holder_of(_kind(name), rest[1])
            editing.copy(who, source, target)
            return 0
        holder = holder_of(_kind(flag), name)
        match verb:
            case "add" | "adda" | "rm":
                editing.apply(who, holder, [Step(avu, adds=verb != "rm")])
            case "set":
                editing.set(who, holder, avu)
            case "mod":
                editing.replace(who, holder, *_old_and_new(rest))
            case "rmw":
                editing.remove_like(who, holder, avu)
            case "rmi" if re.fullmatch("[0-9]{1,18}", rest[0]):
                editing.remove_by_id(who, holder, int(rest[0]))
            case "addw" if holder.kind == Kind.FILE:
                if not (count := editing.add_to_files_like(who, holder.name, avu)):
                    raise Fault("CAT_NO_ROWS_FOUND", f"no file is like {name[:200]}")
                return count
            case _:
                raise InvalidInput(
                    "the verb is add, adda, set, mod, cp, rm, rmw, rmi with an id, or addw with -d"
                )
        return 0

    @calls.on(706, "ModAVUMetadataInp")
    def change(call: Call) -> Reply:
        try:
            return Reply(number=by_verb(call))
        except NoSuchHolder as error:
            raise Fault(_UNKNOWN[error.holder.kind], str(error)) from error
        except InvalidInput as error:
            raise Fault("CAT_INVALID_ARGUMENT", str(error)) from error
        except PermissionDenied as error:
            if type(error) is PermissionDenied and call.body["arg1"].lower() in ("-u", "-r"):
                raise Fault("CAT_INSUFFICIENT_PRIVILEGE_LEVEL", str(error)) from error
            raise

    @calls.on(20002, "BinBytesBuf")
    def change_atomically(call: Call) -> Reply:
        at_fault: dict[str, object] = {"operation": {}, "operation_index": 0}
        try:
            asked, steps = call.json(_Operations), []
            for index, each in enumerate(asked.operations):
                try:
                    steps.append(_step(each))
                except InvalidInput:
                    at_fault = {"operation": each, "operation_index": index}
                    raise
            editing.apply(call.who, holder_of(_TYPES[asked.entity_type], asked.entity_name), steps)
        except NoSuchHolder as error:
            # Clients tell this failure from others by iRODS's words for it.
            said = f"Entity does not exist [entity_name={error.holder.name}]: {error}"
            return _failure(InvalidInput(said), at_fault)
        except FondsError as error:
            return _failure(error, at_fault)
        return json_reply({})


def _kind(flag: str) -> Kind:
    if (kind := _FLAGS.get(flag.lower())) is None:
        raise InvalidInput(f"the kind is -d, -C, -u or -R, not {flag[:20]!r}")
    return kind


def _old_and_new(arguments: list[str]) -> tuple[Avu, Avu]:
    """The old attribute and value, the old unit if there is one, and then the new parts."""
    attribute, value, *rest = arguments
    old = Avu(attribute, value, "" if rest[0][:2] in _NEW_PARTS else rest.pop(0))
    changes = {_NEW_PARTS.get(each[:2], ""): each[2:] for each in rest if each}
    if not changes or "" in changes or len(changes) < sum(map(bool, rest)):
        raise InvalidInput("give what is new as n:ATTRIBUTE, v:VALUE or u:UNIT, each at most once")
    return old, old._replace(**{k: text for k, text in changes.items() if text or k == "unit"})


def _step(given: _Operation) -> Step:
    if given.operation not in ("add", "remove"):
        raise InvalidInput(f"an operation is add or remove, not {given.operation[:20]!r}")
    avus.check_form(avu := Avu(given.attribute, given.value, given.units or ""))
    return Step(avu, adds=given.operation == "add")


def _failure(error: FondsError, at_fault: dict[str, object]) -> Reply:
    return json_failure(error, at_fault | {"error_message": str(error)})
