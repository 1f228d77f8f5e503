"""The table of i-commands is complete, and names only commands and options that exist."""

import re

import click
import pytest

from fonds.cli.main import cli
from tests.support.needs import ROOT, shared
from tests.support.sites import PASSWORD

PAGE = (ROOT / "docs/icommands.md").read_text()


def test_each_command_of_the_primer_has_a_counterpart_or_advice():
    [primer] = shared("background").glob("000_*")
    appendix = primer.read_text().rpartition("Appendix A. iRODS shell commands")[2]
    appendix = appendix.partition("As an example of the icommands")[0]
    commands = {each.lower() for each in re.findall(r"^·\s*(i\w+)", appendix, re.M)}
    assert len(commands) == 35
    rows = re.findall(r"^\| (`i.*?) \|(.*)", PAGE, re.M)
    answered = {e for names, rest in rows if "`fonds " in rest for e in re.findall(r"\w+", names)}
    assert commands - answered == set()


@pytest.mark.parametrize("line", sorted(set(re.findall(r"`fonds ([^`]+)`", PAGE))))
def test_what_the_page_names_exists(line):
    command, words = cli, line.split()
    while words and isinstance(command, click.Group) and not words[0].startswith("-"):
        command = command.commands[words.pop(0)]
    options = {name for each in command.params for name in each.opts}
    assert {each for each in words if each.startswith("-")} <= options


def test_whoami_says_where_commands_go(fonds):
    assert "no site" in fonds("whoami", status=1).stderr
    fonds("admin", "user", "add", "ada", "--password", PASSWORD)
    here = {"user": "admin", "zone": "fonds", "server": None, "home": str(fonds.home)}
    assert fonds.json("whoami") == here
    with fonds.serving() as server:
        fonds("login", server.url, "--user", "ada", "--password", PASSWORD)
        assert fonds.json("whoami") == here | {"user": "ada", "server": server.url}
    assert server.url in fonds("whoami", status=1).stderr
