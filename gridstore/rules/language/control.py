"""Runs assignments, patterns, branches, loops, and what is delayed or caught."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from gridstore.errors import FondsError
from gridstore.rules.language import delayed, queries, tree
from gridstore.rules.language.calling import Break, Succeed, apply, located
from gridstore.rules.language.failures import Failure, failed, wrong_type
from gridstore.rules.language.frames import Evaluator, Frame
from gridstore.rules.language.operators import truth
from gridstore.rules.language.tree import Node
from gridstore.rules.run import LimitReached
from gridstore.rules.values import Value, text

THIS_HOST = ("", "null", "localhost")


def _assign(node: tree.Assign, frame: Frame) -> Value:
    value = frame.evaluate(node.value)
    match node.target:
        case tree.Variable(name):
            frame.set(name, value)
        case tree.Key(tree.Variable(name), key_node):
            key, value = text(frame.evaluate(key_node)), text(value)
            if not isinstance(pairs := frame.find(name) or {}, dict):
                raise wrong_type("key-value pairs", text(pairs))
            growth = len(value) - len(pairs[key]) if key in pairs else 1 + len(key) + len(value)
            frame.set(name, pairs | {key: value}, growth)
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
            return frame.evaluate(pattern) == value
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
    position, bound = _matched(node.patterns, frame.evaluate(node.subject), frame)
    with _borrowed(list(bound), frame):
        frame.variables.update(bound)
        return frame.evaluate(node.results[position])


def _if(node: tree.If, frame: Frame) -> Value:
    if truth(frame.evaluate(node.condition)):
        return frame.evaluate(node.then)
    return frame.evaluate(node.otherwise) if node.otherwise else 0


def _loop(node: tree.Loop, frame: Frame) -> Value:
    if node.first:
        frame.evaluate(node.first)
    with suppress(Break):
        while truth(frame.evaluate(node.condition)):
            frame.machine.run.step()
            frame.evaluate(node.body)
            if node.after_each:
                frame.evaluate(node.after_each)
    return 0


def _for_each(node: tree.ForEach, frame: Frame) -> Value:
    items = queries.items(frame.machine, frame.evaluate(node.items), node.takes_collection)
    # foreach (*list) names each item as it names the list. Any other name keeps its last item.
    is_reused = node.items == tree.Variable(node.name)
    with _borrowed([node.name] if is_reused else [], frame), suppress(Break):
        for item in items:
            frame.machine.run.step()
            frame.variables[node.name] = item
            frame.evaluate(node.body)
    return 0


def _catch(node: tree.Catch, frame: Frame) -> Value:
    number, message = 0, ""
    try:
        frame.evaluate(node.action)
    except (Failure, FondsError) as error:
        failure = located(error, frame, 0)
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
    run.delay(run, text(frame.evaluate(node.tags)), delayed.packed(frame, node))
    return 0


def _remote(node: tree.Remote, frame: Frame) -> Value:
    if (host := text(frame.evaluate(node.host))).lower() not in THIS_HOST:
        fault = f"a rule cannot run on the host {host[:60]!r}, but only on localhost"
        raise failed("SYS_NOT_SUPPORTED", fault)
    return frame.evaluate(node.body)


EVALUATORS: dict[type, Evaluator] = {
    tree.Assign: _assign,
    tree.If: _if,
    tree.Loop: _loop,
    tree.ForEach: _for_each,
    tree.Match: _match,
    tree.Catch: _catch,
    tree.Jump: _jump,
    tree.Delay: _delay,
    tree.Remote: _remote,
}
