import io

import pytest
from irods import exception as codes
from irods.rule import Rule

from tests.support.grid import NATIVE, XML

LATER = 'delay("<PLUSET>1h</PLUSET>") { writeLine("serverLog", "late"); }'


def written(result):
    return result.MsParam_PI[0].inOutStruct.stdoutBuf.buf.rstrip(b"\0").decode()


@pytest.mark.parametrize(
    ("sent", "seen"),
    [
        ("5", "INTEGER 5"),
        ("007", "STRING 007"),
        ('"/$rodsZoneClient/é"', "STRING /fonds/é"),
        ("it's <plain> *text", "STRING it's <plain> *text"),
        ('"a" ++ "b"', 'STRING "a" ++ "b"'),
    ],
)
def test_inputs_are_literals_or_text(lite_port, sent, seen):
    body = 'writeString("stdout", type(*x) ++ " *x")'
    rule = Rule(lite_port.session(), body=body, params={"*x": sent}, output="ruleExecOut")
    assert written(rule.execute()) == seen


def test_a_rule_has_its_callers_rights_and_a_failure_names_its_line(port):
    port.site.user("ada")
    script = (
        'r {\n writeLine("stdout", "before");\n msiCollCreate("/fonds/home/admin/x", 1, *s);\n}'
    )
    rule = Rule(port.session("ada"), io.StringIO(script), output="ruleExecOut")
    with pytest.raises(codes.CAT_NO_ACCESS_PERMISSION, match="line 3"):
        rule.execute()
    assert written(rule.execute(acceptable_errors=[codes.CAT_NO_ACCESS_PERMISSION])) == "before\n"
    with pytest.raises(codes.CAT_NO_ACCESS_PERMISSION, match="sign in to run rules"):
        Rule(port.session("anonymous"), body=LATER).execute()


@pytest.mark.parametrize("packing", [XML, NATIVE])
def test_the_older_form_with_outputs(lite_port, packing):
    five = {"label": "*a", "type": "INT_PI", "value": {"myInt": 5}}
    asked = {"myRule": "r||assign(*b,*a + 1)|nop", "outParamDesc": "*b%ruleExecOut"}
    asked["inputs"] = {"parameters": [five]}
    answer = lite_port.bare(packing=packing).call(625, "ExecMyRuleInp", asked, "MsParamArray")
    values = {each["label"]: each["value"] for each in answer.body["parameters"]}
    assert (list(values), values["*b"]) == (["ruleExecOut", "*b"], {"myStr": "6"})


def test_only_its_owner_drops_a_delayed_rule(port):
    ada, _ = port.site.user("ada"), port.site.user("ben")
    (rule := Rule(port.session("ada"), body=LATER)).execute()
    [waiting] = ada.rules.delayed()
    with pytest.raises(codes.OBJ_PATH_DOES_NOT_EXIST):
        Rule(port.session("ben")).remove_by_id(waiting.id)
    rule.remove_by_id(waiting.id)
    assert list(ada.rules.delayed()) == []


def test_the_python_engine_is_refused_by_name(lite_port):
    rule = Rule(
        lite_port.session(), body="x", instance_name="irods_rule_engine_plugin-python-instance"
    )
    with pytest.raises(codes.SYS_NOT_SUPPORTED, match="rule_language"):
        rule.execute()
