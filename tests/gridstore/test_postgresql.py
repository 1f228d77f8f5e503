"""What only a database server does: refusing a transaction, going away, and losing an answer."""

import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import psycopg
import pytest
from sqlalchemy import select

from fonds import InvalidInput, Unavailable
from gridstore.catalog.backends.model import driver_of
from gridstore.catalog.database import reads, writes
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import KEYS
from gridstore.tables import chores
from tests.support import postgres
from tests.support import writes as every
from tests.support.dav import Mount
from tests.support.processes import eventually
from tests.support.sites import Sandbox, read

FILE = "/fonds/items/a.txt"


@pytest.fixture
def site(tmp_path, new_site, postgres_server):
    with new_site(tmp_path / "home", postgres_server.new_database, "postgresql") as opened:
        yield opened


@pytest.fixture
def outsider(site):
    with psycopg.connect(site.settings.database_url, autocommit=True) as connection:
        yield connection


def cut_off(connection):
    with pytest.raises(psycopg.OperationalError):
        driver_of(connection).execute("SELECT pg_terminate_backend(pg_backend_pid())")


def add(name):
    return lambda tx: tx.insert(chores, [{"name": name, "ran": 1}])


def added(site):
    with site.catalog.read() as db:
        return sorted(row.name for row in db.rows(select(chores).filter_by(ran=1)))


@pytest.mark.parametrize("state", ["serialization_failure", "deadlock_detected"])
def test_a_refused_transaction_is_tried_again(site, outsider, state):
    outsider.execute(
        f"""CREATE SEQUENCE tries;
        CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            IF nextval('tries') < 4 THEN RAISE {state}; END IF; RETURN NULL; END $$;
        CREATE TRIGGER refuse AFTER INSERT ON versions EXECUTE FUNCTION refuse()"""
    )
    site.admin.write(FILE, b"one")
    assert outsider.execute("SELECT last_value FROM tries").fetchone() == (4,)
    assert (len(site.admin.info(FILE).versions), site.findings()) == (1, [])


def test_a_real_deadlock_with_another_program_is_tried_again(site, outsider):
    runs = []

    def work(tx):
        runs.append(tx)
        driver_of(tx.connection).execute("SET LOCAL deadlock_timeout = '50ms'")
        add("ours")(tx)
        if len(runs) == 1:
            waiting = pool.submit(outsider.execute, "LOCK chores; COMMIT")
            blocked = "SELECT FROM pg_locks WHERE NOT granted AND pid = %s"
            run = driver_of(tx.connection).execute
            eventually(lambda: run(blocked, [outsider_pid]).rowcount or waiting.done())
        driver_of(tx.connection).execute("LOCK frozen")

    outsider_pid = outsider.info.backend_pid
    outsider.execute("BEGIN; SET LOCAL deadlock_timeout = '1h'; LOCK frozen")
    with ThreadPoolExecutor(1) as pool:
        site.catalog.write(work)
    assert (len(runs), added(site)) == (2, ["ours"])


@pytest.mark.parametrize("is_committed", [False, True])
def test_a_commit_whose_answer_is_lost_takes_effect_once(site, monkeypatch, is_committed):
    backend, numbers = site.catalog._backend, count()
    commit = backend.commit

    def commit_unheard(connection):
        monkeypatch.undo()
        if is_committed:
            commit(connection)
        cut_off(connection)
        commit(connection) if not is_committed else driver_of(connection).execute("SELECT")

    def work(tx):
        add(name := f"run {next(numbers)}")(tx)
        return name

    monkeypatch.setattr(backend, "commit", commit_unheard)
    assert [site.catalog.write(work)] == added(site) == ["run 0" if is_committed else "run 1"]


def test_what_has_used_up_its_input_is_not_tried_again(site):
    class Service:
        catalog = site.catalog
        runs = 0

        def interrupt_once(self, db):
            self.runs += 1
            if self.runs == 1:
                cut_off(db.connection)

        @writes
        def keep(self, tx, names):
            rows = [{"name": each, "ran": 1} for each in names]
            self.interrupt_once(tx)
            tx.insert(chores, rows)

        @reads
        def find(self, db, names):
            names = [*names]
            self.interrupt_once(db)
            return len(db.rows_for(select(chores).where(chores.c.name.in_(KEYS)), names))

    Service().keep(["a"])
    assert Service().find(["a"]) == 1
    for method in (Service().keep, Service().find):
        with pytest.raises(Unavailable, match="try again"):
            method(iter(["b"]))
    assert added(site) == ["a"]


def test_every_kind_of_write_can_lose_its_transaction(tmp_path, postgres_server):
    """Each of them, and of their jobs', is run to its end, thrown away, and run again."""

    def outcome(name, is_faulty):
        url, commits = postgres_server.new_database(), count()
        every.prepare(tmp_path / name, database_url=url)
        with Sandbox(tmp_path / name, database_url=url) as site:

            def fail_every_other(_connection):
                if is_faulty and next(commits) % 2 == 0:
                    raise psycopg.errors.SerializationFailure("a test")

            site.catalog.before_commit.append(fail_every_other)
            last = ("trim", "move-replica", "drain", "move")
            for kind in (*(e for e in every.WRITES if e not in (*last, "remove")), *last):
                every.WRITES[kind](site)
                site.admin.wait()
            mount = Mount(site, "admin")
            mount.annotate("/fonds/items/box/f", "kept")
            mount.lock("/fonds/items/box/f")
            site.admin.remove("/fonds/items/box/g")
            assert site.findings() == []
            actions = sorted(each.action for each in site.admin.admin.audit_log())
            files, trash = every.state(site)
            return sorted(map(repr, files.values())), trash, actions

    assert outcome("faulty", True) == outcome("sound", False)


def test_a_restart_is_waited_for_but_not_for_ever(tmp_path):
    with postgres.running() as server:
        url = server.new_database()
        with Sandbox(tmp_path / "home", database_url=url, database_wait_seconds=300) as site:
            server.crash()
            assert site.web.get("/healthz").status_code == 200
            assert site.web.get("/readyz").status_code == 503
            (starting := threading.Timer(1, server.start)).start()
            site.admin.write(FILE, b"waited")
            starting.join()
            assert (read(site.admin, FILE), site.web.get("/readyz").status_code) == (b"waited", 200)
        with Sandbox(tmp_path / "home", database_url=url, database_wait_seconds=0.2) as site:
            server.crash()
            with pytest.raises(Unavailable, match="catalog is unavailable"):
                site.admin.write(FILE, b"too late")


def test_odd_text_survives_each_way_of_inserting_and_finding(site):
    odd = ['a"b', "a\\b", "a,b", "{a}", "NULL", " a ", "\\N", "é😀", "a\tb\nc", "%s"]
    rows = [{"name": each, "ran": 1} for each in odd]
    found = Prepared(select(chores.c.name).where(chores.c.name.in_(KEYS)))
    for batch, on_conflict in (
        (rows, ""),
        (rows, " ON CONFLICT DO NOTHING"),
        (rows * 2, " ON CONFLICT (name) DO UPDATE SET ran = 1"),
    ):

        def replace(tx, batch=batch, on_conflict=on_conflict):
            tx.delete(chores.c.name, odd)
            tx.insert(chores, batch, on_conflict)
            return sorted(row.name for row in tx.rows_for(found, odd))

        assert site.catalog.write(replace) == added(site) == sorted(odd)


def test_commits_are_synchronous_whatever_the_server_says(site, outsider):
    outsider.execute(f"ALTER DATABASE {outsider.info.dbname} SET synchronous_commit = off")
    site.catalog.close()
    with site.catalog.read() as db:
        assert db.connection.exec_driver_sql("SHOW synchronous_commit").scalar() == "on"


def test_another_encoding_is_refused(make_site, postgres_server):
    url = postgres_server.new_database("/template0?", "ENCODING LATIN1")
    with pytest.raises(InvalidInput, match="encoding LATIN1"):
        make_site(database_url=url)
