"""The forms of iRODS 2, and the rules that its primer prints."""

import re

import pytest

from gridstore.errors import Refused, RuleFailed
from gridstore.rules.language import tree
from gridstore.rules.language.program import parse_file, parse_script
from tests.support.needs import shared
from tests.support.rule_language import Bench


@pytest.fixture
def bench():
    return Bench()


@pytest.mark.parametrize(
    ("chain", "printed"),
    [
        ("writeString(stdout, a (b, c) it's *x $userNameClient )", "a (b, c) it's *x rods"),
        ('writeString(stdout,"a, b) ## c")', "a, b) ## c"),
        ("assign(*A,2)##assign(*B,(*A + 1) * 4)##writeString(stdout,*B)", "12"),
        ("assign(*A,2)##assign(*B,*A+1)##writeString(stdout,*B)", "3"),
        ("assign(*A,x)##assign(*B,*A/*A)##writeString(stdout,*B)", "x/x"),
        ("assign(*A,2024-01-02 - draft)##writeString(stdout,*A)", "2024-01-02 - draft"),
        ("assign(*A,007)##writeString(stdout,*A)", "007"),
        ("assign(*A,DATA_NAME like 'a%')##writeString(stdout,*A)", "DATA_NAME like 'a%'"),
        ("ifExec(9 < 10 && a b != c,writeString(stdout,y),nop,writeString(stdout,n),nop)", "y"),
        ("ifExec((0) !! a not like a*,writeString(stdout,y),nop,writeString(stdout,n),nop)", "n"),
        ("assign(*A,0)##whileExec(*A<9,assign(*A,*A + 4),nop)##writeString(stdout,*A)", "12"),
        ("forExec(assign(*A,0),*A < 3,assign(*A,*A + 1),writeString(stdout,*A),nop)", "012"),
        ('assign(*A,"/a,/b")##forEachExec(*A,writeString(stdout,[*A])##break,nop)', "[/a]"),
        ("remoteExec(localhost,null,writeString(stdout,here),nop)", "here"),
        ("errormsg(failmsg(-1,oh no),*M)##writeString(stdout,*M)", "oh no"),
        ("writeString(stdout,1)\n##nop##\n  writeString(stdout,2)\n", "12"),
    ],
)
def test_chains(bench, chain, printed):
    assert bench.printed(f"A test||{chain}|nop\nnull\nruleExecOut\n") == printed


def test_conditions_alternatives_and_recovery():
    bench = Bench(
        "## Policy\n#p||fail|nop\n"
        "p|$objPath like /a/*|say(1)##say(2)##fail##say(3)|say(r1)##nop##say(r3)##say(r4)\n"
        "p|($objPath == /a/b) %% ($objPath == /c)|cut##msiExit(-1,not $objPath)|nop##nop\n"
        "p||say(any)|\n"
        "say(any)||writeString(stdout,anything)|nop\n"
        "say(*x)||writeString(stdout,*x;)|nop|17\n"
    )
    with pytest.raises(Refused, match=r"^not /a/b$"):
        bench.enforce("p", objPath="/a/b")
    assert bench.stdout == "1;2;r3;r1;"
    bench.enforce("p", objPath="/d")
    assert bench.stdout == "anything"


def test_inputs_are_data_when_they_are_given(bench):
    script = "t||assign(*C,*B)|nop\n*A=$ 5%*B=n like '*A%'%*D=2 + 3\n*A%*C%*D%ruleExecOut"
    assert bench.script(script) == {"A": 5, "C": "n like '5%'", "D": 5}
    assert bench.script(script, B="*A + 1)##fail")["C"] == "*A + 1)##fail"


@pytest.mark.parametrize(
    "script",
    [
        "t||delayExec(<EF>5m</EF>,writeString(stdout,*A b)##fail,writeString(stdout,!))|nop\n*A=a",
        "t {\n delayExec(<EF>5m</EF>) {\n writeString(stdout,*A b!)\n fail\n }\n}\n*A=a",
    ],
)
def test_delays(bench, script):
    assert bench.printed(script) == ""
    [(tags, work)] = bench.delayed
    with pytest.raises(RuleFailed, match="said no"):
        bench.resume(work)
    assert (tags, bench.stdout) == ("<EF>5m</EF>", "a b!")


@pytest.mark.parametrize(
    "script",
    [
        "t { writeString(stdout, strlen(abc)) }",
        "t { writeString('stdout', '3') }",
        "t {\n *a = 1\n *b = *a *2 # so far\n if (true) { nop }\n nop\n foreach (*a) { *b = *b + 1 }\n"
        ' writeString("stdout", *b)\n}',
    ],
)
def test_the_current_syntax_needs_no_semicolon_at_the_end_of_a_line(bench, script):
    assert bench.printed(script) == "3"


@pytest.fixture(scope="module")
def primer():
    """The rules of each section, with the inputs that are printed after them."""
    text = next(shared("background").glob("000_*")).read_text()
    pieces = re.split(r"^(9\.\d[.\d]*) .*", text, flags=re.M)
    found = {}
    for section, body in zip(pieces[1::2], pieces[2::2], strict=True):
        for start in re.finditer(r"^\s*myTestRule.*\{", body, re.M):
            end, depth = start.end(), 1
            while depth:
                depth, end = depth + {"{": 1, "}": -1}.get(body[end], 0), end + 1
            inputs = re.match(r"(\s*\*\w+=.*)*", body[end:])[0]
            found.setdefault(section, []).append(body[start.start() : end] + inputs)
    found["9.5"] = re.findall(
        r"^acSetRescSchemeForCreate\|\|[^|]*\|nop.*", text[text.rindex("9.5 Res") :], re.M
    )
    return found


def test_every_rule_of_the_primer_parses_to_the_calls_that_it_shows(primer):
    structure = {"myTestRule", "assign", "if", "for", "while", "foreach", "forEach"}
    structure |= {"delayExec", "remoteExec"}
    assert sum(map(len, primer.values())) == 36
    for section, scripts in primer.items():
        for text in scripts:
            [rule] = (parse_file if section == "9.5" else parse_script)(text, section).rules
            calls = [each.name for each in tree.walk(rule) if isinstance(each, tree.Call)]
            shown = [each for each in re.findall(r"(\w+) *\(", text) if each not in structure]
            assert [each for each in calls if each != "nop"] == shown, text


def test_the_primers_assignments(bench, primer):
    assert [bench.script(each) for each in primer["9.4.1"]] == [{"A": 1}, {"A": 0}, {"A": 500}]
    assert [bench.script(each, D="7") for each in primer["9.4.2"]] == [
        {"D": "7", "A": "tempZone", "B": "rods"},
        {"D": "7", "A": 0, "B": 500, "C": 500},
        {"D": "7", "A": 0, "B": "7", "C": "7"},
    ]


def test_the_primers_loops_and_branch(bench, primer):
    assert bench.script(*primer["9.4.3"]) == {"A": 20}
    assert bench.printed(*primer["9.4.4"]).split() == [str(each) for each in range(0, 598, 4)]
    # Its prose says the lower of the two. The rule that it prints takes the higher.
    assert bench.script(*primer["9.4.5"]) == {"A": 1000, "D": 1000}
    assert bench.printed(*primer["9.4.8"]) == "123\n345\n567\naa\nbb\n678\n"


def test_the_primers_output(bench, primer):
    for script, end in zip(primer["9.4.6"], ("", "\n"), strict=True):
        assert bench.printed(script) == f"alpha beta gamma{end}" * 2
        assert bench.run.written("stderr") == f"Error:blah{end}"


def test_the_primers_query(bench, primer):
    bench.rows = [{"DATA_NAME": "foo1"}]
    assert re.fullmatch("DATA_NAME = foo1\n-+\n", bench.printed(primer["9.4.9"][0]))
    assert bench.queries[0].endswith("WHERE DATA_NAME LIKE 'foo%'")


@pytest.mark.parametrize(("section", "lines"), [("9.4.10", 12), ("9.4.11", 6)])
def test_the_primers_remote_rules_run_only_here(bench, primer, section, lines):
    [script] = primer[section]
    with pytest.raises(RuleFailed, match="only on localhost"):
        bench.script(re.sub(r"\w+\.sdsc\.edu", "far.example", script))
    here = re.sub(r"\w+\.sdsc\.edu", "localhost", script).replace("msiSleep(10,", "msiSleep(0,")
    printed = bench.printed(here).splitlines()
    assert (printed[0], printed[-1], len(printed)) == ("begin", "end", lines)
