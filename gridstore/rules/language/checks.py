"""What rules call, as far as it can be seen without running them."""

from collections.abc import Iterator
from difflib import get_close_matches

from gridstore.rules.language import tree
from gridstore.rules.language.frames import Rules
from gridstore.rules.language.queries import ASKS
from gridstore.rules.language.tree import Call, Node, Rule, RuleSyntaxError
from gridstore.rules.registry import Registry


def _calls(root: Node, rules: Rules, registry: Registry, *, into_delays: bool) -> Iterator[Call]:
    for node in tree.walk(root, into_delays=into_delays):
        match node:
            case Call(name, _, line) if (f"~{name}", 1) in rules:
                yield Call(f"~{name}", (node,), line)
                if (name, len(node.arguments)) in rules or name in registry:
                    yield node
            case Call():
                yield node
            case tree.Query(_, line):
                yield Call(ASKS, (node, node), line)
            case tree.Word(name, line):
                service = registry.get(name)
                if (name, 0) in rules or (service and not service.fault_in_count(0)):
                    yield Call(name, (), line)


def check(root: Node, source: str, rules: Rules, registry: Registry) -> None:
    for call in _calls(root, rules, registry, into_delays=True):
        if (call.name, len(call.arguments)) not in rules and (
            fault := _fault(call, rules, registry)
        ):
            raise RuleSyntaxError(fault, source, call.line)


def _fault(call: Call, rules: Rules, registry: Registry) -> str | None:
    if call.name in registry:
        return registry[call.name].fault_in_count(len(call.arguments))
    for (name, _), (rule, *_) in rules.items():
        if name == call.name:
            taken = ", ".join(rule.parameters)
            return f"{name} takes ({taken}), but is given {len(call.arguments)}"
    known = [*registry, *(name for name, _ in rules)]
    hint = "".join(f": is it {each}?" for each in get_close_matches(call.name, known, 1, 0.85))
    return f"there is no rule or microservice {call.name}{hint}"


def first_act(start: list[Rule], rules: Rules, registry: Registry) -> tuple[str, str, int] | None:
    waiting, seen = list(start), set()
    for rule in waiting:
        for call in _calls(rule, rules, registry, into_delays=False):
            if (key := (call.name, len(call.arguments))) not in rules:
                if registry[call.name].acts:
                    return call.name, rule.source, call.line
            elif key not in seen:
                seen.add(key)
                waiting += rules[key]
    return None
