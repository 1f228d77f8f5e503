"""The one syntax tree, which every form of the language is parsed to."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal as OneOf
from typing import NamedTuple, TypeAlias

from gridstore.errors import InvalidInput

# `chain` is action|condition|chain|recovery, and `loose` is the same with braces.
Form: TypeAlias = OneOf["current", "chain", "loose"]


class RuleSyntaxError(InvalidInput):
    def __init__(self, fault: str, source: str = "", line: int = 0) -> None:
        super().__init__(f"{source}, line {line}: {fault}" if line else fault)
        self.source, self.line = source, line


class Node:
    pass


@dataclass(frozen=True)
class Literal(Node):
    value: str | int | float | bool


@dataclass(frozen=True)
class Variable(Node):
    # With its sign, * or $.
    name: str
    # Whether it stands for its own name while it has no value, as it does inside a string.
    is_text: bool = False


@dataclass(frozen=True)
class Template(Node):
    parts: tuple[Node, ...]


@dataclass(frozen=True)
class Word(Node):
    """A bare name as an argument: a call if something has that name, or else text."""

    name: str
    line: int


@dataclass(frozen=True)
class Call(Node):
    name: str
    arguments: tuple[Node, ...]
    line: int


@dataclass(frozen=True)
class Operation(Node):
    operator: str
    operands: tuple[Node, ...]


@dataclass(frozen=True)
class Tuple(Node):
    parts: tuple[Node, ...]


@dataclass(frozen=True)
class Key(Node):
    pairs: Node
    key: Node


@dataclass(frozen=True)
class Query(Node):
    # Text is the query's own. A node is a value, and is quoted.
    parts: tuple[str | Node, ...]
    line: int


@dataclass(frozen=True)
class Assign(Node):
    target: Node
    value: Node


@dataclass(frozen=True)
class Step(Node):
    action: Node
    recovery: Node | None
    line: int


@dataclass(frozen=True)
class Block(Node):
    steps: tuple[Step, ...]


@dataclass(frozen=True)
class If(Node):
    condition: Node
    then: Node
    otherwise: Node | None = None


@dataclass(frozen=True)
class Loop(Node):
    first: Node | None
    condition: Node
    after_each: Node | None
    body: Node


@dataclass(frozen=True)
class ForEach(Node):
    name: str
    items: Node
    body: Node
    # Otherwise text that begins with a slash is a comma-separated list like any other.
    takes_collection: bool


@dataclass(frozen=True)
class Match(Node):
    subject: Node
    patterns: tuple[Node, ...]
    results: tuple[Node, ...]


@dataclass(frozen=True)
class Catch(Node):
    action: Node
    message: Variable | None


@dataclass(frozen=True)
class Jump(Node):
    # break, succeed or cut.
    kind: str


@dataclass(frozen=True)
class Delay(Node):
    tags: Node
    body: Node
    # What is stored is the body's source, since a tree may change with the next release.
    text: str
    form: Form
    line: int


@dataclass(frozen=True)
class Remote(Node):
    host: Node
    tags: Node
    body: Node


@dataclass(frozen=True)
class Alternative(Node):
    condition: Node | None
    body: Node


@dataclass(frozen=True)
class Rule(Node):
    name: str
    parameters: tuple[str, ...]
    alternatives: tuple[Alternative, ...]
    source: str
    line: int
    text: str


class Include(NamedTuple):
    name: str
    line: int


@dataclass(frozen=True)
class RuleFile:
    source: str
    rules: tuple[Rule, ...]
    includes: tuple[Include, ...] = ()


class Input(NamedTuple):
    name: str
    default: Node | None
    line: int


@dataclass(frozen=True)
class Script(RuleFile):
    inputs: tuple[Input, ...] = ()
    # None if it has no line of outputs.
    outputs: tuple[str, ...] | None = None
    text: str = ""


def children(node: Node) -> list[Node]:
    fields = (each if isinstance(each, tuple) else (each,) for each in vars(node).values())
    return [each for field in fields for each in field if isinstance(each, Node)]


def walk(root: Node, *, into_delays: bool = True) -> Iterator[Node]:
    waiting = [root]
    while waiting:
        yield (node := waiting.pop())
        if isinstance(node, Delay) and not into_delays:
            waiting.append(node.tags)
        else:
            waiting += reversed(children(node))
