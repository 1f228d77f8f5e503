"""Parses the syntax of iRODS 3 and later."""

import re

from lark import Token, UnexpectedInput, UnexpectedToken, v_args
from lark.tree import Meta

from gridstore.rules.language import tree
from gridstore.rules.language.parsing import Braces, Builder, template
from gridstore.rules.language.tree import Node

BEGIN_ACTIONS = {"if", "while", "for", "foreach", "delay", "remote", "let", "match"}
QUERY_SPELLING = {"==": "=", "!=": "<>"}


class Bare(tree.Call):
    """A call that was written without brackets."""


def _as_argument(node: Node) -> Node:
    return tree.Word(node.name, node.line) if isinstance(node, Bare) else node


@v_args(meta=True, inline=True)
class Current(Builder):
    grammar = "current"

    def file(self, _: Meta, *groups: list[object] | tuple[str, ...]) -> tree.Script:
        found = [each for group in groups if isinstance(group, list) for each in group]
        return tree.Script(
            self.source,
            tuple(each for each in found if isinstance(each, tree.Rule)),
            tuple(each for each in found if isinstance(each, tree.Include)),
            tuple(each for each in found if isinstance(each, tree.Input)),
            next((group for group in groups if isinstance(group, tuple)), None),
        )

    def rule(
        self, at: Meta, name: str, parameters: tuple[str, ...], *bodies: Node
    ) -> list[tree.Rule]:
        alternatives = tuple(
            each if isinstance(each, tree.Alternative) else tree.Alternative(None, each)
            for each in bodies
        )
        line, text = self._line(at), self._span(at)
        return [tree.Rule(str(name), parameters, alternatives, self.source, line, text)]

    def alternative(self, _: Meta, *parts: Node) -> Node:
        return tree.Alternative(parts[0] if parts[1:] else None, parts[-1])

    def function(
        self, at: Meta, tilde: str | None, name: str, parameters: tuple[str, ...], body: Node
    ) -> list[tree.Rule]:
        return self.rule(at, f"{tilde or ''}{name}", parameters, body)

    def parameters(self, at: Meta, *names: str) -> tuple[str, ...]:
        if len(set(names)) < len(names):
            raise self._fault("two parameters have the same name", at)
        return tuple(map(str, names))

    def data(self, _: Meta, *parts: Token | list[tree.Rule]) -> list[tree.Rule]:
        return [each[0] for each in parts if isinstance(each, list)]

    def constructor(self, at: Meta, name: str, signature: str | None) -> list[tree.Rule]:
        """A constructor is a function that gives a tuple of its name and its arguments."""
        taken, arrow, _ = re.sub(r"\([^()]*\)", "", signature or "").partition("->")
        names = tuple(f"*part{each + 1}" for each in range(taken.count("*") + 1 if arrow else 0))
        body = tree.Tuple((tree.Literal(str(name)), *map(tree.Variable, names)))
        return self.rule(at, name, names, body)

    def declaration(self, _: Meta, *parts: Token) -> list[object]:
        return []

    def directive(self, at: Meta, name: str, value: str) -> list[tree.Include]:
        if name not in ("include", "backwardCompatible"):
            raise self._fault(f"there is no directive @{name}", at)
        return [tree.Include(value[1:-1], self._line(at))] if name == "include" else []

    def inputs(self, _: Meta, *inputs: tree.Input) -> list[tree.Input]:
        return list(inputs)

    def input(self, at: Meta, name: str, default: Node | None = None) -> tree.Input:
        if isinstance(default, tree.Variable) and default.name[0] == "$":
            default = tree.Literal(default.name[1:])
        return tree.Input(str(name), default and _as_argument(default), self._line(at))

    def outputs(self, _: Meta, *names: str) -> tuple[str, ...]:
        return tuple(str(each) for each in names if each[0] == "*")

    def block(self, at: Meta, *steps: tree.Step) -> Node:
        return Braces(steps, self._span(at), self._line(at))

    def step(self, at: Meta, action: Node, recovery: Node | None) -> Node:
        return tree.Step(action, recovery, self._line(at))

    def branch(self, _: Meta, condition: Node, then: Node, otherwise: Node | None = None) -> Node:
        return tree.If(condition, then, otherwise)

    def while_loop(self, _: Meta, condition: Node, body: Node) -> Node:
        return tree.Loop(None, condition, None, body)

    def for_loop(self, _: Meta, first: Node, condition: Node, after_each: Node, body: Node) -> Node:
        return tree.Loop(first, condition, after_each, body)

    def for_each(self, _: Meta, name: str, items: Node | None, body: Node) -> Node:
        return tree.ForEach(str(name), items or tree.Variable(str(name)), body, True)

    def delay(self, _: Meta, tags: Node, body: Braces) -> Node:
        return tree.Delay(tags, body, body.text, "current", body.line)

    def remote(self, _: Meta, host: Node, tags: Node, body: Node) -> Node:
        return tree.Remote(_as_argument(host), _as_argument(tags), body)

    def assign(self, at: Meta, target: Node, value: Node) -> Node:
        is_key = isinstance(target, tree.Key) and isinstance(target.pairs, tree.Variable)
        if not is_key and not isinstance(target, tree.Variable | tree.Tuple | tree.Call):
            raise self._fault("only a variable, a key or a pattern can be assigned to", at)
        return tree.Assign(target, value)

    def let(self, _: Meta, pattern: Node, value: Node, body: Node) -> Node:
        return tree.Match(value, (pattern,), (body,))

    def match(self, _: Meta, subject: Node, *cases: Node) -> Node:
        return tree.Match(subject, cases[::2], cases[1::2])

    def query(self, at: Meta, *parts: str | Node) -> Node:
        spelled = (e if isinstance(e, Node) else QUERY_SPELLING.get(e, str(e)) for e in parts)
        return tree.Query(tuple(spelled), self._line(at))

    def column(self, _: Meta, *parts: str) -> str:
        return "".join(parts)

    def binary(self, _: Meta, left: Node, *rest: Token | Node) -> Node:
        *words, right = rest
        assert isinstance(right, Node)
        return tree.Operation(" ".join(map(str, words)).lower().replace("%%", "||"), (left, right))

    def prefix(self, _: Meta, sign: str, operand: Node) -> Node:
        match sign, operand:
            case "-", tree.Literal(int() | float() as number):
                return tree.Literal(-number)
        return tree.Operation("negative" if sign == "-" else "!", (operand,))

    def member(self, _: Meta, pairs: Node, key: Node) -> Node:
        return tree.Key(pairs, key)

    def key_name(self, _: Meta, name: str) -> Node:
        return tree.Literal(str(name))

    def string(self, _: Meta, quoted: str) -> Node:
        return template(quoted[1:-1], has_escapes=True)

    def raw_string(self, _: Meta, quoted: str) -> Node:
        return tree.Literal(quoted[2:-2])

    def path(self, _: Meta, written: str) -> Node:
        return tree.Operation("path", (template(written, has_escapes=True),))

    def number(self, at: Meta, digits: str) -> Node:
        if len(digits) > 40:
            raise self._fault("a number has more than 40 digits", at)
        return tree.Literal(float(digits) if "." in digits else int(digits))

    def variable(self, _: Meta, name: str) -> Node:
        return tree.Variable(str(name))

    def name(self, _: Meta, name: Token) -> Node:
        if name in ("true", "false"):
            return tree.Literal(name == "true")
        called = self._called(name, ())
        return Bare(called.name, (), called.line) if isinstance(called, tree.Call) else called

    def call(self, _: Meta, name: Token, *arguments: Node) -> Node:
        catches = name in ("errorcode", "errormsg")
        return self._called(name, arguments if catches else tuple(map(_as_argument, arguments)))

    def group(self, _: Meta, *parts: Node) -> Node:
        return tree.Tuple(parts) if parts[1:] else parts[0]

    def _mended(self, error: UnexpectedInput) -> bool:
        """As in iRODS, the semicolon at the end of a line may be left out."""
        if not isinstance(error, UnexpectedToken) or error.token.type == "$END":
            return False
        token, parser = error.token, error.interactive_parser
        before = self.written[token.start_pos - token.column + 1 : token.start_pos]
        if before.strip() or "SEMICOLON" not in parser.choices():
            return False
        parser.feed_token(Token.new_borrow_pos("SEMICOLON", ";", token))
        if token.isidentifier():
            # It was read where no action could begin, so a keyword was taken for a name.
            token.type = token.upper() if token in BEGIN_ACTIONS else "NAME"
        parser.feed_token(token)
        return True
