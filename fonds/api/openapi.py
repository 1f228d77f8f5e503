"""The OpenAPI document, made from the routes themselves."""

import inspect
import re
from collections.abc import Sequence
from types import NoneType
from typing import Any

import msgspec

from fonds import __version__
from fonds.api.routing import REQUIRED, Operation, Parameter
from fonds.messages import API_PREFIX, Problem

_PLACEHOLDER = re.compile(r"<(?:\w+:)?(\w+)>")
# Each subject, with the first steps of its routes.
_SUBJECTS = {
    "Files and collections": "info entries lookups content collections moves copies versions avus",
    "Access": "grants shares inheritance readability policies tickets",
    "Trash": "trash removals",
    "Bulk transfers": "batches parts unpackings in-place zip imports",
    "Objects": "object-files datastream statements citation thumbnail bag changes",
    "Search": "search federated-search reindex solr",
    "Queries and metadata": "query find subject-avus sheets landing-zones",
    "Rules": "rules rule-runs rule-checks delayed-rules",
    "Mappings and packages": "mappings registrations packages",
    "Storage": "resources rebalance storage-rules replications verifications usage quotas",
    "Handles and publishing": "handles roles closings snapshots",
    "Other sites": "sites site-copies",
    "Accounts": "users user-syncs groups tokens",
    "Operations": "site health jobs checks sweeps audit",
}
_OTHER = "Other"
_BYTES = {"schema": {"type": "string", "format": "binary"}}


def document(operations: Sequence[Operation], base_url: str) -> dict[str, Any]:
    types: list[Any] = [Problem]
    for operation in operations:
        types += [each.type for each in operation.parameters]
        types += [operation.body or NoneType, NoneType if operation.gives else operation.result]
    found, components = msgspec.json.schema_components(
        types, ref_template="#/components/schemas/{name}"
    )
    schemas = dict(zip(types, found, strict=True))
    paths: dict[str, dict[str, Any]] = {}
    for operation in operations:
        path = paths.setdefault(_PLACEHOLDER.sub(r"{\1}", operation.rule), {})
        path[operation.method.lower()] = _describe(operation, schemas)
    subjects = {*map(_subject, operations)}
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "fonds",
            "version": __version__,
            "description": "In a URL, {path} is a logical path without its leading slash.",
        },
        "servers": [{"url": base_url + API_PREFIX}],
        "security": [{"token": []}, {"password": []}, {}],
        "tags": [{"name": name} for name in (*_SUBJECTS, _OTHER) if name in subjects],
        "paths": paths,
        "components": {
            "schemas": components,
            "securitySchemes": {
                "token": {"type": "http", "scheme": "bearer"},
                "password": {"type": "http", "scheme": "basic"},
            },
        },
    }


def _describe(operation: Operation, schemas: dict[Any, Any]) -> dict[str, Any]:
    def as_json(kind: Any) -> dict[str, Any]:
        return {"application/json": {"schema": schemas[kind]}}

    responses: dict[str, Any] = {
        "default": {"description": "An error", "content": as_json(Problem)}
    }
    if operation.result is NoneType:
        responses["204"] = {"description": "Done"}
    else:
        content = {operation.gives: _BYTES} if operation.gives else as_json(operation.result)
        responses["200"] = {"description": "Done", "content": content}
    summary, _, detail = (inspect.getdoc(operation.handler) or "").partition("\n\n")
    described = {
        "operationId": operation.handler.__name__,
        "tags": [_subject(operation)],
        "summary": summary,
        "description": detail,
        "parameters": [
            {
                "name": each.name,
                "in": "path" if each.is_in_path else "query",
                "required": each.default is REQUIRED,
                "schema": schemas[each.type] | _default(each),
            }
            for each in operation.parameters
        ],
        "responses": responses,
    }
    if operation.body or operation.takes:
        content = {operation.takes: _BYTES} if operation.takes else as_json(operation.body)
        described["requestBody"] = {"required": True, "content": content}
    return described


def _subject(operation: Operation) -> str:
    step = operation.rule.split("/")[1]
    return next((name for name, steps in _SUBJECTS.items() if step in steps.split()), _OTHER)


def _default(parameter: Parameter) -> dict[str, Any]:
    return {} if parameter.default in (REQUIRED, None, "", ()) else {"default": parameter.default}
