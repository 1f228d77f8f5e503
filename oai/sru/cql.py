"""The syntax of CQL. A keyword is a term wherever only a term can stand."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

from oai.sru.diagnostics import Code, Diagnostic

SERVER_CHOICE = "cql.serverChoice"
LONGEST_QUERY = 4000
DEEPEST_NESTING = 30
# Each adds two levels to the XCQL, and many XML parsers stop at 256.
MOST_BOOLEANS = 100

_BOOLEANS = ("and", "or", "not", "prox")
_COMPARISONS = ("=", "==", "<>", "<", ">", "<=", ">=")
_NAMED_RELATIONS = ("adj", "all", "any", "encloses", "exact", "scr", "within")
_TOKEN = re.compile(
    r'"(?P<quoted>(?:[^"\\]|\\.)*)"|(?P<symbol>==|<>|<=|>=|[=<>()/])'
    r'|(?P<word>[^\s=<>()/"]+)|(?P<stray>")',
    re.DOTALL,
)


class Modifier(NamedTuple):
    name: str
    comparison: str = ""
    value: str = ""


class Modified(NamedTuple):
    """A relation, a boolean or a sort key."""

    name: str
    modifiers: tuple[Modifier, ...] = ()


class Prefix(NamedTuple):
    # Empty for the default context set.
    name: str
    identifier: str


@dataclass(frozen=True)
class Clause:
    index: str
    relation: Modified
    # With their backslashes. There are several only where words stood side by side, unquoted.
    words: tuple[str, ...]
    prefixes: tuple[Prefix, ...] = ()

    @property
    def term(self) -> str:
        return " ".join(self.words)


@dataclass(frozen=True)
class Triple:
    boolean: Modified
    left: "Node"
    right: "Node"
    prefixes: tuple[Prefix, ...] = ()


Node = Clause | Triple


class Statement(NamedTuple):
    root: Node
    sort_keys: tuple[Modified, ...] = ()
    # Those that open the query. No other is in force for the sort keys.
    prefixes: tuple[Prefix, ...] = ()


class _Token(NamedTuple):
    kind: str
    text: str


_END = _Token("end", "")


def parse(text: str) -> Statement:
    if len(text) > LONGEST_QUERY:
        raise Diagnostic(Code.TOO_MANY_CHARACTERS_IN_QUERY, LONGEST_QUERY)
    tokens = []
    for found in _TOKEN.finditer(text):
        kind = str(found.lastgroup)
        if kind == "stray":
            raise Diagnostic(
                Code.INVALID_OR_UNSUPPORTED_USE_OF_QUOTES, found.start(), "a quote is not closed"
            )
        tokens.append(_Token(kind, found[kind]))
    return _Parser(tokens).statement()


class _Parser:
    def __init__(self, tokens: list[_Token]) -> None:
        self._ahead = [_END, *reversed(tokens)]
        self._depth = self._booleans = 0

    def statement(self) -> Statement:
        prefixes = self._prefixes()
        root = _within(prefixes, self._query(SERVER_CHOICE, Modified("=")))
        keys: list[Modified] = []
        if self._take("sortby"):
            while not keys or self._ahead[-1].kind in ("word", "quoted"):
                keys.append(Modified(self._string("an index to sort by"), self._modifiers()))
        if self._ahead[-1] != _END:
            raise self._expected("a boolean or the end", is_about_parentheses=self._at(")"))
        return Statement(root, tuple(keys), prefixes)

    def _query(self, index: str, relation: Modified) -> Node:
        node = self._operand(index, relation)
        while name := self._take(*_BOOLEANS):
            self._booleans += 1
            if self._booleans > MOST_BOOLEANS:
                raise Diagnostic(Code.TOO_MANY_BOOLEAN_OPERATORS_IN_QUERY, MOST_BOOLEANS)
            boolean = Modified(name.lower(), self._modifiers())
            node = Triple(boolean, node, self._operand(index, relation))
        return node

    def _operand(self, index: str, relation: Modified) -> Node:
        if prefixes := self._prefixes():
            return _within(prefixes, self._query(index, relation))
        if self._at("("):
            return self._group(index, relation)
        words = self._words()
        if len(words) == 1 and self._at_relation():
            index, relation = words[0], Modified(self._ahead.pop().text, self._modifiers())
            if self._at("("):
                return self._group(index, relation)
            words = self._words()
        return Clause(index, relation, words)

    def _group(self, index: str, relation: Modified) -> Node:
        self._ahead.pop()
        self._depth += 1
        if self._depth > DEEPEST_NESTING:
            cause = f"they are nested more than {DEEPEST_NESTING} deep"
            raise Diagnostic(Code.INVALID_OR_UNSUPPORTED_USE_OF_PARENTHESES, cause=cause)
        node = self._query(index, relation)
        if not self._take(")"):
            raise self._expected("a boolean or ')'", is_about_parentheses=self._ahead[-1] == _END)
        self._depth -= 1
        return node

    def _words(self) -> tuple[str, ...]:
        words = [self._string("an index or a term")]
        while self._ahead[-1].kind in ("word", "quoted") and not (
            self._at(*_BOOLEANS, "sortby") or (len(words) == 1 and self._at_relation())
        ):
            words.append(self._ahead.pop().text)
        return tuple(words)

    def _prefixes(self) -> tuple[Prefix, ...]:
        found = []
        while self._take(">"):
            first = self._string("a prefix or a context set")
            is_named = self._take("=")
            found.append(
                Prefix(first, self._string("a context set")) if is_named else Prefix("", first)
            )
        return tuple(found)

    def _modifiers(self) -> tuple[Modifier, ...]:
        found = []
        while self._take("/"):
            name, comparison = self._string("a modifier").lower(), self._take(*_COMPARISONS)
            found.append(Modifier(name, comparison, self._string("a value") if comparison else ""))
        return tuple(found)

    def _string(self, wanted: str) -> str:
        if self._ahead[-1].kind not in ("word", "quoted"):
            raise self._expected(wanted)
        return self._ahead.pop().text

    def _at_relation(self) -> bool:
        kind, text = self._ahead[-1]
        return self._at(*_COMPARISONS, *_NAMED_RELATIONS) or (kind == "word" and "." in text)

    def _at(self, *texts: str) -> bool:
        kind, text = self._ahead[-1]
        return kind != "quoted" and text.lower() in texts

    def _take(self, *texts: str) -> str:
        return self._ahead.pop().text if self._at(*texts) else ""

    def _expected(self, wanted: str, *, is_about_parentheses: bool = False) -> Diagnostic:
        found = "the end" if self._ahead[-1] == _END else repr(self._ahead[-1].text)
        code = Code.QUERY_SYNTAX_ERROR
        if is_about_parentheses:
            code = Code.INVALID_OR_UNSUPPORTED_USE_OF_PARENTHESES
        return Diagnostic(code, cause=f"expected {wanted}, but found {found}")


def _within(prefixes: tuple[Prefix, ...], node: Node) -> Node:
    return replace(node, prefixes=prefixes + node.prefixes)
