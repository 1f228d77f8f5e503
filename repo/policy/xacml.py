"""Compiles an XACML 1.0 policy to a function. Whatever it cannot honour, it refuses."""

import re
from collections.abc import Callable, Iterable, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

from gridstore.errors import InvalidInput
from repo.namespaces import XSD
from repo.policy.functions import FUNCTIONS, PARSERS, Function, Indeterminate, compile_pattern
from schemas import xml

_XACML = "urn:oasis:names:tc:xacml:1.0:"
_NAMESPACE = f"{{{_XACML}policy}}"
_SECTIONS = ("Subject", "Resource", "Action")
_DESIGNATORS = {f"{name}AttributeDesignator": name for name in (*_SECTIONS, "Environment")}
_ACCESS_SUBJECT = f"{_XACML}subject-category:access-subject"
_DEEPEST = 50
# Fedora has these attributes and fonds does not, so a rule on one would silently never apply.
_ABSENT = re.compile(
    r"urn:fedora:names:fedora:2.1:(resource:(datastream:(locationType|infoType)|object:encoding)"
    r"|environment:httpRequest:(clientFqdn|protocol|authType|content.*|server.*))"
)


class Decision(Enum):
    PERMIT = auto()
    DENY = auto()
    INDETERMINATE = auto()
    NOT_APPLICABLE = auto()


# Gives the values of an attribute, by its category and id.
Request = Callable[[str, str], Sequence[str]]
Policy = Callable[[Request], Decision]
_Test = Callable[[Request], bool]


class _Expression(NamedTuple):
    type: str
    evaluate: Callable[[Request], Any]


def compile_policy(root: xml.Element) -> Policy:
    if _name(root) not in ("Policy", "PolicySet"):
        raise _refusal(root, "a policy must be an XACML 1.0 Policy or PolicySet")
    if root.xpath(f"boolean({'/'.join('*' * _DEEPEST)})"):
        raise _refusal(root, f"it is nested more than {_DEEPEST} deep")
    return _policy(root)


def _policy(node: xml.Element) -> Policy:
    is_set = _name(node) == "PolicySet"
    members = ("Policy", "PolicySet") if is_set else ("Rule",)
    parts = _parts(node, "Description", "Target", *members)
    _required(node, f"{_name(node)}Id")
    algorithm = _required(node, "PolicyCombiningAlgId" if is_set else "RuleCombiningAlgId")
    combine = _COMBINERS.get(
        algorithm.rpartition("-combining-algorithm:")[2].removeprefix("ordered-")
    )
    if combine is None:
        raise _refusal(node, f"the algorithm {algorithm} is not supported")
    children = [(_policy if is_set else _rule)(part) for part in parts if _name(part) in members]
    applies = _target(_one(node, "Target"))
    return _when(applies, lambda request: combine(child(request) for child in children))


def _rule(node: xml.Element) -> Policy:
    _required(node, "RuleId")
    effect = {"Permit": Decision.PERMIT, "Deny": Decision.DENY}.get(_required(node, "Effect"))
    if effect is None:
        raise _refusal(node, "Effect must be Permit or Deny")
    tests = []
    for part in _parts(node, "Description", "Target", "Condition"):
        if _name(part) == "Target":
            tests.append(_target(part))
        elif _name(part) == "Condition":
            if (condition := _apply(part)).type != "boolean":
                raise _refusal(part, "a Condition must give a boolean")
            tests.append(condition.evaluate)
    return _when(lambda request: all(test(request) for test in tests), lambda _: effect)


def _when(applies: _Test, decide: Policy) -> Policy:
    def evaluate(request: Request) -> Decision:
        try:
            return decide(request) if applies(request) else Decision.NOT_APPLICABLE
        except Indeterminate:
            return Decision.INDETERMINATE

    return evaluate


def _target(node: xml.Element) -> _Test:
    _parts(node, *(f"{name}s" for name in _SECTIONS))
    sections = []
    for name in _SECTIONS:
        section = _one(node, f"{name}s")
        if not (choices := _parts(section, name, f"Any{name}")):
            raise _refusal(section, f"it needs a {name} or Any{name}")
        sections.append(
            [[_match(each) for each in _parts(choice, f"{name}Match")] for choice in choices]
        )
    return lambda request: all(
        any(all(match(request) for match in choice) for choice in choices) for choices in sections
    )


def _match(node: xml.Element) -> _Test:
    function = _function(node, "MatchId")
    arguments = [_expression(part) for part in _parts(node, "AttributeValue", *_DESIGNATORS)]
    types = [argument.type for argument in arguments]
    expected = [function.parameters[0], f"{function.parameters[-1]}[]"]
    if types != expected or len(function.parameters) != 2 or function.result != "boolean":
        raise _refusal(
            node, "it needs a value and a designator of the types that its function compares"
        )
    _check_pattern(node)
    value, bag = arguments
    return lambda request: any(
        function.run(value.evaluate(request), each) for each in bag.evaluate(request)
    )


def _apply(node: xml.Element) -> _Expression:
    function = _function(node, "FunctionId")
    arguments = [
        _expression(part) for part in _parts(node, "Apply", "AttributeValue", *_DESIGNATORS)
    ]
    expected = function.parameters * len(arguments) if function.repeats else function.parameters
    if (given := tuple(argument.type for argument in arguments)) != expected:
        raise _refusal(
            node,
            f"{node.get('FunctionId')} takes ({', '.join(expected)}), not ({', '.join(given)})",
        )
    _check_pattern(node)

    def evaluate(request: Request) -> Any:
        values = (argument.evaluate(request) for argument in arguments)
        return function.run(values) if function.run in (all, any) else function.run(*values)

    return _Expression(function.result, evaluate)


def _expression(node: xml.Element) -> _Expression:
    if _name(node) == "Apply":
        return _apply(node)
    kind = _required(node, "DataType").removeprefix(XSD)
    if kind not in PARSERS:
        raise _refusal(node, f"the data type {kind} is not supported")
    _parts(node)
    if _name(node) != "AttributeValue":
        return _designator(node, kind)
    text = xml.text_of(node)
    try:
        value = PARSERS[kind](text if kind == "string" else text.strip())
    except ValueError as error:
        raise _refusal(node, f"{text!r} is not a valid {kind}") from error
    return _Expression(kind, lambda _: value)


def _designator(node: xml.Element, kind: str) -> _Expression:
    if node.get("Issuer") or node.get("SubjectCategory", _ACCESS_SUBJECT) != _ACCESS_SUBJECT:
        raise _refusal(node, "Issuer and SubjectCategory are not supported")
    category, attribute = _DESIGNATORS[_name(node)], _required(node, "AttributeId")
    if _ABSENT.fullmatch(attribute):
        raise _refusal(node, f"the attribute {attribute} is not supported")
    is_required = node.get("MustBePresent") in ("true", "1")

    def evaluate(request: Request) -> list[Any]:
        try:
            bag = [PARSERS[kind](text) for text in request(category, attribute)]
        except ValueError as error:
            raise Indeterminate from error
        if is_required and not bag:
            raise Indeterminate
        return bag

    return _Expression(f"{kind}[]", evaluate)


def _function(node: xml.Element, attribute: str) -> Function:
    name = _required(node, attribute)
    if (function := FUNCTIONS.get(name.removeprefix(f"{_XACML}function:"))) is None:
        raise _refusal(node, f"the function {name} is not supported")
    return function


def _check_pattern(node: xml.Element) -> None:
    if node.get("FunctionId", node.get("MatchId", "")).endswith("regexp-string-match"):
        pattern = xml.children(node)[0]
        if _name(pattern) != "AttributeValue":
            raise _refusal(node, "a regular expression must be given as a value")
        try:
            compile_pattern(xml.text_of(pattern))
        except ValueError as error:
            raise _refusal(node, str(error)) from error


def _name(node: xml.Element) -> str:
    tag = str(node.tag)
    return tag.removeprefix(_NAMESPACE) if tag.startswith("{") else f"{{}}{tag}"


def _parts(node: xml.Element, *allowed: str) -> list[xml.Element]:
    for child in (found := xml.children(node)):
        if _name(child) not in allowed:
            raise _refusal(child, f"it is not supported within {_name(node)}")
    return found


def _one(node: xml.Element, name: str) -> xml.Element:
    if len(found := node.findall(_NAMESPACE + name)) != 1:
        raise _refusal(node, f"it needs exactly one {name}")
    return found[0]


def _required(node: xml.Element, attribute: str) -> str:
    if not (value := node.get(attribute)):
        raise _refusal(node, f"it needs the attribute {attribute}")
    return value


def _refusal(node: xml.Element, reason: str) -> InvalidInput:
    return InvalidInput(f"the policy is refused at {_name(node)}, line {node.sourceline}: {reason}")


def _overriding(*ranking: Decision) -> Callable[[Iterable[Decision]], Decision]:
    return lambda decisions: min(decisions, key=ranking.index, default=Decision.NOT_APPLICABLE)


def _first_applicable(decisions: Iterable[Decision]) -> Decision:
    return next(
        (each for each in decisions if each != Decision.NOT_APPLICABLE), Decision.NOT_APPLICABLE
    )


deny_overrides = _overriding(
    Decision.DENY, Decision.INDETERMINATE, Decision.PERMIT, Decision.NOT_APPLICABLE
)

_COMBINERS = {
    "first-applicable": _first_applicable,
    "deny-overrides": deny_overrides,
    "permit-overrides": _overriding(
        Decision.PERMIT, Decision.INDETERMINATE, Decision.DENY, Decision.NOT_APPLICABLE
    ),
}
