import json
import os
import sys
import time
from contextlib import suppress
from dataclasses import replace

import pytest

from gridstore import errors
from gridstore.access.model import ANONYMOUS
from gridstore.rules.microservices.commands import Commands
from gridstore.rules.values import Out
from tests.support import mail
from tests.support.microservices import Caller
from tests.support.sites import read

TO = "someone@example.invalid"
ANYTHING = {"subject": ["*"], "action": ["*"], "target": ["*"]}


@pytest.fixture
def inbox():
    with mail.running() as received:
        yield received


def test_only_administrators_and_installed_rules_send_mail(make_site, inbox):
    (site := make_site(smtp_url=inbox.url)).user("ann")
    ann = Caller(site, "ann", isInstalled=True)  # a script can set any session variable
    with pytest.raises(errors.PermissionDenied):
        ann.msiSendMail(TO, "no", "no")
    ann.run.is_installed = True
    ann.msiSendMail(f"{TO}, o'b@example.invalid", "Köln", "ü\n.\n")
    [sent] = inbox
    assert (sent.recipients, sent["Subject"]) == ([TO, "o'b@example.invalid"], "Köln")
    assert (sent["From"], sent.lines) == ("admin@fonds.invalid", ["ü", "."])


def test_text_does_not_become_a_header(make_site, inbox):
    msi = Caller(make_site(smtp_url=inbox.url))
    for subject in ("a\r\nBcc: b@example.invalid", "=?utf-8?q?a=0ABcc:_b@example.invalid?="):
        msi.msiSendMail(TO, subject, "Bcc: c@example.invalid")
    assert [(each.recipients, each["Bcc"]) for each in inbox] == [([TO], None)] * 2
    for wrong in ("", "null", f"{TO}\nBcc: {TO}", f"Boss <{TO}>", ",".join([TO] * 21)):
        with pytest.raises(errors.InvalidInput, match="address"):
            msi.msiSendMail(wrong, "", "")


def test_mail_needs_a_server(lite):
    with pytest.raises(errors.Unavailable, match="smtp_url"):
        Caller(lite).msiSendMail(TO, "", "")


def install(site, source, assertion=ANYTHING, encoding="utf-8"):
    (folder := site.home.commands_folder).mkdir(exist_ok=True)
    (folder / "tool").write_text(f"#!{sys.executable}\nimport os, sys, time\n{source}\n")
    (folder / "tool").chmod(0o700)
    if assertion:
        (folder / "authz.map.json").write_text(json.dumps({"one": assertion}), encoding)


def execute(msi, arguments="null", command="tool"):
    result = msi.msiExecCmd(command, arguments, "null", "null", "null")
    return msi.msiGetStdoutInExecCmdOut(result)


def test_a_program_gets_its_arguments_and_nothing_else(lite, monkeypatch):
    monkeypatch.setenv("FONDS_SECRET", "x")
    install(
        lite, "print(sys.argv[1:], 'FONDS_SECRET' in os.environ, os.listdir())", encoding="utf-16"
    )
    msi = Caller(lite)
    said = execute(msi, f"""$HOME;ls "a b" {msi.execCmdArg("it's *")}""")
    assert said == """['$HOME;ls', 'a b', "it's *"] False []\n"""
    assert execute(msi, ["it's", 1]) == """["it's", '1'] False []\n"""
    with pytest.raises(errors.InvalidInput, match="execCmdArg"):
        execute(msi, "it's")
    for name in ("../commands/tool", str(lite.home.commands_folder / "tool"), "", ".."):
        with pytest.raises(errors.InvalidInput, match="not the name"):
            execute(msi, command=name)
    for name in ("ls", "authz.map.json"):
        with pytest.raises(errors.NotFound):
            execute(msi, command=name)


def test_a_program_gets_a_copy_of_a_file(lite):
    install(lite, "file = open(sys.argv[1], 'r+'); print(file.read()); file.write('spoiled')")
    lite.admin.write("/fonds/items/a.txt", b"text")
    assert Caller(lite).msiExecCmd("tool", "", "", "/fonds/items/a.txt", 1)["stdout"] == "text\n"
    assert read(lite.admin, "/fonds/items/a.txt") == b"text"


def test_who_may_run_what(lite):
    lite.user("ann")
    admin, ann, nobody = Caller(lite), Caller(lite, "ann"), Caller(lite)
    nobody.run = replace(nobody.run, who=ANONYMOUS)

    def may(msi, arguments="null"):
        with suppress(errors.PermissionDenied):
            return execute(msi, arguments) == "ran\n"
        return False

    install(lite, "print('ran')", None)
    assert not may(admin)
    install(lite, "print('ran')")
    assert (may(admin), may(ann, "a/../b"), may(nobody)) == (True, True, False)
    install(lite, "print('ran')", {"subject": "an*#fonds", "action": "*/tool", "target": "/a/*"})
    assert (may(ann, "/a/1 /a/b/2"), may(admin, "/a/1")) == (True, False)
    assert not any(may(ann, each) for each in ("/a/1 /b", "/a/../b", "null"))
    install(lite, "print('ran')", {**ANYTHING, "action": ["other"]})
    assert not may(admin)
    install(lite, "print('ran')", {"subject": ["*"], "action": ["*"]})
    with pytest.raises(errors.PermissionDenied, match=r"mended.*target"):
        execute(admin)


def test_a_failing_program_is_reported(lite):
    install(lite, "sys.exit('no such page')")
    msi, result = Caller(lite), Out()
    with pytest.raises(errors.RuleFailed, match="tool ended with status 1: no such page"):
        msi.msiExecCmd("tool", "", "", "", "", result)
    assert msi.msiGetStderrInExecCmdOut(result) == "no such page\n"


def test_a_program_is_stopped_at_its_limits(lite, tmp_path):
    msi = Caller(lite)
    install(lite, "print('x' * 2_000_000)")
    with pytest.raises(errors.RuleFailed, match="bytes of output"):
        execute(msi)
    os.mkfifo(held := tmp_path / "held")
    watched = os.open(held, os.O_RDONLY | os.O_NONBLOCK)
    msi.run.services[Commands] = Commands(lite.home.commands_folder, seconds=2)
    install(lite, "os.write(os.open(sys.argv[1], os.O_WRONLY), b'x'); os.fork(); time.sleep(30)")
    with pytest.raises(errors.RuleFailed, match="after 2 seconds"):
        execute(msi, [str(held)])
    time.sleep(0.5)
    # The pipe ends only when the program's own child is gone too.
    assert (os.read(watched, 9), os.read(watched, 9)) == (b"x", b"")
    os.close(watched)


def test_a_script_cannot_pass_for_an_installed_rule(make_site, inbox):
    ann = (site := make_site(smtp_url=inbox.url)).user("ann")
    send = f'msiSendMail("{TO}", "new", "a file");'
    site.home.rules_folder.mkdir(exist_ok=True)
    (site.home.rules_folder / "a.re").write_text(f"acPostProcForPut {{ {send} }}")
    time.sleep(0.01)
    for body in (f"$isInstalled = true; {send}", "acPostProcForPut;"):
        assert "ann may not send mail" in ann.rules.run(f"a {{ {body} }}").error
    ann.write("/fonds/home/ann/a", b"a")
    site.admin.wait()
    assert [each.lines for each in inbox] == [["a file"]]
