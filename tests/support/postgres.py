"""A throwaway PostgreSQL server, reached through a socket in its own folder."""

import os
import re
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import psycopg

from tests.support.needs import lacking


class Postgres:
    def __init__(self, folder, is_durable):
        installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
        if (initdb := installed[-1] if installed else shutil.which("initdb")) is None:
            lacking("PostgreSQL's server programs")
        self._programs, self._folder, self._numbers = Path(initdb).parent, folder, count()
        self._options = f"-k {folder} -h '' -N 200" + ("" if is_durable else " -F")
        self._user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root
        if self._user:
            shutil.chown(folder, self._user)
        self._run("initdb", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "-N")

    def start(self):
        self._run("pg_ctl", "start", "-t", "300", "-l", f"{self._folder}/log", "-o", self._options)

    def crash(self):
        """With no checkpoint, so that the next start has to recover."""
        if Path(self._folder, "data/postmaster.pid").exists():
            self._run("pg_ctl", "stop", "-m", "immediate")

    def new_database(self, copy_of="/template1?", options=""):
        """Empty, or else like the one at that URL."""
        template = re.search(r"/(\w+)\?", copy_of)[1]
        name = f"site{next(self._numbers)}"
        with psycopg.connect(host=self._folder, user="postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} TEMPLATE {template} {options}")
        return f"postgresql://postgres@/{name}?host={self._folder}"

    def _run(self, program, *arguments):
        command = [self._programs / program, "-D", f"{self._folder}/data", *arguments]
        subprocess.run(
            command, user=self._user, cwd=self._folder, check=True, stdout=subprocess.DEVNULL
        )


@contextmanager
def running(*, is_durable=False):
    with tempfile.TemporaryDirectory(prefix="pg") as folder:
        (server := Postgres(folder, is_durable)).start()
        try:
            yield server
        finally:
            server.crash()
