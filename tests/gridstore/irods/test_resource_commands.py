import pytest
from irods import exception as ex

from gridstore import errors
from gridstore.irods.admin import resources
from gridstore.resources import contexts
from tests.support.sites import read, replicas

FILE = "/fonds/home/admin/a.txt"


def add_disk(admin, name, folder, context=""):
    return admin.resources.create(name, "unixfilesystem", admin.host, str(folder), context)


def test_a_tree_is_built_used_and_taken_down_twice_in_the_same_folders(port, tmp_path):
    admin, client = port.session(), port.site.admin
    for _ in range(2):
        admin.resources.create("both", "replication")
        for name in "ab":
            add_disk(admin, name, tmp_path / name)
            admin.resources.add_child("both", name)
        assert admin.resources.get("b").hierarchy_string == "both;b"
        client.storage.set_rule("/fonds/home/admin", resource="both")
        client.write(FILE, b"x")
        client.storage.set_rule("/fonds/home/admin", resource="")
        client.wait()
        assert set(replicas(client, FILE)) == {"a", "b"}
        for name in "ab":
            admin.resources.remove_child("both", name)
        admin.data_objects.unlink(FILE)
        for is_trial in (True, False):
            with pytest.raises(ex.CAT_RESOURCE_NOT_EMPTY):
                admin.resources.remove("a", test=is_trial)
        client.purge(next(iter(client.trash())).id)
        admin.resources.remove("a", test=True)
        for name in ("a", "b", "both"):
            admin.resources.remove(name)
        assert [*(tmp_path / "a").iterdir(), *(tmp_path / "b").iterdir()] == []
    assert port.site.findings() == []


def test_another_sites_vault_is_left_alone_even_without_files(lite_port, make_site, tmp_path):
    other = make_site("other")
    other.add_vaults("idle")
    with pytest.raises(ex.SYS_NOT_ALLOWED, match="not empty"):
        add_disk(lite_port.session(), "idle", tmp_path / "idle")
    assert other.findings() == []


def test_a_context_replaces_the_options_and_takes_effect(lite_port, tmp_path):
    admin, client = lite_port.session(), lite_port.site.admin
    context = f"minimum_free_space_for_create_in_bytes={10**17}"
    assert add_disk(admin, "disk", tmp_path / "disk", context).context == context
    client.storage.set_rule("/fonds/home/admin", resource="disk")
    with pytest.raises(errors.StorageFull):
        client.write(FILE, b"x")
    assert admin.resources.modify("disk", "context", "journal=no").context == "journal=no"
    client.write(FILE, b"x")
    assert admin.resources.modify("disk", "comment", "in the cellar").comment == "in the cellar"
    with pytest.raises(ex.ResourceDoesNotExist):  # the client looks for the old name afterwards
        admin.resources.modify("disk", "name", "cellar")
    assert set(replicas(client, FILE)) == {"cellar"}
    assert admin.resources.modify("cellar", "status", "down").status == "down"
    with pytest.raises(errors.Unavailable):
        read(client, FILE)


def test_a_host_that_is_not_this_servers_name_is_refused(lite_port, tmp_path, monkeypatch):
    admin = lite_port.session()
    monkeypatch.setattr(resources.socket, "gethostname", lambda: "here")
    with pytest.raises(ex.SYS_INVALID_SERVER_HOST):
        admin.resources.create("disk", "unixfilesystem", "not a host", str(tmp_path / "disk"))
    assert not (tmp_path / "disk").exists()
    made = admin.resources.create("disk", "unixfilesystem", "here", str(tmp_path / "disk"))
    assert (made.location, made.type) == ("here", "unixfilesystem")


def test_contexts_are_read_in_either_spelling():
    given = "S3_DEFAULT_HOSTNAME=127.0.0.1:9000; S3_PROTO=HTTP;S3_REGIONNAME=r;profile=p;"
    wanted = {"endpoint": "http://127.0.0.1:9000", "region": "r", "profile": "p"}
    assert contexts.parse(given) == contexts.parse(contexts.render(wanted)) == wanted
    with pytest.raises(errors.InvalidInput, match="name=value"):
        contexts.parse("write")
