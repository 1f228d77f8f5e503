"""Tells the form of a file from its text, and parses it."""

import re

from gridstore.rules.language import tree
from gridstore.rules.language.current import Current
from gridstore.rules.language.older import Older, argument
from gridstore.rules.language.tree import Form, Node, RuleSyntaxError, Script

# A rule that is run by itself often has a title for a name.
HEAD = re.compile(r"^[ \t]*+([A-Za-z_][\w .]*+)\t*+(?:\(([^()]*+)\))?[ \t]*+\|([^|\n]*+)\|", re.M)
# A line that begins with ## and a name goes on with a chain.
COMMENT = re.compile(r"^[ \t]*+#(?!#[A-Za-z]\w*+[ \t]*+(?:[(|]|##|$)).*", re.M)
STRING = re.compile(r'(?<!\\)"(?:[^"\\\n]|\\.)*+"')
AFTER_RULES = re.compile(r"\s*(\*|null\s*$|ruleExecOut)", re.I)
ONLY_CURRENT = re.compile(r'[;"#]|``|^[ \t]*+(?:INPUT|OUTPUT)\b', re.M | re.I)
RATHER_CURRENT = re.compile(r"'|\([^()]*\b(?!assign)\w++\(")
DEEPEST = 200


def parse_body(text: str, form: Form, source: str, line: int) -> Node:
    builder = (Current if form == "current" else Older)(text, source, line)
    body: Node = builder.build("chains" if form == "chain" else "block")
    return body


def parse(text: str, source: str) -> Script:
    text = re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff"))
    try:
        found = _in_its_form(text, source)
    except RecursionError:
        raise RuleSyntaxError("a rule is nested too deeply", source, 1) from None
    for rule in found.rules:
        level: list[Node] = [rule]
        for _ in range(DEEPEST):
            level = [each for node in level for each in tree.children(node)]
        if level:
            raise RuleSyntaxError(f"{rule.name} is nested too deeply", source, rule.line)
    return found


def _in_its_form(text: str, source: str) -> Script:
    bare = COMMENT.sub("", text)
    rules, trailer = _split(bare)
    # Before the first rule, ## can only begin a comment.
    if HEAD.match(re.sub(r"\A(?:\s++|#.*+)*+", "", bare)):
        return _with_trailer(_chain_rules(rules, source), trailer, source)
    forms = ["current"] if ONLY_CURRENT.search(rules) else ["loose", "current"]
    faults = []
    for form in reversed(forms) if RATHER_CURRENT.search(rules) else forms:
        try:
            if form == "loose":
                return _with_trailer(Older(rules, source).build("loose_rules"), trailer, source)
            script: Script = Current(text, source).build("file")
            return script
        except RuleSyntaxError as fault:
            faults.append(fault)
    raise max(faults, key=lambda each: each.line)


def _split(text: str) -> tuple[str, list[tuple[int, str]]]:
    """The rules of an older form, and the numbered lines of inputs and outputs after them."""
    lines, depth = text.split("\n"), 0
    for index, line in enumerate(lines):
        if depth <= 0 and AFTER_RULES.match(line):
            rest = enumerate(map(str.strip, lines[index:]), index + 1)
            return "\n".join(lines[:index]), [each for each in rest if each[1]]
        line = STRING.sub("", line)
        depth += sum(map(line.count, "({")) - sum(map(line.count, ")}"))
    return text, []


def _chain_rules(text: str, source: str) -> tuple[tree.Rule, ...]:
    heads, rules, line, counted = list(HEAD.finditer(text)), [], 1, 0
    ends = [each.start() for each in heads[1:]] + [len(text)]
    for head, end in zip(heads, ends, strict=False):
        line, counted = line + text.count("\n", counted, head.start()), head.start()
        name, parameters, test = head.groups("")
        builder = Older(text[head.end() : end], source, line + head[0].count("\n"))
        condition = builder.condition(test, line) if test.strip() else None
        body, written = builder.build("chains"), text[head.start() : end].strip()
        rules.append(
            builder.defined(name.strip(), parameters.split(","), condition, body, line, written)
        )
    return tuple(rules)


def _with_trailer(
    rules: tuple[tree.Rule, ...], trailer: list[tuple[int, str]], source: str
) -> Script:
    inputs, outputs = [], None
    for line, text in trailer:
        if re.match(r"\*\w+\s*=", text):
            for each in re.split(r"%(?=\s*\*\w+\s*=)", text):
                name, _, written = map(str.strip, each.partition("="))
                inputs.append(tree.Input(name, _default(written, source, line), line))
        elif re.fullmatch(r"(?:(?:\*\w++|ruleExecOut)[\s%,]*+)++", text, re.I):
            outputs = tuple(re.findall(r"\*\w+", text))
        elif text.lower() != "null":
            raise RuleSyntaxError(f"expected *name=value, not {text[:30]!r}", source, line)
    return Script(source, rules, (), tuple(inputs), outputs)


def _default(written: str, source: str, line: int) -> Node | None:
    if written == "$":
        return None
    written = written.removeprefix("$")
    if re.fullmatch(r"[-+*/()0-9\s]+", written):
        return Older("", source).value(written, line)
    return argument(written)
