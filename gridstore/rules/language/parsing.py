"""What the parsers of all forms share."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from lark import Lark, Token, UnexpectedCharacters, UnexpectedInput, UnexpectedToken
from lark.exceptions import VisitError
from lark.tree import Meta
from lark.visitors import Transformer_NonRecursive

from gridstore.rules.language import tree
from gridstore.rules.language.tree import Node, RuleSyntaxError

STARTS = {"current": ["file", "block"], "older": ["chains", "loose_rules", "block", "either"]}
ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}
VARIABLE = r"[*$][A-Za-z_][A-Za-z0-9_]*"


@dataclass(frozen=True)
class Braces(tree.Block):
    text: str
    line: int


@cache
def _parser(grammar: str) -> Lark:
    rules = Path(__file__).with_name(f"{grammar}.lark").read_text()
    return Lark(rules, parser="lalr", start=STARTS[grammar], propagate_positions=True)


def template(text: str, *, has_escapes: bool) -> Node:
    parts: list[Node] = []
    pieces = re.split(f"(\\\\.|{VARIABLE})" if has_escapes else f"({VARIABLE})", text, flags=re.S)
    plain = [pieces[0]]
    for mark, following in zip(pieces[1::2], pieces[2::2], strict=True):
        if mark[0] == "\\":
            plain += [ESCAPES.get(mark[1], mark[1]), following]
        else:
            parts += [tree.Literal("".join(plain)), tree.Variable(mark, is_text=True)]
            plain = [following]
    last = tree.Literal("".join(plain))
    if not parts:
        return last
    return tree.Template(tuple(each for each in (*parts, last) if each != tree.Literal("")))


class Builder(Transformer_NonRecursive[Token, Any]):
    """Turns a piece of a file, which begins at `first_line`, into nodes."""

    grammar: str

    def __init__(self, written: str, source: str, first_line: int = 1) -> None:
        super().__init__(visit_tokens=False)
        self.written, self.source, self.first_line = written, source, first_line

    def build(self, start: str) -> Any:
        try:
            parsed = _parser(self.grammar).parse(self.written, start, on_error=self._mended)
            return self.transform(parsed)
        except UnexpectedInput as error:
            line = self.first_line + max(error.line or 1, 1) - 1
            raise RuleSyntaxError(self._explained(error), self.source, line) from None
        except VisitError as error:
            raise error.orig_exc from None

    def _mended(self, error: UnexpectedInput) -> bool:
        return False

    def _explained(self, error: UnexpectedInput) -> str:
        if isinstance(error, UnexpectedCharacters) and error.char in "\"'":
            return "a string is not closed"
        if isinstance(error, UnexpectedToken) and error.token.type == "$END":
            return "the rule ends too early: is a bracket not closed?"
        found = self.written[error.pos_in_stream :][:30].split("\n")[0]
        before = self.written[: error.pos_in_stream]
        if self.grammar == "current" and re.search(r"[\w)\"']\s*\Z", before[-200:]):
            return f"did not expect {found!r}: is a semicolon, a comma or a quote missing?"
        return f"did not expect {found!r}"

    def _line(self, at: Meta | Token) -> int:
        return self.first_line + (getattr(at, "line", None) or 1) - 1

    def _span(self, at: Meta) -> str:
        return "" if at.empty else self.written[at.start_pos : at.end_pos]

    def _fault(self, fault: str, at: Meta | Token) -> RuleSyntaxError:
        return RuleSyntaxError(fault, self.source, self._line(at))

    def _called(self, name: Token, arguments: tuple[Node, ...]) -> Node:
        match str(name), arguments:
            case (("break" | "succeed" | "cut") as kind, ()):
                return tree.Jump(kind)
            case "assign", (tree.Variable() | tree.Key() as target, value):
                return tree.Assign(target, value)
            case "errorcode", (action,):
                return tree.Catch(action, None)
            case "errormsg", (action, tree.Variable() as message):
                return tree.Catch(action, message)
            case "assign", _:
                raise self._fault("assign takes a variable and a value", name)
            case (("errorcode" | "errormsg"), _):
                raise self._fault("write errorcode(action) or errormsg(action, *message)", name)
        return tree.Call(str(name), arguments, self._line(name))
