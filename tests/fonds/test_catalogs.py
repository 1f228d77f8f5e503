"""Moving the catalog to another database, and upgrading it."""

import os
import sqlite3
from contextlib import closing

import psycopg
import pytest

from fonds import Conflict, DamagedContent, InvalidInput, Unavailable, catalogs, recovery, settings
from fonds.home import Home
from fonds.site import SCHEMAS, Site
from gridstore.catalog import inserting
from gridstore.journal import loading
from repo.tables import SCHEMA
from tests.support import portrait
from tests.support.sites import Sandbox, read

FILE = '/fonds/collections/é/it\'s "a" \\ file.txt'


def test_a_site_moves_to_postgresql_and_back(fonds, postgres_server, tmp_path):
    with Sandbox(fonds.home) as site:
        portrait.furnish(site)
        site.admin.write(FILE, b"one")
        site.admin.wait()
        token = site.admin.issue_token("kept").secret
        site.admin.write(FILE, b"two")  # its jobs, and the journal, are still to be done
    url = postgres_server.new_database()
    assert "read back and equal" in fonds("admin", "move-catalog", url).stdout
    assert settings.load(Home(fonds.home)).database_url == url
    assert not (fonds.home / "catalog.db").exists()
    with Sandbox(fonds.home, database_url=url) as site:
        site.admin.write(FILE, b"three")
        assert [read(site.admin, FILE, n) for n in range(3)] == [b"one", b"two", b"three"]
        assert site.grid.sign_in.with_token(token).name == "admin"
        assert site.findings() == []
        seen = portrait.of(site)
    catalogs.move(Home(fonds.home), back := f"sqlite:///{tmp_path}/back.db", SCHEMAS)
    with Sandbox(fonds.home, database_url=back) as site:
        assert (portrait.of(site), site.findings()) == (seen, [])
    with pytest.raises(Conflict, match="has been moved"):
        Sandbox(tmp_path / "another node", database_url=url)


def test_a_move_that_cannot_be_whole_changes_nothing(lite, postgres_server, monkeypatch):
    def move(url):
        catalogs.move(lite.home, url, SCHEMAS)

    lite.admin.write(FILE, b"one")
    with pytest.raises(Conflict, match="has the catalog open"):
        move(url := postgres_server.new_database())
    lite.close()
    with psycopg.connect(foreign := postgres_server.new_database()) as connection:
        connection.execute("CREATE TABLE invoices (id int)")
    with pytest.raises(Conflict, match="invoices"):
        move(foreign)

    def spoiling(connection, table, rows, insert=inserting.insert):
        insert(
            connection, table, [e | {"size": 0} for e in rows] if table.name == "contents" else rows
        )

    with monkeypatch.context() as patch:
        patch.setattr(inserting, "insert", spoiling)
        with pytest.raises(DamagedContent, match="table contents differs"):
            move(url)
    assert (loading.holds_a_site(url), lite.home.settings_file.exists()) == (False, False)
    with Sandbox(lite.home.path) as site:
        assert read(site.admin, FILE) == b"one"

    monkeypatch.setenv("FONDS_DATABASE_URL", url)  # set ahead of the move
    move(url)
    other = Sandbox(lite.home.path.with_name("other"))
    other.close()
    with pytest.raises(Conflict, match="holds a site already"):
        catalogs.move(other.home, url, SCHEMAS)


def test_a_url_that_would_not_work_is_refused(lite, monkeypatch):
    lite.close()
    for url, cause in (
        ("fonds", "by a URL"),
        ("postgresql://u:pa@ss@127.0.0.1/d", "as %40"),
        ("postgresql://u@/d?host=127.0.0.1&port=abc", "malformed"),
    ):
        with pytest.raises(InvalidInput, match=cause):
            catalogs.move(lite.home, url, SCHEMAS)
    with lite.home.announce_worker(), pytest.raises(Conflict, match="a worker is running"):
        catalogs.move(lite.home, "sqlite:///near.db", SCHEMAS)
    monkeypatch.chdir(lite.home.path)
    moved = catalogs.move(lite.home, "sqlite:///near.db", SCHEMAS)
    assert moved.url == f"sqlite:///{lite.home.path}/near.db"


def test_an_old_catalog_is_refused_by_a_bucket_too(make_site, s3):
    options = tuple(map("=".join, s3.options.items()))
    site = make_site(first_vault=f"s3://{s3.new_bucket()}", first_vault_options=options)
    site.close()
    old = site.home.catalog_file.read_bytes()
    site.admin.write(FILE, b"later")
    site.close_for_now()
    site.home.catalog_file.write_bytes(old)
    with pytest.raises(Conflict, match="older than the journal"):
        make_site()


def test_a_restore_neither_overwrites_a_site_nor_shows_half_of_one(site, new_database, tmp_path):
    def home_with(name, **chosen):
        (home := Home(tmp_path / name)).create()
        settings.add(home, chosen)
        return home

    site.admin.write(FILE, b"one")
    url = catalogs.catalog_url(site.home, site.settings)
    settings.add(site.home, {"database_url": url})
    list(recovery.back_up(site.home, backup := tmp_path / "backup"))
    stale = home_with("stale", database_url=url)
    stale.recovery_file.write_text("restore\n")
    with pytest.raises(recovery.Occupied):
        list(recovery.restore(stale, backup))
    with pytest.raises(Conflict, match="give first_vault an empty place"):
        list(recovery.restore(home_with("near", first_vault=str(site.home.path / "vault")), backup))
    url = new_database() or f"sqlite:///{tmp_path}/new.db"
    next(restoring := recovery.restore(home_with("new", database_url=url), backup))
    with pytest.raises(Conflict, match="has not finished restoring"):
        Sandbox(tmp_path / "another node", database_url=url)
    list(restoring)
    assert read(site.admin, FILE) == b"one"


def age(site):
    """Back to the repository's first revision."""

    def back(tx):
        tx.connection.exec_driver_sql("DROP TABLE collection_members")
        tx.connection.exec_driver_sql("DROP TABLE published_datastreams")
        tx.connection.exec_driver_sql("DROP INDEX ix_datastreams_object_id_position")
        tx.execute(SCHEMA.version_table.update().values(version_num="0001"))

    site.catalog.write(back)


def test_an_upgrade_first_keeps_a_copy_that_can_be_gone_back_to(site, new_database, tmp_path):
    site.admin.write(FILE, b"one")
    age(site)
    site.close()
    Site(site.home, site.settings).close()
    Site(site.home, site.settings).close()
    [copy] = site.home.upgrades_folder.iterdir()
    assert copy.stat().st_mode & 0o777 == 0o600
    with closing(sqlite3.connect(copy)) as kept:
        assert kept.execute("SELECT * FROM repo_version").fetchall() == [("0001",)]
    url = new_database() or f"sqlite:///{tmp_path}/back.db"
    catalogs.move(site.home, url, SCHEMAS, f"sqlite:///{copy}")
    with Sandbox(site.home.path, database_url=url) as again:
        assert (read(again.admin, FILE), again.findings()) == (b"one", [])


def test_nothing_is_upgraded_under_a_running_server_or_without_a_copy(site):
    age(site)
    site.cluster.announce("server", os.getpid())
    with pytest.raises(Conflict, match=r"the server on .* stop every server"):
        Site(site.home, site.settings)
    site.cluster.leave("server", os.getpid())
    site.home.upgrades_folder.touch()
    with pytest.raises(Unavailable, match="not upgraded"):
        Site(site.home, site.settings)
    with site.catalog.read() as db:
        assert SCHEMA.revision(db.connection) == "0001"
