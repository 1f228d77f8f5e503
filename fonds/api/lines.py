"""Answers to long work: a line of JSON for each step, and `null` to show that none was lost."""

from collections.abc import Iterator

import msgspec
from flask import Response

from fonds import messages, values
from gridstore.errors import FondsError
from gridstore.findings import Checked, Observation

MEDIA_TYPE = "application/x-ndjson"


def of_transfers(transfers: Iterator[values.Transfer]) -> Response:
    def steps() -> Iterator[messages.Progress]:
        try:
            yield from map(messages.Progress, transfers)
        except FondsError as error:
            yield messages.Progress(problem=messages.Problem(error.code, str(error)))

    return response(steps())


def of_observations(observations: Iterator[Observation]) -> Response:
    def steps() -> Iterator[values.CheckStep]:
        try:
            yield from map(as_step, observations)
        except FondsError as error:
            yield values.CheckStep(values.Finding("the check", f"could not finish: {error}", True))

    return response(steps())


def as_step(seen: Observation) -> values.CheckStep:
    if isinstance(seen, Checked):
        return values.CheckStep(checked=seen.kind, count=seen.count)
    return values.CheckStep(values.Finding(seen.subject, seen.message, seen.is_problem))


def response(steps: Iterator[object]) -> Response:
    def encoded() -> Iterator[bytes]:
        for step in steps:
            yield msgspec.json.encode(step) + b"\n"
        yield b"null\n"

    return Response(encoded(), content_type=MEDIA_TYPE)
