"""A spyne service whose types are made from the messages of callbacks.remote.wire."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import msgspec
from msgspec import inspect
from spyne import Boolean, ComplexModel, ComplexModelBase, Long, Unicode

from callbacks.remote import wire
from callbacks.remote.peer import given
from gridstore.errors import InvalidInput
from repo.soap.endpoint import Endpoint
from repo.soap.operations import Operation, Operations
from repo.soap.types import many

# By the name of the operation: what to do with an origin and its items.
Handlers = Mapping[str, Callable[[str, Any], Sequence[wire.Message]]]


def endpoint(name: str, signatures: Mapping[str, wire.Signature]) -> Endpoint:
    """Its calls are answered with the Handlers that are passed along with each."""
    declared = [
        Operation(
            operation,
            {"origin": Unicode(min_occurs=1), "item": many(_model(signature.item))},
            "result",
            many(_model(signature.result)),
            _runner(operation, signature.item),
        )
        for operation, signature in signatures.items()
    ]
    return Endpoint(name, Operations(declared), wire.NAMESPACE)


def _runner(operation: str, item: Any) -> Callable[..., Any]:
    def run(handlers: Handlers, origin: Any, items: Any) -> Any:
        try:
            origin = msgspec.convert(origin, wire.Id)
            parsed = msgspec.convert(given(_plain(items or [])), list[item])
        except msgspec.ValidationError as error:
            raise InvalidInput(f"{operation}: {error}") from error
        return msgspec.to_builtins(handlers[operation](origin, parsed))

    return run


def _plain(value: Any) -> Any:
    if isinstance(value, ComplexModelBase):
        return {name: _plain(getattr(value, name)) for name in value._type_info}
    return [*map(_plain, value)] if isinstance(value, list) else value


@cache
def _model(message: type[wire.Message]) -> Any:
    described: Any = inspect.type_info(message)
    members = [(each.encode_name, _member(each.type, each.required)) for each in described.fields]
    declared = {"__namespace__": wire.NAMESPACE, "_type_info": members}
    return type(ComplexModel)(message.__name__, (ComplexModel,), declared)


def _member(kind: Any, is_required: bool) -> Any:
    match kind:
        case inspect.UnionType():
            return _member(kind.types[0], is_required)
        case inspect.ListType():
            return many(_member(kind.item_type, False))
        case inspect.StructType():
            model = _model(kind.cls)
        case inspect.IntType():
            model = Long
        case inspect.BoolType():
            model = Boolean
        case _:
            model = Unicode
    return model.customize(min_occurs=int(is_required))
