import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import event, select

from fonds import Conflict, InvalidInput, Unavailable
from fonds.site import SCHEMAS
from gridstore import timestamps
from gridstore.catalog.backends import open_backend
from gridstore.tables import counters
from tests.support.processes import eventually


def count(name):
    return lambda tx: tx.insert(counters, [{"name": name, "value": 1}])


def counted(site):
    with site.catalog.read() as db:
        return {row.name for row in db.rows(select(counters))} - {"id", "clock"}


def test_migrations_build_the_tables_that_the_code_declares(tmp_path, new_database):
    backend = open_backend(new_database() or f"sqlite:///{tmp_path}/catalog.db")
    with backend.engine.connect() as connection:
        for schema in SCHEMAS:
            schema.migrate(connection)
            assert schema.revision(connection) == schema.head
            scripts = ScriptDirectory(schema.migrations, version_locations=[schema.migrations])
            assert scripts.get_current_head() == schema.head
        bookkeeping = [schema.version_table.name for schema in SCHEMAS]
        options = {"include_name": lambda name, *_: name not in bookkeeping}
        context = MigrationContext.configure(connection, opts=options)
        assert compare_metadata(context, [schema.metadata for schema in SCHEMAS]) == []
    backend.close()


def test_a_newer_catalog_is_refused(lite, make_site):
    lite.catalog.write(lambda tx: tx.execute(SCHEMAS[1].version_table.update(), version_num="9999"))
    with pytest.raises(Conflict, match="newer fonds"):
        make_site()


def test_waiting_writers_share_a_commit_and_fail_alone(site):
    inside, release, commits = threading.Event(), threading.Event(), set()

    def slow(_tx):
        inside.set()
        release.wait()

    def work(number):
        def unit(tx):
            commits.add(tx._sequences)
            count(f"n{number}")(tx)
            if number == 2:
                raise InvalidInput("no")

        return site.catalog.write(unit)

    with ThreadPoolExecutor(6) as pool:
        pool.submit(site.catalog.write, slow)
        inside.wait()
        results = [pool.submit(work, number) for number in range(5)]
        eventually(lambda: len(site.catalog._transactions._waiting) == 5)
        release.set()
    assert [bool(result.exception()) for result in results] == [False, False, True, False, False]
    assert counted(site) == {"n0", "n1", "n3", "n4"}
    assert len(commits) == 1


def test_a_nested_write_is_undone_with_the_outer_one(site):
    def outer(_tx):
        site.catalog.write(count("inner"))
        raise InvalidInput("no")

    with pytest.raises(InvalidInput):
        site.catalog.write(outer)
    assert counted(site) == set()


def test_a_reader_keeps_its_snapshot(site):
    with site.catalog.read(), ThreadPoolExecutor(1) as pool:
        assert counted(site) == set()
        pool.submit(site.catalog.write, count("later")).result()
        assert counted(site) == set()
    assert counted(site) == {"later"}


def test_time_goes_forward_when_the_clock_goes_back(site, monkeypatch):
    first = site.catalog.write(lambda tx: tx.now)
    monkeypatch.setattr(timestamps, "now", lambda: first - 60_000)
    assert site.catalog.write(lambda tx: tx.now) == first + 1


def test_the_settled_time_is_before_any_commit_still_under_way(site, monkeypatch):
    def unit(tx):
        began = tx.now
        monkeypatch.setattr(timestamps, "now", lambda: began + 60_000)
        with ThreadPoolExecutor(1) as pool:
            return began, pool.submit(site.catalog.settled_time).result()

    began, settled = site.catalog.write(unit)
    assert settled < began
    assert site.catalog.settled_time() == began + 60_000


def test_a_damaged_catalog_is_named(tmp_path, make_site):
    (tmp_path / "home").mkdir()
    (tmp_path / "home" / "catalog.db").write_bytes(b"not a database" * 100)
    with pytest.raises(Unavailable, match="catalog"):
        make_site()


def test_a_lost_catalog_does_not_become_an_empty_site(lite, make_site):
    lite.admin.write("/fonds/items/a", b"a")
    lite.close()
    lite.home.catalog_file.unlink()
    with pytest.raises(Conflict, match="holds files"):
        make_site()


def test_everyday_work_scans_no_large_table(lite):
    """The plans do not depend on the data, since no statistics are ever gathered."""
    statements = set()
    lite.catalog.close()
    engine = lite.catalog._backend.engine
    event.listen(engine, "connect", lambda raw, _: raw.set_trace_callback(statements.add))
    ada = lite.user("ada")
    ada.write("/fonds/collections/a/b/c.txt", b"one", public=True)
    ada.write("/fonds/collections/a/b/c.txt", b"two")
    ada.search("two")
    ada.info("/fonds/collections/a/b/c.txt")
    ada.grant("/fonds/collections/a", "public", "read", recursive=True)
    ada.copy("/fonds/collections/a", "/fonds/items/a")
    ada.move("/fonds/collections/a/b", "/fonds/collections/b")
    list(ada.ls("/fonds", recursive=True))
    ada.purge(ada.remove("/fonds/collections/b", recursive=True).id)
    ada.wait()
    lite.web.get("/oai?verb=ListRecords&metadataPrefix=oai_dc&from=2000-01-01")
    lite.fedora("GET", "objects/fonds:1/objectXML")
    small = (
        "CONSTANT",
        "counters",
        "mappings",
        "landing_zones",
        "sites",
        "site_policies",
        "jobs",
        "leases",
        "resources",
        "storage_rules",
        "quotas",
        "pid_counters",
    )
    with engine.connect() as connection:
        scans = {
            (step.detail, statement)
            for statement in list(statements)
            if statement.startswith(("SELECT", "UPDATE", "DELETE"))
            for step in connection.exec_driver_sql(f"EXPLAIN QUERY PLAN {statement}")
            if step.detail.startswith("SCAN") and step.detail.split()[1] not in small
        }
    assert len(statements) > 100
    assert scans == set()
