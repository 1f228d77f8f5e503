"""Parses the actions of iRODS 2, whether they are joined by ## or printed with braces."""

import re
from typing import NamedTuple

from lark import Token, v_args
from lark.tree import Meta

from gridstore.rules.language import tree
from gridstore.rules.language.parsing import VARIABLE, Braces, Builder, template
from gridstore.rules.language.tree import Node, RuleSyntaxError

ARITHMETIC = {"+", "-", "*", "/", "%"}
# Arithmetic if both sides turn out to be numbers, and otherwise text, such as a path.
TIGHT = re.compile(f"({VARIABLE}|[0-9]+)([-+/])({VARIABLE}|[0-9]+)")
SPELLING = {"%%": "||", "!!": "||"}


class Chain(NamedTuple):
    actions: tuple[Node, ...]
    text: str
    line: int


def argument(written: str) -> Node:
    written = written.strip()
    if re.fullmatch(VARIABLE, written):
        return tree.Variable(written, is_text=True)
    if re.fullmatch(r'"(?:[^"\\]|\\.)*+"', written):
        return template(written[1:-1], has_escapes=True)
    return template(written, has_escapes=False)


def _is_text(node: Node) -> bool:
    match node:
        case tree.Operation(operator, operands) if operator in ARITHMETIC:
            return any(map(_is_text, operands))
        case tree.Template() | tree.Literal(str()):
            return True
    return False


@v_args(meta=True, inline=True)
class Older(Builder):
    grammar = "older"

    def condition(self, written: str, line: int) -> Node:
        try:
            found: Node = Older(written.strip(), self.source, line).build("either")
        except RuleSyntaxError:
            fault = f"the condition {written.strip()[:60]!r} is malformed"
            raise RuleSyntaxError(fault, self.source, line) from None
        return found

    def value(self, written: str, line: int) -> Node:
        """What is not arithmetic or a comparison is text, such as the condition of a query."""
        if "'" in written or " = " in written:
            return argument(written)
        try:
            found = self.condition(written, line)
        except RuleSyntaxError:
            return argument(written)
        if _is_text(found):
            return argument(written)
        if isinstance(found, tree.Operation) and found.operator.split()[-1] not in ARITHMETIC:
            return tree.If(found, tree.Literal(1), tree.Literal(0))
        return found

    def defined(
        self, name: str, heads: list[str], condition: Node | None, body: Node, line: int, text: str
    ) -> tree.Rule:
        """A parameter that is not a variable is a condition on the argument."""
        parameters = []
        for position, head in enumerate(each.strip() for each in heads if each.strip()):
            if not re.fullmatch(r"\*[A-Za-z_][A-Za-z0-9_]*", head):
                test = tree.Operation("loose ==", (tree.Variable(f"*{position}"), argument(head)))
                condition = tree.Operation("&&", (test, condition)) if condition else test
                head = f"*{position}"
            parameters.append(head)
        alternatives = (tree.Alternative(condition, body),)
        return tree.Rule(name, tuple(parameters), alternatives, self.source, line, text)

    def chains(self, _: Meta, chain: Chain, recovery: Chain | None = None, *id: str) -> Node:
        return self._guarded(chain, recovery)

    def chain(self, at: Meta, *actions: Node) -> Chain:
        return Chain(actions, self._span(at), self._line(at))

    def if_exec(self, at: Meta, test: str, *chains: Chain) -> Node:
        return self.branch(at, test, self._guarded(*chains[:2]), self._guarded(*chains[2:]))

    def while_exec(self, at: Meta, test: str, *chains: Chain) -> Node:
        return self.while_loop(at, test, self._guarded(*chains))

    def for_exec(self, at: Meta, first: Node, test: str, after_each: Node, *chains: Chain) -> Node:
        return self.for_loop(at, first, test, after_each, self._guarded(*chains))

    def for_each_exec(self, at: Meta, name: str, *chains: Chain) -> Node:
        return self.for_each(at, name, self._guarded(*chains))

    def delay_exec(self, _: Meta, tags: str, chain: Chain, recovery: Chain) -> Node:
        body, text = self._guarded(chain, recovery), f"{chain.text}|{recovery.text}"
        return tree.Delay(argument(tags), body, text, "chain", chain.line)

    def remote_exec(self, at: Meta, host: str, tags: str, *chains: Chain) -> Node:
        return self.remote(at, host, tags, self._guarded(*chains))

    def loose_rules(self, _: Meta, *rules: tree.Rule) -> tuple[tree.Rule, ...]:
        return rules

    def loose_rule(self, at: Meta, name: str, *parts: str | Node) -> tree.Rule:
        *heads, body = parts
        assert isinstance(body, Node)
        line, text = self._line(at), self._span(at)
        return self.defined(str(name), list(map(str, heads)), None, body, line, text)

    def block(self, at: Meta, *actions: Node) -> Node:
        steps = tuple(self._step(each, None, self._line(at)) for each in actions)
        return Braces(steps, self._span(at), self._line(at))

    def branch(self, at: Meta, test: str, then: Node, otherwise: Node | None = None) -> Node:
        return tree.If(self.condition(test, self._line(at)), then, otherwise)

    def while_loop(self, at: Meta, test: str, body: Node) -> Node:
        return tree.Loop(None, self.condition(test, self._line(at)), None, body)

    def for_loop(self, at: Meta, first: Node, test: str, after_each: Node, body: Node) -> Node:
        return tree.Loop(first, self.condition(test, self._line(at)), after_each, body)

    def for_each(self, at: Meta, name: str, body: Node) -> Node:
        if not isinstance(items := argument(name), tree.Variable):
            raise self._fault("this loop takes one variable, which holds the list", at)
        return tree.ForEach(items.name, tree.Variable(items.name), body, False)

    def delay(self, _: Meta, tags: str, body: Braces) -> Node:
        return tree.Delay(argument(tags), body, body.text, "loose", body.line)

    def remote(self, _: Meta, host: str, tags: str, body: Node) -> Node:
        return tree.Remote(argument(host), argument(tags), body)

    def call(self, at: Meta, name: Token, *texts: str) -> Node:
        if name == "assign" and len(texts) == 2:
            return self._called(name, (argument(texts[0]), self.value(texts[1], self._line(at))))
        if name in ("errorcode", "errormsg") and texts:
            action = Older(texts[0], self.source, self._line(at)).build("chains")
            return self._called(name, (action, *map(argument, texts[1:])))
        is_empty = len(texts) == 1 and not texts[0].strip()
        return self._called(name, () if is_empty else tuple(map(argument, texts)))

    def text(self, _: Meta, *pieces: str) -> str:
        return "".join(pieces)

    group = text

    def binary(self, _: Meta, left: Node, sign: Token, right: Node) -> Node:
        operator = SPELLING.get(sign, " ".join(sign.split()))
        is_comparison = sign.type == "COMPARE"
        return tree.Operation(f"loose {operator}" if is_comparison else operator, (left, right))

    def words(self, at: Meta, *_: str) -> Node:
        written = self._span(at)
        if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", written):
            return tree.Literal(int(written))
        if re.fullmatch(r"-?(0|[1-9][0-9]{0,9})\.[0-9]{0,5}[1-9]", written):
            return tree.Literal(float(written))
        if (found := TIGHT.fullmatch(written)) and re.search(VARIABLE, written):
            return tree.Operation(f"loose {found[2]}", (argument(found[1]), argument(found[3])))
        return argument(written[1:-1] if re.fullmatch("'[^']*'", written) else written)

    def _guarded(self, chain: Chain, recovery: Chain | None = None) -> Node:
        recoveries = iter(recovery.actions if recovery else ())
        steps = (self._step(each, next(recoveries, None), chain.line) for each in chain.actions)
        return tree.Block(tuple(steps))

    def _step(self, action: Node, recovery: Node | None, line: int) -> tree.Step:
        return tree.Step(action, recovery, getattr(action, "line", line))
