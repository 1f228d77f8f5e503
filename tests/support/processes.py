"""The real command, and the real server."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import requests

from fonds.home import Home
from tests.support.sites import PASSWORD


class Command:
    def __init__(self, home, program=(sys.executable, "-m", "fonds"), **settings):
        self.home = home
        self.program = program
        self.environment = {
            **os.environ,
            "FONDS_HOME": str(home),
            "FONDS_ADMIN_PASSWORD": PASSWORD,
            **settings,
        }

    def __call__(self, *arguments, status=0, **options):
        result = subprocess.run(
            [*self.program, *arguments],
            env=self.environment,
            cwd=self.home.parent,
            capture_output=True,
            text=True,
            timeout=300,
            **options,
        )
        assert result.returncode == status, result.stderr or result.stdout
        assert "Traceback" not in result.stderr
        return result

    def json(self, *arguments, **options):
        return json.loads(self(*arguments, "--json", **options).stdout)

    @contextmanager
    def serving(self, port=0, irods_port=0, arguments=(), **options):
        command = [*self.program, "serve", "--port", str(port), "--workers", "2"]
        command += ["--irods-port", str(irods_port), *arguments]
        with subprocess.Popen(
            command, env=self.environment, cwd=self.home.parent, start_new_session=True, **options
        ) as process:
            try:
                address = eventually(lambda: Home(self.home).running_server())
                server, trusted = Server(process, address.url), address.certificate or True
                assert requests.get(f"{server.url}/healthz", timeout=60, verify=trusted).ok
                yield server
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
        eventually(lambda: Home(self.home).running_server() is None)


class Server:
    def __init__(self, process, url):
        self.process = process
        self.url = url

    def kill(self):
        os.killpg(self.process.pid, signal.SIGKILL)


@contextmanager
def listening(command, port, **options):
    """Another program, from when it takes connections."""

    def is_open():
        assert process.poll() is None, f"{command[0]} has ended"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen(command, start_new_session=True, **options) as process:
        try:
            eventually(is_open)
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def eventually(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result
