from repo.namespaces import RELATIONS
from tests.support.harvesting import listed, make, pages, record, relate
from tests.support.objects import has, policy
from tests.support.sites import ADMIN
from tests.support.validation import texts


def sets(site, **options):
    return sorted(
        spec for page in pages(site, "ListSets", **options) for spec in texts(page, "setSpec")
    )


def sets_of(site, pid):
    return texts(record(site, pid, "oai_dc"), "setSpec")


def test_collections_made_through_fedora_are_sets(site):
    make(site, "t:page", "t:book", "t:prized%2F")  # before its collections exist
    make(site, "t:library")
    make(site, "t:prized%2F")
    make(site, "t:book", "t:absent")
    make(site, "t:other")
    relate(site, "t:other", f"{RELATIONS}isMemberOf", "info:fedora/t:library")
    assert sets(site) == ["t_book", "t_library", "t_prized!2F"]
    assert sets_of(site, "t:page") == ["t_book", "t_prized!2F"]
    assert listed(site, set="t_library") == ["t:library", "t:other"]
    assert listed(site, set="t_prized!2F") == ["t:page", "t:prized%2F"]
    assert listed(site, set="t_absent") == []


def test_a_set_lies_below_the_first_collection_that_it_names(site):
    for pid, *collections in (["t:a"], ["t:b"], ["t:c", "t:a", "t:b"], ["t:d", "t:c", "t:a"]):
        make(site, pid, *collections)
    assert sets(site) == ["t_a", "t_a:t_c", "t_b"]
    assert (sets_of(site, "t:c"), sets_of(site, "t:d")) == (["t_a:t_c", "t_b"], ["t_a:t_c"])
    assert listed(site, set="t_a") == ["t:a", "t:c", "t:d"]
    assert listed(site, set="t_b") == ["t:b", "t:c"]


def test_a_circle_of_collections_ends(site):
    for pid, collection in (("t:a", "t:b"), ("t:b", "t:a"), ("t:c", "t:b"), ("t:d", "t:d")):
        make(site, pid, collection)
    assert sets(site) == ["t_a", "t_b"]
    assert listed(site, set="t_b") == ["t:a", "t:b", "t:c"]


def test_a_set_reports_its_deletions_and_no_others(coupled):
    top = "/fonds/collections/top"
    for path in (f"{top}/purged/inner", f"{top}/closed", "/fonds/collections/elsewhere"):
        coupled.admin.mkdir(path, public=True)
        coupled.admin.wait()
    coupled.admin.grant(f"{top}/closed", "anonymous", "none")
    for path in (f"{top}/purged", "/fonds/collections/elsewhere"):
        coupled.admin.purge(coupled.admin.remove(path, recursive=True).id)
    coupled.admin.wait()
    assert listed(coupled, set="fonds_1") == ["-fonds:2", "-fonds:3", "-fonds:4", "fonds:1"]
    assert listed(coupled, set="fonds_1:fonds_2") == ["-fonds:2", "-fonds:3"]
    assert sets_of(coupled, "fonds:3") == ["fonds_1:fonds_2"]
    assert sets(coupled) == ["fonds_1"]


def test_a_new_object_with_a_purged_ones_pid_starts_in_no_set(site):
    make(site, "t:all")
    make(site, "t:1", "t:all")
    site.fedora("DELETE", "objects/t:1")
    assert listed(site, set="t_all") == ["-t:1", "t:all"]
    make(site, "t:1")
    assert sets_of(site, "t:1") == []


def test_private_objects_make_no_sets(site):
    make(site, "t:top")
    make(site, "t:secret", "t:top", public=False)
    assert (sets(site), sets(site, auth=ADMIN)) == ([], ["t_top"])
    make(site, "t:item", "t:secret")
    assert listed(site, set="t_secret") == []
    assert listed(site, set="t_top") == ["t:item", "t:top"]
    assert sets(site) == sets_of(site, "t:item") == ["t_top"]


def test_relations_that_a_policy_hides_make_no_sets(site):
    make(site, "t:top")
    make(site, "t:open", "t:top")
    make(site, "t:quiet", "t:top")
    hiding = policy(has("Resource", "resource:datastream:id", "RELS-EXT"))
    site.fedora("POST", "objects/t:quiet/datastreams/POLICY", 201, data=hiding)
    assert listed(site, set="t_top") == ["t:open", "t:top"]
    assert sets_of(site, "t:quiet") == []
    assert "t:quiet" not in site.web.get("/ore/t:top/map.ttl").text
    assert "t:top" not in site.web.get("/ore/t:quiet/map.ttl").text
