import hashlib
import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import fonds as package
from fonds.cli.main import cli
from tests.support.needs import EXAMPLES
from tests.support.processes import Command
from tests.support.sites import PASSWORD

STORED = "/fonds/collections/care-of-collections"


@pytest.fixture
def run(tmp_path):
    def invoke(line, *more, **options):
        arguments = ["--home", tmp_path / "home", *line.split(), *more]
        result = CliRunner().invoke(
            cli, list(map(str, arguments)), catch_exceptions=False, **options
        )
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout) if "--json" in line else result.stdout

    return invoke


def test_everyday_commands(run):
    assert run("put", EXAMPLES).startswith("6 files: 6 created")
    info = run(f"info --json {STORED}/about.txt")
    data = (EXAMPLES / "about.txt").read_bytes()
    assert (info["pid"], info["dsid"], info["size"]) == ("fonds:1", "about.txt", len(data))
    assert info["sha256"] == info["versions"][0]["sha256"] == hashlib.sha256(data).hexdigest()
    assert Path(info["replicas"][0]["path"]).read_bytes() == data
    assert STORED in run("info fonds:1")
    assert "oak galls" in run("search oak galls")
    run("mkdir /fonds/items/box")
    run(f"cp {STORED}/about.txt /fonds/items/box")
    run("mv /fonds/items/box/about.txt /fonds/items/note.txt")
    run(f"cp -f {STORED}/paper/iron-gall-ink.txt /fonds/items/note.txt")
    assert len(run("versions /fonds/items/note.txt").splitlines()) == 2
    assert run("cat /fonds/items/note.txt --version 0") == data.decode()
    for line in (
        "add {} a 1",
        "add {} a 2",
        "rm {} a 1",
        "add {} b 1",
        "set {} b 2 kg",
        "add {} c 1",
        "rm {} c",
    ):
        run(f"meta {line.format('/fonds/items/box')}")
    assert run("meta ls /fonds/items/box") == "a  2\nb  2  kg\n"
    run("chmod read anonymous /fonds/items/note.txt")
    assert [line.split()[0] for line in run("ls -l /fonds/items").splitlines()] == [
        "private",
        "public",
    ]
    run("rm /fonds/items/note.txt /fonds/items/box")
    run("trash restore /fonds/items/note.txt")
    assert run("trash empty --yes") == "destroyed 1 item\n"
    assert (run("trash ls --json"), run("ls -r /fonds/items")) == ([], "/fonds/items/note.txt\n")
    assert run("check").endswith("0 problems\n")
    assert run("jobs") == "0 waiting, 0 retrying, 0 parked\n"


def test_administration(run):
    run("admin user add ada", input="secret\n")
    run("admin group add team")
    run("admin group add-member team ada")
    assert run("admin user ls") == "ada    user   team\nadmin  admin\n"
    as_ada = {
        "FONDS_TOKEN": run(
            "token create job", env={"FONDS_USER": "ada", "FONDS_PASSWORD": "secret"}
        )
    }
    assert run("ls /fonds/home", env=as_ada) == "ada/\n"
    assert [entry["action"] for entry in run("admin audit --json --limit 2")] == [
        "issue-token",
        "join-group",
    ]
    assert run("admin resource ls").startswith("local ")


@pytest.mark.parametrize(
    ("arguments", "settings", "cause"),
    [
        (["ls", "/fonds/none"], {}, "/fonds/none does not exist"),
        (["info", "fonds:9"], {}, "fonds:9"),
        (["search", os.fsdecode(b"\xff")], {}, "not valid UTF-8"),
        (["put", EXAMPLES, "--to", "relative"], {}, "not an absolute path"),
        (["ls"], {"FONDS_MAX_DEPTH": "deep"}, "FONDS_MAX_DEPTH"),
        (["check"], {}, "there is no site"),
        (["ls"], {"FONDS_TOKEN": "wrong€"}, "token is unknown"),
        (["ls"], {"FONDS_URL": "no-scheme"}, "not a server's address"),
        (["ls"], {"FONDS_DATABASE_URL": "oracle://x"}, "sqlite or postgresql"),
    ],
)
def test_a_failure_is_one_line_that_names_the_cause(tmp_path, arguments, settings, cause):
    [line] = Command(tmp_path / "home", **settings)(*arguments, status=1).stderr.splitlines()
    assert cause in line


def test_help_and_version_load_no_engine_and_make_no_home(fonds):
    assert fonds("--version").stdout == f"fonds {package.__version__}\n"
    loaded = Command(fonds.home, [sys.executable, "-X", "importtime", "-m", "fonds"])(
        "--help"
    ).stderr
    assert not [
        name for name in ("sqlalchemy", "flask", "requests", "rich") if f" {name}\n" in loaded
    ]
    assert not fonds.home.exists()


def test_completion_offers_commands_and_paths(fonds):
    def complete(line):
        words = {
            "COMP_WORDS": line,
            "COMP_CWORD": str(line.count(" ")),
            "_FONDS_COMPLETE": "bash_complete",
        }
        return Command(fonds.home, **words)().stdout.split()

    assert "complete -o nosort" in fonds("completion", "bash").stdout
    assert complete("fonds sea") == ["plain,search", "plain,search-all"]
    fonds("ls")
    assert complete("fonds ls /fonds/it") == ["plain,/fonds/items"]


def test_a_terminal_gets_a_progress_bar(fonds):
    ours, theirs = pty.openpty()
    environment = {**fonds.environment, "TERM": "xterm"}
    with subprocess.Popen(
        [*fonds.program, "put", EXAMPLES], env=environment, stderr=theirs
    ) as process:
        shown = b""
        while b"Putting" not in shown:
            shown += os.read(ours, 4096)
        assert process.wait() == 0
    os.close(ours)
    os.close(theirs)


def test_login_reaches_a_remote_server_until_logout(fonds, tmp_path):
    laptop = Command(tmp_path / "laptop")
    (large := tmp_path / "large").write_bytes(os.urandom(5 << 20))
    with fonds.serving() as server:
        assert (
            "wrong" in laptop("login", server.url, "--user", "admin", input="no\n", status=1).stderr
        )
        laptop("login", server.url, "--user", "admin", input=f"{PASSWORD}\n")
        laptop("put", EXAMPLES, large)
        assert fonds("ls", "/fonds/collections").stdout == "care-of-collections/\nlarge\n"
        laptop("logout")
        assert fonds.json("token", "ls") == []
    assert "refused" in Command(laptop.home, FONDS_URL=server.url)("ls", status=1).stderr
