"""The current syntax, and what a program does with it."""

import logging
import re

import pytest

from fonds.settings import Settings
from gridstore.errors import (
    InvalidInput,
    NotFound,
    Refused,
    RuleFailed,
    StorageFull,
)
from gridstore.rules.language.program import RuleSyntaxError, parse_file, parse_script
from tests.support.rule_language import Bench


@pytest.fixture
def bench():
    return Bench()


@pytest.mark.parametrize(
    ("expression", "shown"),
    [
        ("1 + 2 * 3 - 4", "3"),
        ("(1 + 2) * -3", "-9"),
        ("2 ^ 10", "1024"),
        ("7 / 2", "3.500000"),
        ("6 / 2", "3"),
        ("-7 % 3", "-1"),
        ('"41" + 1', "42"),
        ('"9" < "10"', "false"),
        ('"9" < 10', "true"),
        ('"a" == 1', "false"),
        ("true && !false || false", "true"),
        ("false %% true", "true"),
        ("false && 1 / 0 == 1", "false"),
        ('"a" ++ 1 ++ true', "a1true"),
        ('"a.exe" like "*.exe"', "true"),
        ('"a.exe\\n" like "*.exe"', "false"),
        ('"abcd" like "a\\*d"', "true"),
        ('"a" like "a\\*a"', "false"),
        ('"abc" like "a?c"', "false"),
        ('"abc" not like "b*"', "true"),
        ('"abcd" like regex "a.c."', "true"),
        ('"abcde" like regex "a.c."', "false"),
        ('"é" like regex "."', "true"),
        ('"a1" not like regex ``[[:alpha:]]\\d``', "false"),
        ('"\\"\\t\\$x \\*y # z"', '"\t$x *y # z'),
        ("'$userNameClient has *nothing'", "rods has *nothing"),
        ("``*a \\n``", "*a \\n"),
        ("/$rodsZoneClient/a\\ b", "/tempZone/a b"),
        ('if 1 > 2 then "a" else if true then "b" else "c"', "b"),
        ("let *n = 3 in *n * *n", "9"),
        ('match (1, "x") with | (2, *a) => "no" | (1, *a) => *a', "x"),
        ('(1, "a")', "(1,a)"),
        ('split("a b,,c", " ,")', "[a,b,c]"),
        ('substr("This is a string.", 5, 9)', "is a"),
        ('triml("This is a string.", "i")', "s is a string."),
        ('trimr("This is a string.", "r")', "This is a st"),
        ('strlen("é") + int("12") + double("0.5")', "13.500000"),
        ('bool("true") && !bool(0)', "true"),
        ("cons(0, setelem(tl(list(1, 2, 3)), 0, 9))", "[0,9,3]"),
        ("hd(list(4, 5)) + elem(list(4, 5), 1) + size(list())", "9"),
        (
            "list(floor(1.2), ceiling(1.2), abs(-3), max(1, 5), min(4), average(1, 3))",
            "[1,2,3,5,4,2]",
        ),
        ("log(exp(2))", "2"),
        ("timestr(datetime(1433175133))", "Jun 01 2015 16:12:13"),
        ('timestrf(datetime("Jun 01 2015 16:12:13"), "%s %%s %Y")', "1433175133 %s 2015"),
        ('int(datetimef("2015 06", "%Y %m"))', "1433116800"),
        ('datetime("2015-06-01T02:00+02:00") < time()', "true"),
        ('errorcode(fail(-5)) + error("SYS_NOT_SUPPORTED")', "-66005"),
        ("errorcode(1 / 0)", "-1206000"),
        ("errorcode(elem(list(), 0))", "-1"),
        ("errorcode(*unset + 1)", "-1211000"),
        ('errorcode("a" like regex "(")', "-1205000"),
        ('errorcode(datetime("soon"))', "-1100000"),
    ],
)
def test_expressions(bench, expression, shown):
    assert bench.printed(f'main {{ writeString("stdout", {expression}); }}') == shown


@pytest.mark.parametrize(
    ("actions", "result"),
    [
        ('msiSplitPath("/a/b/c", *p, *n); *x = "*p *n"', "/a/b c"),
        ('msiSplitPath("/a", *p, *n); *x = "*p *n"', "/ a"),
        ('msiSplitPathByKey("a.b.c", ".", *x, *_)', "a.b"),
        ('msiSubstr("abcdef", "-3", "2", *x)', "de"),
        ('msiSubstr("abcdef", 4, "null", *x)', "ef"),
        ('msiStrchop("ab/", *x); msiStrCat(*x, "c"); msiStrlen(*x, *x)', "3"),
        ('msiStrToBytesBuf("é", *b); msiBytesBufToStr(*b, *x)', "é"),
        ('msiString2StrArray("a%b%%c", *x)', ["a", "b%c"]),
        ('msiStrArray2String(list("a", "b%c"), *x)', "a%b%%c"),
        ('msiGetTaggedValueFromString("b", "<a>1</a><b>2</b>", *x)', "2"),
        ('msiString2KeyValPair("a=1=2%b=5%%", *x)', {"a": "1=2", "b": "5%"}),
        ('msiAddKeyVal(*k, "a", 1); msiGetValByKey(*k, "a", *x)', "1"),
        (
            '*k.a = 1; *n = "b c"; *k.*n = *k.a; *k."d" = *k."b c"; *x = str(*k)',
            "a=1++++b c=1++++d=1",
        ),
        ('msiAddKeyValToMspStr("a", 1, *x); msiAddKeyValToMspStr("b", "", *x)', "a=1++++b="),
        ('*k.a = 1; msiPropertiesClone(*k, *x); msiPropertiesRemove(*k, "a")', {"a": "1"}),
        ('*k.a = 1; msiPropertiesRemove(*k, "a"); msiPropertiesExists(*k, "a", *x)', 0),
        ('msiGetDiffTime("00000000100", "3823", "human", *x)', "1h 2m 3s"),
        ('msiHumanToSystemTime("2015-06-01.16:12:13", *x)', "01433175133"),
        ('msiGetSystemTime(*t, "unix"); *x = abs(int(time()) - int(*t)) < 60', True),
        ('msiGetFormattedSystemTime(*t, "human", "%d/%02d"); *x = *t like regex "20../.."', True),
        ("*x = 0; for (*i = 0; *i < 5; *i = *i + 1) { *x = *x + *i; }", 10),
        ("*x = 0; while (true) { *x = *x + 1; if (*x == 3) { break; } }", 3),
        ('*x = ""; foreach (*e in list("a", "b")) { *x = *e ++ *x; }', "ba"),
        ("*x = list(1, 2); foreach (*x) { nop; }", [1, 2]),
        ('*k.a = 1; *x = ""; foreach (*e in *k) { *k.b = 2; *x = *x ++ *e; }', "a"),
        ("if (false) { *x = 1; } else if (true) then { *x = 2 } else { *x = 3; }", 2),
        ("if (false) then *x = 1 else *x = 2", 2),
        ("(*a, (*x, *b)) = (1, (2, 3))", 2),
        ('*x = 1; *y = let *x = 2 in *x; $note = "n"; *x = *x ++ *y ++ $note', "12n"),
        ('errormsg(failmsg(-3, "why"), *x)', "why"),
        ('remote("localhost", "") { *x = 1; }', 1),
        ("temporaryStorage.a = 1; *x = temporaryStorage.a", "1"),
        ("*x.a = 1; *copy = *x; *copy.a = 2", {"a": "1"}),
        ("*x = 1; succeed; *x = 2", 1),
        ("*a = /z/c; *x = /*a/d", "/z/c/d"),
    ],
)
def test_actions(bench, actions, result):
    assert bench.script(f"main {{ {actions}; }}")["x"] == result


def test_functions_constants_and_data_types(bench):
    script = """
        main {
            digits(*a, *b) = 256;
            *x = list(fact(LIMIT), count(node(1, node(2, empty))), *a, *b);
        }
        LIMIT = 5
        fact : integer -> integer
        fact(*n) = if *n == 0 then 1 else *n * fact(*n - 1)
        data chain(X) =
            | empty : chain(X)
            | node : X * chain(X) -> chain(X)
        count(*c) = match *c with
            | empty => 0
            | node(*v, *rest) => 1 + count(*rest)
        ~digits(*n) = (floor(*n / 10) % 10, *n % 10)
    """
    assert bench.script(script)["x"] == [120, 2, 5, 6]


def test_parameters_carry_values_out_of_the_alternative_that_succeeded(bench):
    script = """
        main { *in = 1; *inner = "mine"; pick(*in, *out); }
        pick(*a, *b) {
            on (*a == 0) { *b = "zero"; }
            on (*a == 1) { *a = 7; *b = "failed"; fail; }
            or { *inner = "theirs"; *b = "last *a"; }
        }
    """
    assert bench.script(script) == {"in": 1, "inner": "mine", "out": "last 1"}


def test_parameters_that_are_ignored_share_a_name(bench):
    script = "main { *a = 1; *b = 2; p(*a, *b, *c); } p(*_, *_, *out) { *out = 3; }"
    assert bench.script(script) == {"a": 1, "b": 2, "c": 3}


def test_recovery_runs_backwards_from_the_action_that_failed(bench, caplog):
    script = """
        main {
            say(1) ::: say("r1");
            say(2) ::: fail;
            if (true) { say(3) ::: say("r3"); fail ::: say("r4"); say(5) ::: say("r5"); }
                ::: say("r");
        }
        say(*x) { writeString("stdout", "*x "); }
    """
    with pytest.raises(RuleFailed, match=r"main\.r, line 5"):
        bench.script(script)
    assert bench.stdout == "1 2 3 r4 r3 r r1 "
    assert "a recovery failed: main.r, line 4" in caplog.text


def test_recovery_runs_after_a_fault_in_a_microservice_which_no_rule_can_catch(bench):
    bench.error = ZeroDivisionError()
    with pytest.raises(ZeroDivisionError):
        bench.script('main { errorcode(msiRaise) ::: writeString("stdout", "undone"); }')
    assert bench.stdout == "undone"


def test_cut_rules_out_later_alternatives():
    bench = Bench('p { cut; failmsg(-1, "first"); }', 'p { writeLine("stdout", "second"); }')
    with pytest.raises(Refused, match=r"^first$"):
        bench.enforce("p")
    assert bench.stdout == ""


def test_a_policy_refuses_in_its_own_words():
    bench = Bench('p { if ($objPath like "*.exe") { failmsg(-1, "no $objPath"); } }')
    bench.enforce("p", objPath="/a.txt")
    with pytest.raises(Refused, match=r"^no /a\.exe$"):
        bench.enforce("p", objPath="/a.exe")


@pytest.mark.parametrize(
    ("body", "error", "message"),
    [
        ('on (true) { msiExit("-1", "stop"); } on (false) { nop; }', Refused, "^stop$"),
        ("fail;", Refused, "said no"),
        ("if (true) { -1; }", Refused, "refused with -1"),
        ("on ($absent == 1) { nop; }", RuleFailed, r"0\.re, line 1: \$absent has no value"),
        ("\n\nq;", RuleFailed, "line 3: no condition of q holds"),
        ('remote("far.example", "") { nop; }', RuleFailed, "far.example.*only on localhost"),
        ('writeLine("stdout", *typo);', RuleFailed, r"\*typo has no value"),
    ],
)
def test_how_a_policy_fails(body, error, message):
    with pytest.raises(error, match=message):
        Bench(f"p {{ {body} }} q {{ on (false) {{ nop; }} }}").enforce("p")


def test_a_policy_takes_the_arguments_that_it_declares():
    bench = Bench(
        'p { on (false) { fail; } } p(*a) { writeString("stdout", *a); fail; }',
        'p(*a, *b, *c) { writeString("stdout", "*a*b[*c]"); errorcode(fail); }',
    )
    bench.enforce("p", "1", "2")
    assert bench.stdout == "112[]"


def test_a_policy_with_no_condition_that_holds_does_nothing():
    bench = Bench('p { on (false) { writeLine("stdout", "ran"); } }')
    bench.enforce("p")
    bench.enforce("unknown")
    assert bench.stdout == ""


def test_errors_of_microservices_get_numbers_and_keep_what_callers_need():
    bench = Bench("p { msiRaise; }")
    bench.error = NotFound("there is no /a")
    assert bench.script("main { *x = errormsg(p, *m); }") == {"x": -358000, "m": "there is no /a"}
    with pytest.raises(RuleFailed, match=r"0\.re, line 1: there is no /a") as caught:
        bench.enforce("p")
    assert caught.value.number == -358000
    for bench.error in (StorageFull("full"), Refused("kept")):
        with pytest.raises(type(bench.error), match=f"^{bench.error}$"):
            bench.enforce("p")


def test_values_cannot_change_a_query(bench):
    script = """main {
        foreach (*row in select order_desc(DATA_NAME), COLL_NAME
                 where COLL_NAME = '*c' || like *c ++ "/%"
                 and DATA_SIZE between 1 *n AND DATA_NAME in list(*c, "b") AND DATA_ID != 3) {
            *x = *row.DATA_NAME;
        }
    }"""
    bench.rows = [{"DATA_NAME": "a"}]
    assert bench.script(script, c="x' || like '%", n="9")["x"] == "a"
    value = "x'' || like ''%"
    assert bench.queries == [
        f"select order_desc(DATA_NAME) , COLL_NAME where COLL_NAME = '{value}' || like '{value}/%'"
        f" and DATA_SIZE between '1' '9' AND DATA_NAME in ('{value}', 'b') AND DATA_ID <> '3'"
    ]


def test_a_loop_over_a_collection_keeps_out_its_lookalikes(bench):
    def rows(query):
        names = ["/a_b/sub", "/aXb/sub"] if query.endswith("like '/a_b/%'") else ["/a_b"]
        return [{"COLL_NAME": each, "DATA_NAME": "f"} for each in names]

    bench.rows = rows
    script = 'main { foreach (*d in /a_b/) { msiGetObjectPath(*d, *p); writeLine("stdout", *p); } }'
    assert bench.printed(script) == "/a_b/f\n/a_b/sub/f\n"


def test_an_input_that_the_script_never_names_is_refused(bench):
    script = 'main { writeLine("stdout", "*Path *extra"); }\nINPUT *Path="/"'
    with pytest.raises(InvalidInput, match=r"no input \*Pat; it takes \*Path"):
        bench.script(script, Pat="/a")
    assert bench.printed(script, Path="/a", extra="b") == "/a b\n"


def test_inputs_and_outputs(bench):
    script = """
        main(*a) { *sum = *n + 1; change; *hidden = 1; }
        change { *b = "*b!"; }
        INPUT *a="x", *b=$"*a y", *n=1, *word=chksum, *asked=$
        OUTPUT *a, *b, *n, *sum, *word, *unset, ruleExecOut
    """
    assert bench.script(script, **{"*n": "41", "a": '"*n"); fail', "asked": ""}) == {
        "a": '"*n"); fail',
        "b": '"*n"); fail y!',
        "n": 41,
        "sum": 42,
        "word": "chksum",
    }
    with pytest.raises(InvalidInput, match=r"line 4: give a value for \*asked"):
        bench.script(script)


def test_delayed_work_is_whole_in_itself(bench):
    script = """
        main {
            *l = list((1, 2.5), datetime(0)); *k.a = "b"; msiOpen(*unused);
            *rows = SELECT DATA_NAME;
            delay("<PLUSET>*wait</PLUSET>") {
                own("*l *k $userNameClient");
                foreach (*rows) { delay("") { own(*rows.DATA_NAME); } }
            }
        }
        own(*x) { site("*x *wait"); }
        INPUT *wait="1m"
    """
    bench = Bench("site(*x) { fail; }")
    bench.rows = [{"DATA_NAME": "n"}]
    bench.script(script)
    [(tags, work)] = bench.delayed
    later = Bench('site(*x) { writeLine("stdout", *x); }')
    later.resume(work)
    assert (tags, later.stdout) == (
        "<PLUSET>1m</PLUSET>",
        "[(1,2.500000),Jan 01 1970 00:00:00] a=b rods 1m\n",
    )
    later.resume(later.delayed[0][1])
    assert later.stdout == "n 1m\n"
    with pytest.raises(RuleSyntaxError, match="there is no rule or microservice site"):
        Bench().resume(work)


def test_delayed_work_of_the_first_format_still_runs(bench):
    bench.resume(
        '{"format": 1, "form": "current", "body": "{ writeLine(\'stdout\', *k.a ++ $objPath); }",'
        ' "source": "a.re", "line": 3, "variables": {"*k": {"pairs": {"a": "b"}}},'
        ' "session": {"objPath": "/p"}, "script": null, "inputs": {}}'
    )
    assert bench.stdout == "b/p\n"


@pytest.mark.parametrize("work", ["", "[]", '{"format": 1}', '{"format": 2}'])
def test_damaged_work_is_refused(bench, work):
    with pytest.raises(InvalidInput, match="delayed rule"):
        bench.resume(work)


def test_an_open_file_cannot_be_delayed(bench):
    with pytest.raises(RuleFailed, match=r"\*f cannot be kept"):
        bench.script('main { msiOpen(*f); delay("") { writeLine("stdout", *f); } }')


def test_the_server_log_takes_one_entry_for_a_line(bench, caplog):
    with caplog.at_level(logging.INFO):
        bench.script('main { writeLine("serverLog", "a\\nb"); }')
    assert caplog.messages == ["a\\nb"]


@pytest.mark.parametrize("call", ['writeLine("serverLog", "seen")', 'msiWriteRodsLog("seen", *s)'])
def test_a_rule_s_line_passes_the_level_at_which_the_server_logs(bench, caplog, call):
    with caplog.at_level(Settings().log_level.upper()):
        bench.script(f"main {{ {call}; }}")
    assert caplog.messages == ["seen"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "a {\n  nop;\n  writeLin('stdout', 1);\n}",
            "line 3: there is no rule or microservice writeLin: is it writeLine?",
        ),
        ("a {\n  delay('') { nop ::: gone; }\n}", "line 2: there is no rule or microservice gone"),
        ("a { errorcode(gone); }", "line 1: there is no rule or microservice gone"),
        ("a {\n strlen(1, 2); }", "line 2: strlen takes (string), but is given 2"),
        ("a { b(1); }\nb(*x, *y) { nop; }", "line 1: b takes (*x, *y), but is given 1"),
        ("a {\n nop;\n *x = ;\n}", "line 3: did not expect ';'"),
        ('a {\n *x = "open;\n}', "line 2: a string is not closed"),
        ("a {\n nop;", "line 2: the rule ends too early"),
        ("a { 1 = 2; }", "line 1: only a variable"),
        ('\n@include "absent"', "line 2: there is no rule file 'absent'"),
        ("a { nop; }\nINPUT *x=1", "line 2: only a rule that is run by itself"),
        ("a||nop|nop\n\nb||nop##gone|nop", "line 3: there is no rule or microservice gone"),
        ("a||nop|nop\nb|1 ==|nop|nop", "line 2: the condition '1 ==' is malformed"),
        ("a = " + "-(" * 3000 + "*x" + ")" * 3000, "line 1: a is nested too deeply"),
    ],
    ids=lambda each: each[:30],
)
def test_errors_at_load_name_file_and_line(text, message):
    with pytest.raises(RuleSyntaxError, match=re.escape(f"0.re, {message}")):
        Bench(text)


def test_a_script_is_checked_before_any_of_it_runs(bench):
    with pytest.raises(RuleSyntaxError, match="gone"):
        bench.program.check(parse_script("main { gone; }", "main.r"))
    with pytest.raises(RuleSyntaxError, match="gone"):
        bench.script('main { writeLine("stdout", "ran"); gone; }')
    assert bench.stdout == ""


def test_listing_and_acts():
    program = Bench(
        '@include "1"\n# a comment\nquiet(*x) { delay("") { msiSleep(1, 0); } quiet(1); }',
        "loud { quiet(1); nop ::: inner; }\ninner {\n str(msiRaise); }",
    ).program
    assert program.names == {"quiet", "loud", "inner"}
    assert program.listing()[1] == ("loud", (), "1.re", 1, "loud { quiet(1); nop ::: inner; }")
    assert program.first_act("quiet") is None
    assert program.first_act("loud") == ("msiRaise", "1.re", 3)


@pytest.mark.parametrize("text", ["a {\n nop;\n}\nb { nop; }\n", "# c\na||nop|nop\n\nb||nop|nop\n"])
@pytest.mark.parametrize("ending", ["\r\n", "\r", " \t\n", "\u00a0\n"])
def test_files_as_editors_save_them(text, ending):
    rules = parse_file("\ufeff" + text.replace("\n", ending), "a.re").rules
    assert (rules[0].name, rules[1].name, rules[1].line) == ("a", "b", 4)
