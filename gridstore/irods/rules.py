"""Running a rule, and taking one out of the delay queue."""

import re

from gridstore.errors import InvalidInput, NotFound
from gridstore.irods.routing import Call, Calls, Fault, Reply, status_of
from gridstore.irods.services import Services
from gridstore.irods.wire.layouts import SUFFIX, Message
from gridstore.rules.language.sent import Sent

INSTANCE = "irods_rule_engine_plugin-irods_rule_language-instance"

_STREAMS = "ruleExecOut"
_MOST_INPUTS = 1000


def add_calls(calls: Calls, services: Services) -> None:
    engine = services.rules

    @calls.on(625, "ExecMyRuleInp")
    def run_rule(call: Call) -> Reply:
        if "available" in call.keywords:
            return Reply(errors=[(0, f"Available rule engine plugin instances:\n\t{INSTANCE}")])
        if call.keywords.get("instance_name", "") not in ("", INSTANCE):
            raise Fault("SYS_NOT_SUPPORTED", f"a client's rule can run only on {INSTANCE}")
        given = (call.body["inputs"] or {}).get("parameters", [])
        if len(given) > _MOST_INPUTS:
            raise InvalidInput(f"a rule may have {_MOST_INPUTS:,} inputs")
        wanted = re.findall(r"[^\s%,]+", call.body["outParamDesc"])
        sent = Sent(dict(map(_input, given)), [each for each in wanted if each != _STREAMS])
        script = re.sub(r"\A\s*@external[ \t]*\n?", "", call.body["myRule"])
        stdout, stderr, outputs, failure = engine.run_script(call.who, script, "the rule", sent)
        streams = {"stdout": _buffer(stdout), "stderr": _buffer(stderr)}
        results = [_output(_STREAMS, "ExecCmdOut", streams)] if _STREAMS in wanted else []
        results += [_output(f"*{name}", "STR", {"myStr": text}) for name, text in outputs.items()]
        errors = [(status_of(failure), str(failure))] if failure else []
        return Reply("MsParamArray", {"parameters": results}, errors[0][0] if errors else 0, errors)

    @calls.on(624, "RULE_EXEC_DEL_INP")
    def drop_delayed_rule(call: Call) -> None:
        given = call.body["ruleExecId"].strip()
        is_id = re.fullmatch(r"[0-9]{1,18}", given)
        if not (is_id and engine.delays.cancel(call.who, int(given))):
            raise NotFound(f"{call.who.name} has no delayed rule {given[:40]}")


def _input(parameter: Message) -> tuple[str, str]:
    match parameter["value"]:
        case {"myStr": value} | {"myInt": value} if parameter["type"] in ("STR_PI", "INT_PI"):
            return parameter["label"], str(value)
    raise InvalidInput(f"the input {parameter['label'][:40]} must be text or a whole number")


def _output(label: str, layout: str, value: Message) -> Message:
    return {"label": label, "type": layout + SUFFIX, "value": value}


def _buffer(text: str) -> Message:
    """C clients print it as a string."""
    return {"buf": text.encode(errors="replace") + b"\0"}
