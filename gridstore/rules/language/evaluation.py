"""Runs a syntax tree."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from gridstore.errors import FondsError
from gridstore.rules.language import delayed, queries, tree
from gridstore.rules.language.failures import Failure, failed, wrong_type
from gridstore.rules.language.frames import Frame, Machine, size_of
from gridstore.rules.language.operators import OPERATORS, truth
from gridstore.rules.language.tree import Node, Rule
from gridstore.rules.registry import Microservice
from gridstore.rules.run import LimitReached
from gridstore.rules.values import Out, Value, text

log = logging.getLogger(__name__)
THIS_HOST = ("", "null", "localhost")


class Break(Exception):
    pass


class Succeed(Exception):
    pass


def evaluate(node: Node, frame: Frame) -> Value:
    return EVALUATORS[type(node)](node, frame)


def apply(
    machine: Machine, rules: Sequence[Rule], arguments: Sequence[Value]
) -> tuple[Value, Frame, Rule] | None:
    """Try each alternative until one succeeds. None if no condition holds."""
    if machine.depth >= machine.run.limits.depth:
        depth = machine.run.limits.depth
        raise LimitReached(f"the rule was stopped at {depth} calls within calls")
    failure = None
    for rule in rules:
        is_own = machine.script is not None and rule.source == machine.script.source
        for alternative in rule.alternatives:
            variables = dict(zip(rule.parameters, arguments, strict=False))
            frame = Frame(machine, rule.source, variables, is_own)
            machine.depth += 1
            try:
                machine.run.step()
                if alternative.condition is None or truth(evaluate(alternative.condition, frame)):
                    return evaluate(alternative.body, frame), frame, rule
            except (Succeed, Break):
                return 0, frame, rule
            except (Failure, FondsError, RecursionError) as error:
                failure = _located(error, frame, rule.line)
                if frame.is_cut or isinstance(failure.error, LimitReached):
                    raise failure from None
            finally:
                machine.depth -= 1
                frame.release()
    if failure:
        raise failure
    return None


def _located(error: Failure | FondsError | RecursionError, frame: Frame, line: int) -> Failure:
    if isinstance(error, RecursionError):
        error = LimitReached("the rule was stopped, since it is nested too deeply")
    return error if isinstance(error, Failure) else Failure(error, frame.source, line)


def _block(node: tree.Block, frame: Frame) -> Value:
    result: Value = 0
    for position, step in enumerate(node.steps):
        try:
            frame.machine.run.step()
            result = EVALUATORS[type(step.action)](step.action, frame)
        except (Break, Succeed):
            raise
        except (Failure, FondsError, RecursionError) as error:
            failure = _located(error, frame, step.line)
            if isinstance(failure.error, LimitReached):
                frame.machine.allow_recovery()
            raise _recover(node.steps[position::-1], frame) or failure from None
        except Exception:
            _recover(node.steps[position::-1], frame)
            raise
    # What errorcode has caught is not the outcome of the rule.
    return 0 if node.steps and isinstance(node.steps[-1].action, tree.Catch) else result


def _recover(steps: Sequence[tree.Step], frame: Frame) -> Failure | None:
    """One that fails does not stop the others. Gives a limit that only the recovery reached."""
    limit = None
    for step in steps:
        try:
            if step.recovery:
                with suppress(Break, Succeed):
                    evaluate(step.recovery, frame)
        except (Failure, FondsError, RecursionError) as error:
            failure = _located(error, frame, step.line)
            if not isinstance(failure.error, LimitReached):
                log.warning("a recovery failed: %s", failure.outcome(may_refuse=False))
            elif not frame.machine.is_recovering:
                frame.machine.allow_recovery()
                limit = failure
    return limit


def _call(node: tree.Call, frame: Frame) -> Value:
    machine = frame.machine
    if rules := machine.rules.get((node.name, len(node.arguments))):
        return _call_rule(rules, node.arguments, frame)
    if node.name not in machine.registry:
        fault = f"there is no rule or microservice {node.name}"
        raise failed("NO_RULE_OR_MSI_FUNCTION_FOUND_ERR", fault)
    return _call_microservice(machine.registry[node.name], node.arguments, frame)


def _call_rule(rules: Sequence[Rule], nodes: Sequence[Node], frame: Frame) -> Value:
    arguments = [_argument(each, frame) for each in nodes]
    if not (applied := apply(frame.machine, rules, arguments)):
        raise failed("NO_RULE_FOUND_ERR", f"no condition of {rules[0].name} holds")
    result, inner, rule = applied
    for node, name, before in zip(nodes, rule.parameters, arguments, strict=True):
        if isinstance(node, tree.Variable) and inner.variables[name] is not before:
            frame.set(node.name, inner.variables[name])
    return result


def _call_microservice(service: Microservice, nodes: Sequence[Node], frame: Frame) -> Value:
    # As in iRODS, a microservice may be given a variable with no value, and a function may not.
    read = _argument if service.name.startswith("msi") else evaluate
    arguments = [
        Out(_argument(each, frame)) if service.is_output(position) else read(each, frame)
        for position, each in enumerate(nodes)
    ]
    result = service(frame.machine.run, *arguments)
    for node, argument in zip(nodes, arguments, strict=True):
        if isinstance(argument, Out) and isinstance(node, tree.Variable):
            frame.set(node.name, argument.value)
    return 0 if result is None else _within_size(result, frame)


def _argument(node: Node, frame: Frame) -> Value:
    if isinstance(node, tree.Variable) and node.name[0] == "*":
        return frame.find(node.name)
    return evaluate(node, frame)


def _within_size(value: Value, frame: Frame) -> Value:
    frame.machine.run.require_size(size_of(value))
    return value


def _word(node: tree.Word, frame: Frame) -> Value:
    service = frame.machine.registry.get(node.name)
    if (node.name, 0) in frame.machine.rules or (service and not service.fault_in_count(0)):
        return _call(tree.Call(node.name, (), node.line), frame)
    return node.name


def _variable(node: tree.Variable, frame: Frame) -> Value:
    if (value := frame.find(node.name)) is not None:
        return value
    return node.name if node.is_text else frame.get(node.name)


def _template(node: tree.Template, frame: Frame) -> Value:
    pieces = [text(evaluate(each, frame)) for each in node.parts]
    frame.machine.run.require_size(sum(map(len, pieces)))
    return "".join(pieces)


def _operation(node: tree.Operation, frame: Frame) -> Value:
    if node.operator in ("&&", "||"):
        left = truth(evaluate(node.operands[0], frame))
        return left if left == (node.operator == "||") else truth(evaluate(node.operands[1], frame))
    result = OPERATORS[node.operator](*[evaluate(each, frame) for each in node.operands])
    return _within_size(result, frame) if node.operator == "++" else result


def _tuple(node: tree.Tuple, frame: Frame) -> Value:
    return _within_size(tuple(evaluate(each, frame) for each in node.parts), frame)


def _key(node: tree.Key, frame: Frame) -> Value:
    pairs, key = evaluate(node.pairs, frame), text(evaluate(node.key, frame))
    if not isinstance(pairs, dict):
        raise wrong_type("key-value pairs", text(pairs))
    if key not in pairs:
        raise failed("UNMATCHED_KEY_OR_INDEX", f"there is no key {key[:60]!r}")
    return pairs[key]


def _query(node: tree.Query, frame: Frame) -> Value:
    words: list[str] = []
    for part in node.parts:
        if isinstance(part, str):
            words.append(part)
        else:
            value = evaluate(part, frame)
            if words[-1] != "in":
                value = text(value)
            elif not isinstance(value, list | tuple):
                value = [value]
            words.append(queries.quoted(value))
    frame.machine.run.require_size(sum(map(len, words)))
    return queries.ask(frame.machine, " ".join(words))


def _assign(node: tree.Assign, frame: Frame) -> Value:
    value = evaluate(node.value, frame)
    match node.target:
        case tree.Variable(name):
            frame.set(name, value)
        case tree.Key(tree.Variable(name), key_node):
            key, value = text(evaluate(key_node, frame)), text(value)
            if not isinstance(pairs := frame.find(name) or {}, dict):
                raise wrong_type("key-value pairs", text(pairs))
            growth = len(value) - len(pairs[key]) if key in pairs else 1 + len(key) + len(value)
            frame.set(name, pairs, growth)
            pairs[key] = value
        case pattern:
            for name, part in _matched([pattern], value, frame)[1].items():
                frame.set(name, part)
    return 0


def _matched(patterns: Sequence[Node], value: Value, frame: Frame) -> tuple[int, dict[str, Value]]:
    for position, pattern in enumerate(patterns):
        bound: dict[str, Value] = {}
        if _fits(pattern, value, frame, bound):
            return position, bound
    raise failed("RE_PATTERN_NOT_MATCHED", f"no pattern matches {text(value)[:40]!r}")


def _fits(pattern: Node, value: Value, frame: Frame, bound: dict[str, Value]) -> bool:
    match pattern:
        case tree.Variable(name) if name[0] == "*":
            bound[name] = value
            return True
        case tree.Call(name, parts) if rules := frame.machine.rules.get((f"~{name}", 1)):
            if not (applied := apply(frame.machine, rules, [value])):
                return False
            value = applied[0] if parts[1:] else (applied[0],)
        case tree.Call(name, parts) if parts:
            parts = (tree.Literal(name), *parts)
        case tree.Tuple(parts):
            pass
        case _:
            return evaluate(pattern, frame) == value
    if not isinstance(value, tuple) or len(value) != len(parts):
        return False
    return all(_fits(part, each, frame, bound) for part, each in zip(parts, value, strict=True))


@contextmanager
def _borrowed(names: Sequence[str], frame: Frame) -> Iterator[None]:
    """Give the variables their values back afterwards."""
    before = {name: frame.variables[name] for name in names if name in frame.variables}
    frame.variables.update(dict.fromkeys(names))
    try:
        yield
    finally:
        for name in names:
            del frame.variables[name]
        frame.variables.update(before)


def _match(node: tree.Match, frame: Frame) -> Value:
    position, bound = _matched(node.patterns, evaluate(node.subject, frame), frame)
    with _borrowed(list(bound), frame):
        frame.variables.update(bound)
        return evaluate(node.results[position], frame)


def _if(node: tree.If, frame: Frame) -> Value:
    if truth(evaluate(node.condition, frame)):
        return evaluate(node.then, frame)
    return evaluate(node.otherwise, frame) if node.otherwise else 0


def _loop(node: tree.Loop, frame: Frame) -> Value:
    if node.first:
        evaluate(node.first, frame)
    with suppress(Break):
        while truth(evaluate(node.condition, frame)):
            frame.machine.run.step()
            evaluate(node.body, frame)
            if node.after_each:
                evaluate(node.after_each, frame)
    return 0


def _for_each(node: tree.ForEach, frame: Frame) -> Value:
    items = queries.items(frame.machine, evaluate(node.items, frame), node.takes_collection)
    # foreach (*list) names each item as it names the list. Any other name keeps its last item.
    is_reused = node.items == tree.Variable(node.name)
    with _borrowed([node.name] if is_reused else [], frame), suppress(Break):
        for item in items:
            frame.machine.run.step()
            frame.variables[node.name] = item
            evaluate(node.body, frame)
    return 0


def _catch(node: tree.Catch, frame: Frame) -> Value:
    number, message = 0, ""
    try:
        evaluate(node.action, frame)
    except (Failure, FondsError) as error:
        failure = _located(error, frame, 0)
        if isinstance(failure.error, LimitReached):
            raise
        number, message = failure.number, str(failure.error)
    if node.message:
        frame.set(node.message.name, message)
    return number


def _jump(node: tree.Jump, frame: Frame) -> Value:
    if node.kind != "cut":
        raise Break if node.kind == "break" else Succeed
    frame.is_cut = True
    return 0


def _delay(node: tree.Delay, frame: Frame) -> Value:
    run = frame.machine.run
    run.delay(run, text(evaluate(node.tags, frame)), delayed.packed(frame, node))
    return 0


def _remote(node: tree.Remote, frame: Frame) -> Value:
    if (host := text(evaluate(node.host, frame))).lower() not in THIS_HOST:
        fault = f"a rule cannot run on the host {host[:60]!r}, but only on localhost"
        raise failed("SYS_NOT_SUPPORTED", fault)
    return evaluate(node.body, frame)


class _ByType(dict[type, Callable[[Any, Frame], Value]]):
    def __missing__(self, kind: type) -> Callable[[Any, Frame], Value]:
        return self.setdefault(kind, self[kind.__mro__[1]])


EVALUATORS = _ByType(
    {
        tree.Literal: lambda node, _: node.value,
        tree.Variable: _variable,
        tree.Template: _template,
        tree.Word: _word,
        tree.Call: _call,
        tree.Operation: _operation,
        tree.Tuple: _tuple,
        tree.Key: _key,
        tree.Query: _query,
        tree.Assign: _assign,
        tree.Block: _block,
        tree.If: _if,
        tree.Loop: _loop,
        tree.ForEach: _for_each,
        tree.Match: _match,
        tree.Catch: _catch,
        tree.Jump: _jump,
        tree.Delay: _delay,
        tree.Remote: _remote,
    }
)
