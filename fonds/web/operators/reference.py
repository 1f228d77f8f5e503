"""The JSON API's documentation, read from its OpenAPI document."""

import json
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple
from urllib.parse import urlencode

from flask import Response
from markupsafe import Markup, escape

from fonds.api import openapi
from fonds.api.routing import Operation
from fonds.messages import API_PREFIX
from fonds.web import addresses
from fonds.web.console import Console
from gridstore.access.model import Identity

Schema = Mapping[str, Any]

_JSON = "application/json"
_CODE = re.compile(r"`([^`]+)`")
_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_BOUNDS = {"minimum": "from", "exclusiveMinimum": "above", "maximum": "up to"}
_LARGEST_BOUND_SHOWN = 1 << 31


class Field(NamedTuple):
    name: str
    type: Markup
    is_required: bool
    note: str


class Payload(NamedTuple):
    type: Markup
    fields: Sequence[Field]
    description: Markup


class Route(NamedTuple):
    id: str
    method: str
    path: str
    summary: Markup
    description: Markup
    parameters: Sequence[Field]
    body: Payload | None
    answer: Payload | None
    # A curl command is these two, with the API's address between them.
    curl: tuple[str, str]


def add_pages(console: Console, operations: Sequence[Operation]) -> None:
    @cache
    def reference() -> _Reference:
        return _Reference(openapi.document(operations, ""))

    @console.page("/api")
    def api_reference(_who: Identity) -> Response:
        return console.render(
            "operators/api",
            subjects=reference().subjects,
            types=reference().types,
            base=addresses.absolute(API_PREFIX),
        )


class _Reference:
    def __init__(self, document: Schema) -> None:
        self._named: Schema = document["components"]["schemas"]
        self.types = {name: self._payload(self._named[name]) for name in sorted(self._named)}
        self.subjects: dict[str, list[Route]] = {tag["name"]: [] for tag in document["tags"]}
        for path, methods in document["paths"].items():
            for method, operation in methods.items():
                route = self._route(method.upper(), path, operation)
                self.subjects[operation["tags"][0]].append(route)

    def _route(self, method: str, path: str, operation: Schema) -> Route:
        takes = operation.get("requestBody", {}).get("content")
        gives = operation["responses"].get("200", {}).get("content")
        return Route(
            operation["operationId"],
            method,
            path,
            _prose(operation["summary"]),
            _prose(operation["description"]),
            [_field(e["name"], e["schema"], e["required"]) for e in operation["parameters"]],
            takes and self._content(takes),
            gives and self._content(gives),
            self._curl(method, path, operation["parameters"], takes),
        )

    def _content(self, content: Schema) -> Payload:
        [(media_type, described)] = content.items()
        if media_type != _JSON:
            return Payload(escape("any bytes" if media_type == "*/*" else media_type), (), Markup())
        return self._payload(described["schema"])

    def _payload(self, schema: Schema) -> Payload:
        record = self._resolved(schema.get("items", schema))
        required = record.get("required", ())
        fields = [_field(k, v, k in required) for k, v in record.get("properties", {}).items()]
        return Payload(_type(schema), fields, _prose(record.get("description", "")))

    def _resolved(self, schema: Schema) -> Schema:
        found: Schema = self._named[_name(schema)] if "$ref" in schema else schema
        return found

    def _curl(
        self, method: str, path: str, parameters: Sequence[Schema], takes: Schema | None
    ) -> tuple[str, str]:
        needed = [e["name"] for e in parameters if e["required"] and e["in"] == "query"]
        query = urlencode({name: name.upper() for name in needed})
        route = _PLACEHOLDER.sub(lambda found: found[1].upper(), path) + (query and f"?{query}")
        verb = "" if method == "GET" else f" -X {method}"
        rest = "".join(f" \\\n  {option}" for option in self._body_options(takes or {}))
        return f'curl{verb} -H "Authorization: Bearer $TOKEN" \\\n  \'', f"{route}'{rest}"

    def _body_options(self, takes: Schema) -> Iterator[str]:
        for media_type, described in takes.items():
            if media_type != "*/*":
                yield f"-H 'Content-Type: {media_type}'"
            if media_type == _JSON:
                yield f"-d {shlex.quote(json.dumps(self._example('', described['schema'])))}"
            else:
                yield "-T FILE"

    def _example(self, name: str, schema: Schema) -> object:
        """With what is required, and capitals for what is to be filled in."""
        schema = self._resolved(schema.get("anyOf", [schema])[0])
        match schema.get("type"):
            case _ if "enum" in schema:
                return schema["enum"][0]
            case "object":
                return {
                    k: self._example(k, schema["properties"][k]) for k in schema.get("required", ())
                }
            case "array":
                return [self._example(name, schema.get("items", {}))]
            case "integer" | "number":
                return 1
            case "boolean":
                return True
        return name.upper()


def _field(name: str, schema: Schema, is_required: bool) -> Field:
    notes = [
        f"{words} {option[bound]:,}"
        for option in schema.get("anyOf", [schema])
        for bound, words in _BOUNDS.items()
        if option.get(bound, _LARGEST_BOUND_SHOWN) < _LARGEST_BOUND_SHOWN
    ]
    if schema.get("default") not in (None, "", [], (), {}):
        notes.append(f"by default {json.dumps(schema['default'])}")
    return Field(name, _type(schema), is_required, ", ".join(notes))


def _type(schema: Schema) -> Markup:
    if "$ref" in schema:
        return Markup('<a href="#type-{0}">{0}</a>').format(_name(schema))
    if "anyOf" in schema:
        options = sorted(schema["anyOf"], key=lambda each: each.get("type") == "null")
        return Markup(" or ").join(map(_type, options))
    if "enum" in schema:
        return Markup(", ").join(Markup("<code>{}</code>").format(e) for e in schema["enum"])
    if "prefixItems" in schema:
        return Markup("[{}]").format(Markup(", ").join(map(_type, schema["prefixItems"])))
    if schema.get("items"):
        return Markup("list of {}").format(_type(schema["items"]))
    if schema.get("additionalProperties"):
        return Markup("map to {}").format(_type(schema["additionalProperties"]))
    return escape(schema.get("format") or schema.get("type", "anything"))


def _name(schema: Schema) -> str:
    return str(schema["$ref"]).rpartition("/")[2]


def _prose(text: str) -> Markup:
    pieces = _CODE.split(text)
    return Markup().join(
        Markup("<code>{}</code>").format(piece) if place % 2 else piece
        for place, piece in enumerate(pieces)
    )
