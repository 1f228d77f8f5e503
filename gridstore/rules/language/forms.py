"""Parsing rules in any of their forms. A site that has none never loads the parser."""

from dataclasses import replace

from gridstore.rules.language.tree import Form, Node, RuleFile, RuleSyntaxError, Script


def parse_file(text: str, source: str) -> RuleFile:
    """A rule base, .re or .irb."""
    from gridstore.rules.language import telling

    found = telling.parse(text, source)
    if found.inputs:
        fault = "only a rule that is run by itself has inputs"
        raise RuleSyntaxError(fault, source, found.inputs[0].line)
    return RuleFile(source, found.rules, found.includes)


def parse_script(text: str, source: str) -> Script:
    """A .r or .ir file: rules, of which the first is run, then inputs and outputs."""
    from gridstore.rules.language import telling

    found = telling.parse(text, source)
    if not found.rules:
        raise RuleSyntaxError("there is no rule to run", source, 1)
    return replace(found, text=text)


def parse_body(text: str, form: Form, source: str, line: int) -> Node:
    from gridstore.rules.language import telling

    return telling.parse_body(text, form, source, line)
