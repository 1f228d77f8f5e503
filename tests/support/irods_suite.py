"""Runs the tests that come with python-irodsclient against a new server on loopback.

python -m tests.support.irods_suite [MODULE[::CLASS[::TEST]]...] [PYTEST_OPTION...]
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import irods
from irods.password_obfuscation import encode
from lxml import etree

from tests.support.processes import Command, free_port

FOLDER = Path(irods.__file__).with_name("test")
# Those that its own runner finds.
MODULES = sorted(each.stem for each in FOLDER.glob("*_test.py"))
# It makes a resource on a host outside this machine.
NEVER_RUN = "test_resource_context_string"
USER, PASSWORD, ZONE = "rods", "rods", "tempZone"


def run(folder, chosen, options=()):
    """Return each test's outcome: passed, failed or skipped."""
    port = free_port()
    (scratch := folder / "tmp").mkdir()
    fonds = Command(folder / "home", FONDS_ZONE=ZONE, FONDS_DEFAULT_RESOURCE="demoResc")
    fonds("admin", "user", "add", USER, "--admin", "--password", "not the grid password")
    fonds("admin", "user", "grid-password", USER, "--set", PASSWORD)
    _write_environment(folder / ".irods", port)
    (folder / "pytest.ini").touch()
    targets = ["{}.py{}{}".format(*f"{FOLDER}/{each}".partition("::")) for each in chosen]
    command = [sys.executable, "-m", "pytest", "-c", "pytest.ini", "--rootdir", str(FOLDER)]
    command += ["-p", "no:cacheprovider", "--junitxml", "report.xml", "--timeout", "240"]
    command += ["--deselect", f"admin_test.py::TestAdmin::{NEVER_RUN}"]
    # With a home of its own, the client can find no other server's address.
    environment = {key: value for key, value in os.environ.items() if "IRODS" not in key}
    environment |= {"HOME": str(folder), "TMPDIR": str(scratch)}
    with fonds.serving(irods_port=port):
        subprocess.run([*command, *options, *targets], cwd=folder, env=environment, check=False)
    return {
        _name(each): _outcome(each) for each in etree.parse(folder / "report.xml").iter("testcase")
    }


def _write_environment(folder, port):
    folder.mkdir()
    # Not "localhost", by which the tests conclude that they can reach into the server's disk.
    known = {"host": "127.0.0.1", "port": port, "user_name": USER, "zone_name": ZONE}
    environment = {f"irods_{key}": value for key, value in known.items()}
    (folder / "irods_environment.json").write_text(json.dumps(environment))
    (folder / ".irodsA").write_text(encode(PASSWORD))


def _name(case):
    return "::".join([*case.get("classname").split(".")[-2:], case.get("name")])


def _outcome(case):
    found = {each.tag for each in case}
    return (
        "failed" if found & {"failure", "error"} else "skipped" if "skipped" in found else "passed"
    )


if __name__ == "__main__":
    named = [each for each in sys.argv[1:] if each.partition("::")[0] in MODULES]
    with tempfile.TemporaryDirectory(prefix="fonds-irods-") as temporary:
        run(Path(temporary), named or MODULES, [e for e in sys.argv[1:] if e not in named])
