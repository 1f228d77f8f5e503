"""Rules that would never end, and text that is no rule."""

import subprocess
import sys
from contextlib import suppress

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from gridstore.errors import FondsError
from gridstore.rules.language.program import RuleSyntaxError, parse_file, parse_script
from gridstore.rules.run import LimitReached
from tests.support.rule_language import Bench

RULES = """
again { again; } again { again; }
twice(*s) = twice(*s ++ *s)
copies(*s) = copies(*s ++ "")
pairs(*l) = pairs((*l, *l))
add(*k, *i) { *k.*i = "some value"; }
undo { writeString("stdout", "undone " ++ size(list(1))); *kept = "some more text"; }
"""


@pytest.mark.parametrize(
    ("actions", "limit"),
    [
        ("while (true) { }", "steps"),
        ("while (true) { errorcode({ while (true) { nop; } }); }", "steps"),
        ("again", "calls within calls"),
        ("errorcode(again)", "calls within calls"),
        ('*s = "x"; while (true) { *s = "*s*s"; }', "size"),
        ('*s = "x"; while (true) { msiStrCat(*s, *s); }', "size"),
        ('twice("x")', "size"),
        (f'copies("{"x" * 500}")', "size"),
        ("pairs(1)", "size"),
        ("*l = list(); while (true) { *l = list(*l, *l); }", "size"),
        ("*l = list(); while (true) { *l = list(*l); }", "nested"),
        ('*l = list(); while (true) { *l = cons("some text, some text", *l); }', "size"),
        ("for (*i = 0; true; *i = *i + 1) { add(*k, *i); }", "size"),
        (
            '*s = "x"; while (strlen(*s) < 1000) { *s = *s ++ *s; } *a = *s; *b = *s; *c = *s',
            "size",
        ),
        ('while (true) { writeLine("stderr", "some text"); }', "size"),
        ("*n = 2; while (true) { *n = *n * *n; }", "64 bits"),
        ("*n = 2.5; while (true) { *n = *n * *n; }", "64 bits"),
        ("9 ^ 99999999999", "64 bits"),
        ("exp(1000)", "64 bits"),
        ('*p = "a"; while (true) { *p = "*p.{900}"; "a" like regex *p; }', "regular expression"),
        ("msiSleep(100000, 0)", "sleep"),
    ],
)
def test_a_rule_without_end_is_stopped_and_recovered(actions, limit):
    bench = Bench(
        f'p {{ nop ::: undo; {actions}; }} p {{ writeString("stdout", "next"); }} {RULES}',
        steps=20_000,
        size=4000,
    )
    with pytest.raises(LimitReached, match=f"0.re, line .*{limit}"):
        bench.enforce("p")
    assert bench.stdout == "undone 1"


@pytest.mark.parametrize("actions", ["while (true) { }", 'msiSleep(0, "999999999")'])
def test_time_runs_out(actions):
    with pytest.raises(LimitReached, match="seconds"):
        Bench(seconds=0.05).script(f"main {{ {actions}; }}")


@pytest.mark.parametrize("action", ["fail", "while (true) { }"])
def test_recovery_without_end_is_stopped_too(action):
    with pytest.raises(LimitReached):
        Bench(f"p {{ nop ::: p; {action} ::: while (true) {{ }}; }}", steps=2000).enforce("p")


def test_recovery_can_call_rules_at_the_limit_of_depth():
    bench = Bench('p { p ::: undo; } undo { writeString("stdout", "u"); }')
    with pytest.raises(LimitReached):
        bench.enforce("p")
    assert bench.stdout == "u" * 50


def test_a_limit_of_depth_beyond_pythons_own():
    with pytest.raises(LimitReached, match="nested too deeply"):
        Bench("p { p; }", depth=100_000).enforce("p")


def test_what_is_let_go_no_longer_counts():
    script = """
        main { for (*i = 0; *i < 500; *i = *i + 1) { *k = ""; *k.a = "0123456789"; use; } }
        use { *s = "0123456789"; }
    """
    assert Bench(size=100).script(script)["i"] == 500


def test_patterns_that_would_backtrack_for_years():
    script = r'main { *x = *s like regex "(a+)+b" || *s like "\*a\*a\*a\*a\*a\*a\*a\*c\*"; }'
    assert Bench().script(script, s="a" * 50_000)["x"] is False


def test_importing_builds_no_grammar():
    check = (
        "import gridstore.rules.language.program, gridstore.rules.microservices.basic, sys;"
        "sys.exit('lark' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", check], check=True)


SAMPLES = [
    'm { on ( *a like "x*b" ) { *k . a = - 1 ^ 2 ::: nop ; } or { foreach ( *r in SELECT A WHERE'
    ' B = *a ) { break ; } delay ( "" ) { f ( /a , 1.5 ) \n cut } } } \n f ( *x , *y ) = let ( *p ,'
    " *q ) = ( *x , *y ) in match *q with | 1 => *p | *z => if *z > 0 then *z % 2 else 0 \n"
    ' data t = | c : t -> t \n INPUT *a = $ "y" , *b = 2 \n OUTPUT *a',
    "m | *A < 2 && 1 | assign ( *B , *A + 1 ) ## ifExec ( *B like 2* , writeLine ( stdout , a b ) ,"
    " nop , forEachExec ( *A , cut , nop ) , nop ) | nop ## nop \n *A=1 % *C= ( 2 * 3 ) \n *A",
    "m { for ( assign ( *A , 0 ) , *A < 2 , assign ( *A , *A + 1 ) ) { if ( *A ) then nop else"
    " delayExec ( <EF>1m</EF> ) { errorcode ( fail ) } } } \n *D=$ 1",
]
WORDS = sorted({each for sample in SAMPLES for each in sample.split(" ")} | set("\"'\\#`@~"))


@st.composite
def spoiled_rules(draw):
    words = draw(st.sampled_from(SAMPLES)).split(" ")
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(words)))
        others = st.lists(st.sampled_from(WORDS) | st.text(max_size=3), max_size=2)
        words[at : at + draw(st.integers(0, 2))] = draw(others)
    return " ".join(words)


@pytest.mark.parametrize("sample", SAMPLES)
def test_the_samples_run_before_they_are_spoiled(sample):
    assert Bench().script(sample)


@seed(8)
@settings(max_examples=1000, deadline=None, database=None)
@given(spoiled_rules() | st.lists(st.sampled_from(WORDS)).map(" ".join) | st.text())
def test_any_text_raises_only_our_own_errors(text):
    with suppress(RuleSyntaxError):
        parse_file(text, "a.re")
    with suppress(RuleSyntaxError):
        parse_script(text, "a.r")
        with suppress(FondsError):
            bench = Bench(steps=300)
            bench.script(text)
            for _, work in bench.delayed[:1]:
                bench.resume(work)
