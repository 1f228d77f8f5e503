"""Routes declared by their signatures, from which both validation and OpenAPI follow.

A handler takes the caller first. A parameter named `body` is the JSON body, one named in the
rule comes from the path, and the rest from the query string.
"""

import inspect
import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, get_origin, get_type_hints

import msgspec
from flask import Blueprint, Response, request

from fonds.messages import API_PREFIX, Problem
from gridstore.batching import gather
from gridstore.errors import FondsError, InvalidInput
from gridstore.http import bodies
from gridstore.http.callers import Callers
from gridstore.http.statuses import status_of

log = logging.getLogger(__name__)

Handler = TypeVar("Handler", bound=Callable[..., Any])

REQUIRED = inspect.Parameter.empty


@dataclass(frozen=True)
class Parameter:
    name: str
    type: Any
    default: Any
    is_in_path: bool


@dataclass(frozen=True)
class Operation:
    method: str
    rule: str
    handler: Callable[..., Any]
    parameters: list[Parameter]
    body: Any
    result: Any
    # Media types, for a body or an answer that is not JSON.
    takes: str | None
    gives: str | None


class Api:
    def __init__(self, callers: Callers, body_limit: int) -> None:
        self._callers = callers
        self._body_limit = body_limit
        self.operations: list[Operation] = []
        self.blueprint = Blueprint("api", __name__, url_prefix=API_PREFIX)
        self.blueprint.register_error_handler(FondsError, _explain)

    def route(
        self, method: str, rule: str, *, takes: str | None = None, gives: str | None = None
    ) -> Callable[[Handler], Handler]:
        def register(handler: Handler) -> Handler:
            hints = get_type_hints(handler, include_extras=True)
            parameters = [
                Parameter(name, hints[name], declared.default, f"{name}>" in rule)
                for name, declared in inspect.signature(handler).parameters.items()
                if name not in ("who", "body")
            ]
            operation = Operation(
                method, rule, handler, parameters, hints.get("body"), hints["return"], takes, gives
            )
            self.operations.append(operation)
            self.blueprint.add_url_rule(
                rule,
                handler.__name__,
                lambda **given: self._call(operation, given),
                methods=[method],
            )
            return handler

        return register

    def _call(self, operation: Operation, from_path: dict[str, str]) -> Response:
        who = self._callers.identify()
        arguments = {}
        if unknown := request.args.keys() - {each.name for each in operation.parameters}:
            raise InvalidInput(f"there is no parameter {min(unknown)!r}")
        for each in operation.parameters:
            text = from_path.get(each.name) if each.is_in_path else _from_query(each)
            if text is not None:
                try:
                    arguments[each.name] = msgspec.convert(text, each.type, strict=False)
                except msgspec.ValidationError as error:
                    raise InvalidInput(f"parameter {each.name}: {error}") from error
            elif each.default is REQUIRED:
                raise InvalidInput(f"the parameter {each.name} is missing")
        if operation.body is not None:
            document = gather(bodies.chunks(), self._body_limit, "the request body")
            arguments["body"] = decode(document or b"{}", operation.body, "the request body")
        result = operation.handler(who, **arguments)
        if isinstance(result, Response):
            return result
        return Response(status=204) if result is None else as_json(result)


def _from_query(parameter: Parameter) -> str | list[str] | None:
    if get_origin(parameter.type) is tuple:  # it may be given several times
        return request.args.getlist(parameter.name)
    return request.args.get(parameter.name)


def decode(document: bytes, expected: Any, what: str) -> Any:
    try:
        return msgspec.json.decode(document, type=expected)
    except (msgspec.MsgspecError, UnicodeDecodeError, RecursionError) as error:
        raise InvalidInput(f"{what}: {error}") from error


def as_json(value: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(value), status, content_type="application/json")


def _explain(error: FondsError) -> Response:
    response = as_json(Problem(error.code, str(error)), status_of(error))
    if response.status_code == 401:
        response.headers["WWW-Authenticate"] = 'Bearer realm="fonds"'
    if response.status_code >= 500:
        log.error("%s %s: %s", request.method, request.path, error)
    return response
