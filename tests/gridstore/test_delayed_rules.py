"""Delayed and periodic rules, and the commands."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from fonds import Conflict, InvalidInput, NotFound, PermissionDenied, recovery
from gridstore import timestamps
from gridstore.rules import schedules
from tests.support.processes import eventually
from tests.support.rules import install, pass_time

FILE = "/fonds/home/ada/a"


def delayed(tags):
    return (
        f'count {{ delay("{tags}") {{ msiGetSystemTime(*now, "unix");'
        f' msiString2KeyValPair("ran=*now", *pair);'
        f' msiAssociateKeyValuePairsToObj(*pair, "{FILE}", "-d"); }} }}'
    )


def runs(site):
    site.admin.wait()
    return sum(each.action == "meta" for each in site.admin.admin.audit_log(FILE))


@pytest.mark.parametrize(
    ("tags", "minutes"),
    [
        ("", [0]),
        ("<PLUSET>90</PLUSET><INST_NAME>x</INST_NAME>", [1.5]),
        ("<pluset>01:30:00</pluset> <ef>1h</ef>", [90, 150, 210, 270, 330]),
        ("<EF>1m REPEAT FOR EVER</EF>", [0, 1, 2, 3, 4]),
        ("<EF>1m REPEAT 3 TIMES</EF>", [0, 1, 2]),
        ("<EF>1m DOUBLE FOREVER</EF>", [0, 1, 3, 7, 15]),
        ("<EF>1m REPEAT UNTIL SUCCESS</EF>", [0, 1, 2, 3]),
        ("<EF>1m REPEAT UNTIL SUCCESS OR 2 TIMES</EF>", [0, 1]),
        ("<ET>1970-01-01.00:10:00</ET><EF>10m REPEAT UNTIL 1970-01-01 00:30</EF>", [10, 20, 30]),
    ],
)
def test_when_it_runs_if_the_fourth_run_is_the_first_to_succeed(monkeypatch, tags, minutes):
    monkeypatch.setattr(timestamps, "now", lambda: 0)
    times, step = [], schedules.parse(tags)
    while step and len(times) < 5:
        times.append(step[0] / 60_000)
        step = step[1].following(step[0], len(times) >= 4)
    assert times == minutes


@pytest.mark.parametrize(
    "tags",
    [
        "soon",
        "<PLUSET>-1</PLUSET>",
        "<PLUSET>999999999y</PLUSET>",
        "<EF>0s</EF>",
        "<EF>1m TWICE</EF>",
        "<ET>31.1.</ET>",
        "<AT>1</AT>",
    ],
)
def test_a_schedule_that_is_none_is_refused(tags):
    with pytest.raises(InvalidInput):
        schedules.parse(tags)


def test_it_waits_repeats_outlasts_a_lost_catalog_and_is_cancelled(make_site, monkeypatch):
    site = make_site()
    ada, ben = site.user("ada"), site.user("ben")
    ada.write(FILE, b"x")
    assert ada.rules.run(delayed("<PLUSET>1h</PLUSET><EF>1d</EF>"), source="count.r").error is None
    [waiting] = ada.rules.delayed()
    assert (waiting.name, waiting.every_seconds, [*ben.rules.delayed()], runs(site)) == (
        "count.r",
        86_400,
        [],
        0,
    )
    with pytest.raises(NotFound):
        ben.cancel_job(waiting.id)
    pass_time(monkeypatch, 3601)
    assert (runs(site), runs(site), site.findings()) == (1, 1, [])
    site.close()
    for file in site.home.path.glob("catalog.db*"):
        file.unlink()
    recovery.rebuild(site.home, [f"{site.home.path}/vault"], {})
    site = make_site()
    pass_time(monkeypatch, 10 * 86_400)
    assert runs(site) == 2
    site.admin.admin.set_disabled("ada", True)
    pass_time(monkeypatch, 86_400)
    assert runs(site) == 2
    assert "no active user" in next(site.admin.rules.delayed()).error
    site.admin.cancel_job(waiting.id)
    assert [*site.admin.rules.delayed()] == []


def test_several_workers_run_it_once(site, make_site, monkeypatch):
    ada = site.user("ada")
    ada.write(FILE, b"x")
    for _ in range(10):
        ada.rules.run(delayed("<PLUSET>1m</PLUSET>"))
    sites = [site, *(make_site(database_url=site.settings.database_url) for _ in range(2))]
    pass_time(monkeypatch, 61)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda each: each.admin.wait(), sites))
    assert (runs(site), [*ada.rules.delayed()]) == (10, [])


def test_python_rules_delay_and_recur(lite, monkeypatch):
    rules = f"""
        @rule("acPreprocForCollCreate")
        def on_the_way(context):
            context.delay("5m", later, note="kept")
            if context.name == "refused":
                raise Refused("no")

        def later(context, note):
            context.set_avu(note, context.user)

        @periodic("1h")
        def hourly(context):
            context.set_avu("hourly", context.user, path="{FILE}")
        """
    ada = lite.user("ada")
    ada.write(FILE, b"x")
    install(lite.home.path, "later.py", rules)
    ada.mkdir("/fonds/home/ada/box")
    with pytest.raises(PermissionDenied):
        ada.mkdir("/fonds/home/ada/refused")
    [own] = ada.rules.delayed()
    with pytest.raises(PermissionDenied):
        ada.cancel_job(own.id)
    assert (runs(lite), ada.info("/fonds/home/ada/box").avus) == (1, ())
    pass_time(monkeypatch, 3601)
    assert (runs(lite), ada.info("/fonds/home/ada/box").avus[0].value) == (2, "ada")
    [hourly] = lite.admin.rules.delayed()
    with pytest.raises(Conflict, match="out of the rules folder"):
        lite.admin.cancel_job(hourly.id)
    install(lite.home.path, "later.py", "")
    assert (runs(lite), [*lite.admin.rules.delayed()]) == (2, [])


def test_the_commands_and_a_server_that_reloads(fonds, tmp_path):
    (tmp_path / "hello.r").write_text(
        'hello { writeLine("stdout", "hello *Name"); *n = 1 + 1;'
        ' if (*Name == "x") { failmsg(-5, "not x"); } }\n'
        'INPUT *Name="world"\nOUTPUT *n, ruleExecOut\n'
    )
    assert fonds("rule", "run", "hello.r").stdout == "hello world\n*n = 2\n"
    assert (
        fonds.json("rule", "run", "hello.r", '*Name="; fail; $x')["stdout"] == 'hello "; fail; $x\n'
    )
    failed = fonds("rule", "run", "hello.r", "Name=x", status=1)
    assert (failed.stdout, "not x" in failed.stderr) == ("hello x\n", True)
    for name, text, status, said in (
        ("a.re", "acPostProcForPutt { nop; }", 0, "is acPostProcForPut meant?"),
        ("a.re", "a {\n nop(; }", 1, "a.re, line 2"),
        ("a.py", "import fonds\n@fonds.rule('acNo')\ndef f(c): pass", 1, "a.py, line 2"),
    ):
        (tmp_path / name).write_text(text)
        assert said in fonds("rule", "check", name, status=status).stderr
    with fonds.serving():
        install(
            fonds.home,
            "a.re",
            'acPostProcForPut { delay("<PLUSET>1s</PLUSET><EF>1d</EF>") '
            '{ msiCollCreate($objPath ++ ".d", "0", *s); } }',
        )
        assert fonds("rule", "ls").stdout.split() == ["acPostProcForPut", "after", "a.re:1"]
        fonds("put", "hello.r", "--to", "/fonds/home/admin")
        eventually(lambda: "hello.r.d/" in fonds("ls", "/fonds/home/admin").stdout)
        assert "every 86,400 s" in fonds("jobs").stdout
        install(fonds.home, "b.re", "{")
        assert "earlier rules stay" in fonds("rule", "check", status=1).stderr
