"""Runs the tests that come with python-irodsclient against a new server on loopback.

python -m tests.support.irods_suite [MODULE[::CLASS[::TEST]]...] [PYTEST_OPTION...]

With no argument it runs them all, and fails unless just those fail that the manual lists.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import irods
from irods.password_obfuscation import encode
from lxml import etree

from tests.support.needs import ROOT
from tests.support.processes import Command, free_port
from tests.support.tls import self_signed, with_tls

PACKAGE = Path(irods.__file__).parent
# Those that its own runner finds.
MODULES = sorted(each.stem for each in PACKAGE.glob("test/*_test.py"))
NEVER_RUN = (
    # It makes a resource on a host outside this machine.
    "admin_test::TestAdmin::test_resource_context_string",
    # It makes a resource in /home.
    "exception_test::TestException::test_400",
    # It waits for minutes to see a file's size grow, after writing 4 GB.
    "data_obj_test::TestDataObjOps::"
    "test_handling_of_termination_signals_during_multithread_put__issue_722",
)
USER, PASSWORD, ZONE = "rods", "rods", "tempZone"

# These send the account's own password, so they get TLS. They begin with no stored password.
CONFTEST = """
import pathlib, pytest

@pytest.fixture(autouse=True)
def as_they_expect(request):
    folder = pathlib.Path.home() / ".irods"
    before = {each: each.read_bytes() for each in folder.iterdir()}
    if request.path.name == "pam_interactive_test.py":
        (folder / "irods_environment.json").write_bytes(before[folder / "with_tls.json"])
        (folder / ".irodsA").unlink()
    yield
    for each, data in before.items():
        each.write_bytes(data)
"""


def run(folder, chosen, options=()):
    """Return each test's outcome: passed, failed or skipped."""
    port, tests = free_port(), _copy_tests(folder)
    settings = {
        "ZONE": ZONE,
        "IN_PLACE_FOLDERS": json.dumps([f"{folder}/tmp"]),
        "DEFAULT_RESOURCE": "demoResc",
        "TLS_CERTIFICATE": (pem := self_signed(folder)),
    }
    fonds = Command(folder / "home", **{f"FONDS_{key}": value for key, value in settings.items()})
    fonds("admin", "user", "add", USER, "--admin", "--password", PASSWORD)
    fonds("admin", "user", "grid-password", USER, "--set", PASSWORD)
    # As iRODS has it from the start.
    fonds("mkdir", shared := f"/{ZONE}/home/public")
    fonds("chmod", "write", "public", shared)
    _write_environment(folder / ".irods", port, pem)
    (folder / "pytest.ini").touch()
    command = [sys.executable, "-m", "pytest", "-c", "pytest.ini", "--rootdir", str(tests)]
    command += ["-p", "no:cacheprovider", "--junitxml", "report.xml", "--timeout", "400"]
    command += [f"--deselect={_node(each)}" for each in NEVER_RUN]
    command += [*options, *(f"{tests}/{_node(each)}" for each in chosen)]
    # With a home of its own, the client can find no other server's address.
    environment = {k: v for k, v in os.environ.items() if "IRODS" not in k and "PYTEST" not in k}
    environment |= {"HOME": str(folder), "TMPDIR": f"{folder}/tmp", "PYTHONPATH": str(folder)}
    with fonds.serving(irods_port=port):
        subprocess.run(command, cwd=folder, env=environment, check=False)
    return {
        _name(each): _outcome(each) for each in etree.parse(folder / "report.xml").iter("testcase")
    }


def _copy_tests(folder):
    """They make vaults under fixed names in /tmp, where one run would find those of another."""
    (folder / "tmp").mkdir()
    tests = shutil.copytree(PACKAGE, folder / "irods") / "test"
    for each in tests.glob("*.py"):
        each.write_bytes(re.sub(rb"""(?<=["'])/tmp\b""", bytes(folder / "tmp"), each.read_bytes()))
    (tests / "conftest.py").write_text(CONFTEST)
    return tests


def _node(name):
    return "{}.py{}{}".format(*name.partition("::"))


def _write_environment(folder, port, certificate):
    folder.mkdir()
    # Not "localhost", by which the tests conclude that they can reach into the server's disk.
    known = {"host": "127.0.0.1", "port": port, "user_name": USER, "zone_name": ZONE}
    environment = {f"irods_{key}": value for key, value in known.items()}
    (folder / "irods_environment.json").write_text(json.dumps(environment))
    environment |= {f"irods_{key}": value for key, value in with_tls(certificate).items()}
    environment["irods_authentication_scheme"] = "pam_interactive"
    (folder / "with_tls.json").write_text(json.dumps(environment))
    (folder / ".irodsA").write_text(encode(PASSWORD))


def _name(case):
    return "::".join([*case.get("classname").split(".")[-2:], case.get("name")])


def _outcome(case):
    found = {each.tag for each in case}
    return (
        "failed" if found & {"failure", "error"} else "skipped" if "skipped" in found else "passed"
    )


def faults(outcomes):
    """Where a whole run differs from what the manual says of it."""
    page = (ROOT / "docs/compatibility.md").read_text().partition("### python-irodsclient's")[2]
    excused = set(re.findall(r"`(test_\w+)`", page.partition("\n#")[0]))
    stated = [int(each) for each in re.search(r"Of the (\d+) .*?, (\d+) pass", page, re.S).groups()]
    outcomes = dict.fromkeys(NEVER_RUN, "failed") | outcomes
    ran = {name: outcome for name, outcome in outcomes.items() if outcome != "skipped"}
    others = {k: outcome for k, outcome in ran.items() if k.rpartition("::")[2] not in excused}
    found = [
        f"{name} has stopped passing" for name, outcome in others.items() if outcome != "passed"
    ]
    if stated != [len(ran), len(others)]:
        found.append(f"the manual should say that {len(others)} of {len(ran)} pass")
    return found


if __name__ == "__main__":
    named = [each for each in sys.argv[1:] if each.partition("::")[0] in MODULES]
    more = [each for each in sys.argv[1:] if each not in named] or ["-q", "--tb=line", "-rN"]
    with tempfile.TemporaryDirectory(prefix="fonds-irods-") as temporary:
        results = run(Path(temporary), named or MODULES, more)
    if not sys.argv[1:]:
        print("\n".join(differences := faults(results)) or "That is as docs/compatibility.md says.")
        sys.exit(bool(differences))
