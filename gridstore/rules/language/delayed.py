"""Delayed work as JSON. It is stored, so whatever this ever wrote has to stay readable."""

import json
from base64 import b64decode, b64encode
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

from gridstore.error_numbers import NUMBERS
from gridstore.errors import InvalidInput, RuleFailed
from gridstore.rules.language import tree
from gridstore.rules.language.forms import parse_body, parse_script
from gridstore.rules.language.frames import Frame, size_of
from gridstore.rules.run import Run
from gridstore.rules.values import Rows, Value

FORMAT = 1


class Work(NamedTuple):
    body: tree.Node
    source: str
    line: int
    variables: dict[str, Value]
    session: dict[str, Value]
    script: tree.Script | None
    inputs: dict[str, Value]


def packed(frame: Frame, delay: tree.Delay) -> str:
    machine, run = frame.machine, frame.machine.run
    used = {each.name for each in tree.walk(delay.body) if isinstance(each, tree.Variable)}
    variables = {name: each for name, each in frame.variables.items() if name in used}
    session = {}
    for name, value in run.session.items():
        with suppress(Unstorable):
            session[name] = _stored(run, name, value)
    work = {
        "format": FORMAT,
        "form": delay.form,
        "body": delay.text,
        "source": frame.source,
        "line": delay.line,
        "variables": _all_stored(run, variables),
        "session": session,
        "script": machine.script and {"text": machine.script.text, "source": machine.script.source},
        "inputs": _all_stored(run, machine.inputs),
    }
    run.require_size(len(written := json.dumps(work)))
    return written


def unpacked(written: str) -> Work:
    try:
        work = json.loads(written)
        if work["format"] != FORMAT:
            raise InvalidInput("this delayed rule was queued by a later release")
        return Work(
            parse_body(work["body"], work["form"], work["source"], work["line"]),
            work["source"],
            work["line"],
            _all_restored(work["variables"]),
            _all_restored(work["session"]),
            work["script"] and parse_script(work["script"]["text"], work["script"]["source"]),
            _all_restored(work["inputs"]),
        )
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InvalidInput("this is not a delayed rule, or it is damaged") from error


class Unstorable(RuleFailed):
    pass


def _all_stored(run: Run, variables: Mapping[str, Value]) -> dict[str, Any]:
    return {name: _stored(run, name, each) for name, each in variables.items()}


def _stored(run: Run, name: str, value: Value) -> Any:
    match value:
        case None | str() | int() | float():
            return value
        case list():
            return [_stored(run, name, each) for each in value]
        case tuple():
            return {"tuple": _stored(run, name, list(value))}
        case dict():
            return {"pairs": value}
        case bytes():
            return {"bytes": b64encode(value).decode()}
        case datetime():
            return {"time": value.isoformat()}
        case Rows():
            rows, size = [], 0
            for row in value:
                run.step()
                run.require_size(size := size + size_of(row))
                rows.append({"pairs": row})
            return rows
    fault = f"{name} cannot be kept for later: open it inside the delay"
    raise Unstorable(fault, NUMBERS["RE_PACKING_ERROR"])


def _all_restored(variables: Mapping[str, Any]) -> dict[str, Value]:
    return {name: _restored(each) for name, each in variables.items()}


def _restored(value: Any) -> Any:
    match value:
        case list():
            return list(map(_restored, value))
        case {"tuple": parts}:
            return tuple(map(_restored, parts))
        case {"pairs": pairs}:
            return pairs
        case {"bytes": encoded}:
            return b64decode(encoded)
        case {"time": written}:
            return datetime.fromisoformat(written)
    return value
