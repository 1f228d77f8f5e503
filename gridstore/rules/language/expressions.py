"""Works out values."""

from gridstore.rules.language import queries, tree
from gridstore.rules.language.failures import failed, wrong_type
from gridstore.rules.language.frames import Evaluator, Frame
from gridstore.rules.language.operators import OPERATORS, truth
from gridstore.rules.values import Value, text


def _variable(node: tree.Variable, frame: Frame) -> Value:
    if (value := frame.find(node.name)) is not None:
        return value
    return node.name if node.is_text else frame.get(node.name)


def _template(node: tree.Template, frame: Frame) -> Value:
    pieces = [text(frame.evaluate(each)) for each in node.parts]
    frame.machine.run.require_size(sum(map(len, pieces)))
    return "".join(pieces)


def _operation(node: tree.Operation, frame: Frame) -> Value:
    if node.operator in ("&&", "||"):
        left = truth(frame.evaluate(node.operands[0]))
        return left if left == (node.operator == "||") else truth(frame.evaluate(node.operands[1]))
    result = OPERATORS[node.operator](*[frame.evaluate(each) for each in node.operands])
    return frame.within_size(result) if node.operator == "++" else result


def _tuple(node: tree.Tuple, frame: Frame) -> Value:
    return frame.within_size(tuple(map(frame.evaluate, node.parts)))


def _key(node: tree.Key, frame: Frame) -> Value:
    pairs, key = frame.evaluate(node.pairs), text(frame.evaluate(node.key))
    if not isinstance(pairs, dict):
        raise wrong_type("key-value pairs", text(pairs))
    if key not in pairs:
        raise failed("UNMATCHED_KEY_OR_INDEX", f"there is no key {key[:60]!r}")
    value: Value = pairs[key]
    return value


def _query(node: tree.Query, frame: Frame) -> Value:
    words: list[str] = []
    for part in node.parts:
        if isinstance(part, str):
            words.append(part)
        else:
            value = frame.evaluate(part)
            if words[-1] != "in":
                value = text(value)
            elif not isinstance(value, list | tuple):
                value = [value]
            words.append(queries.quoted(value))
    frame.machine.run.require_size(sum(map(len, words)))
    return queries.ask(frame.machine, " ".join(words))


EVALUATORS: dict[type, Evaluator] = {
    tree.Literal: lambda node, _: node.value,
    tree.Variable: _variable,
    tree.Template: _template,
    tree.Operation: _operation,
    tree.Tuple: _tuple,
    tree.Key: _key,
    tree.Query: _query,
}
