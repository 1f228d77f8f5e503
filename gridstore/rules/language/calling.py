"""Runs calls: alternatives, blocks with their recovery, and microservices."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from gridstore.errors import FondsError
from gridstore.rules.language import tree
from gridstore.rules.language.failures import Failure, failed
from gridstore.rules.language.frames import Evaluator, Frame, Machine
from gridstore.rules.language.operators import truth
from gridstore.rules.language.tree import Node, Rule
from gridstore.rules.registry import Microservice
from gridstore.rules.run import LimitReached
from gridstore.rules.values import Out, Value

log = logging.getLogger(__name__)


class Break(Exception):
    pass


class Succeed(Exception):
    pass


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
                if alternative.condition is None or truth(frame.evaluate(alternative.condition)):
                    return frame.evaluate(alternative.body), frame, rule
            except (Succeed, Break):
                return 0, frame, rule
            except (Failure, FondsError, RecursionError) as error:
                failure = located(error, frame, rule.line)
                if frame.is_cut or isinstance(failure.error, LimitReached):
                    raise failure from None
            finally:
                machine.depth -= 1
                frame.release()
    if failure:
        raise failure
    return None


def located(error: Failure | FondsError | RecursionError, frame: Frame, line: int) -> Failure:
    if isinstance(error, RecursionError):
        error = LimitReached("the rule was stopped, since it is nested too deeply")
    return error if isinstance(error, Failure) else Failure(error, frame.source, line)


def _block(node: tree.Block, frame: Frame) -> Value:
    result: Value = 0
    for position, step in enumerate(node.steps):
        try:
            frame.machine.run.step()
            result = frame.evaluate(step.action)
        except (Break, Succeed):
            raise
        except (Failure, FondsError, RecursionError) as error:
            failure = located(error, frame, step.line)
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
                    frame.evaluate(step.recovery)
        except (Failure, FondsError, RecursionError) as error:
            failure = located(error, frame, step.line)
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
    may_be_unset = service.name.startswith("msi")
    read = partial(_argument, frame=frame) if may_be_unset else frame.evaluate
    arguments = [
        Out(_argument(each, frame)) if service.is_output(position) else read(each)
        for position, each in enumerate(nodes)
    ]
    result = service(frame.machine.run, *arguments)
    for node, argument in zip(nodes, arguments, strict=True):
        if isinstance(argument, Out) and isinstance(node, tree.Variable):
            frame.set(node.name, argument.value)
    return 0 if result is None else frame.within_size(result)


def _argument(node: Node, frame: Frame) -> Value:
    if isinstance(node, tree.Variable) and node.name[0] == "*":
        return frame.find(node.name)
    return frame.evaluate(node)


def _word(node: tree.Word, frame: Frame) -> Value:
    service = frame.machine.registry.get(node.name)
    if (node.name, 0) in frame.machine.rules or (service and not service.fault_in_count(0)):
        return _call(tree.Call(node.name, (), node.line), frame)
    return node.name


EVALUATORS: dict[type, Evaluator] = {tree.Block: _block, tree.Call: _call, tree.Word: _word}
