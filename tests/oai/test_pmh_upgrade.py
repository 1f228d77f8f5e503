from repo.namespaces import RELATIONS
from repo.tables import SCHEMA, collection_members, published_datastreams
from tests.support.harvesting import make, mods, relate
from tests.support.sites import Sandbox

TABLES = (collection_members, published_datastreams)


def rows(site):
    with site.catalog.read() as db:
        return [sorted(db.rows(table.select())) for table in TABLES]


def test_an_older_catalog_gets_its_sets_and_published_records(tmp_path, new_database):
    def back_to_the_first_revision(tx):
        for table in TABLES:
            table.drop(tx.connection)
        tx.connection.exec_driver_sql("DROP INDEX ix_datastreams_object_id_position")
        tx.execute(SCHEMA.version_table.update().values(version_num="0001"))

    url = new_database()
    with Sandbox(tmp_path / "home", database_url=url) as site:
        site.admin.write("/fonds/collections/a/b/mods.xml", mods("open").encode(), public=True)
        site.admin.write("/fonds/collections/a/mods.xml", mods("closed").encode())
        site.admin.mkdir("/fonds/collections/c")
        relate(site, "fonds:3", f"{RELATIONS}isMemberOf", "info:fedora/t:first")
        site.admin.move("/fonds/collections/c", "/fonds/collections/a/c")
        make(site, "t:1", "t:z", "t:a", "t:1")
        relate(site, "t:1", f"{RELATIONS}isMemberOf", "info:fedora/t:z")
        kept = rows(site)
        site.catalog.write(back_to_the_first_revision)
    with Sandbox(tmp_path / "home", database_url=url) as site:
        assert rows(site) == kept
        assert len(kept[0]) == 5
        assert [row.dsid for row in kept[1]].count("mods.xml") == 1
