"""A script as an iRODS client sends it: its lines of inputs and outputs travel apart."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from gridstore.errors import InvalidInput
from gridstore.rules.language import tree
from gridstore.rules.language.forms import parse_script

_NAME = re.compile(r"\*[A-Za-z_][A-Za-z0-9_]*")
_LITERAL = re.compile(
    r"""\$?("(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'|-?(?:0|[1-9][0-9]{0,17})(?:\.[0-9]+)?)""", re.S
)


class Sent(NamedTuple):
    inputs: Mapping[str, str]
    outputs: Sequence[str]


def completed(script: tree.Script, sent: Sent) -> tree.Script:
    inputs = [tree.Input(name, _value(name, written), 1) for name, written in sent.inputs.items()]
    kept = [each for each in script.inputs if each.name not in sent.inputs]
    return replace(script, inputs=(*inputs, *kept), outputs=tuple(sent.outputs))


def _value(name: str, written: str) -> tree.Node | None:
    """A string in quotes or a number is as in a rule. Anything else is taken as it stands."""
    if not _NAME.fullmatch(name):
        raise InvalidInput(f"{name[:40]!r} is no name of a variable, such as *Path")
    if literal := _LITERAL.fullmatch(written.strip()):
        return parse_script(f"r {{}}\nINPUT {name}={literal[1]}", name).inputs[0].default
    return tree.Literal(written)
