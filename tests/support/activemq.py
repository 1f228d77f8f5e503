"""Debian's ActiveMQ, with only STOMP, on loopback, keeping nothing."""

import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.support.needs import lacking
from tests.support.processes import eventually

HOME = Path("/usr/share/activemq")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def _is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def running(folder, port):
    if not HOME.exists():
        lacking("Debian's activemq package")
    command = [
        *(
            "java",
            "-XX:TieredStopAtLevel=1",
            f"-Dactivemq.home={HOME}",
            f"-Dactivemq.base={folder}",
        ),
        *("-jar", HOME / "bin/activemq.jar", "start"),
        f"broker:(stomp://127.0.0.1:{port})?persistent=false&useJmx=false",
    ]
    with subprocess.Popen(command, cwd=folder) as process:
        try:
            eventually(lambda: process.poll() is not None or _is_listening(port))
            assert process.poll() is None
            yield
        finally:
            process.kill()
