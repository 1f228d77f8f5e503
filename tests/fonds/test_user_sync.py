"""`fonds admin user sync` with a list."""

import json

import pytest

from fonds import InvalidInput, PermissionDenied, user_lists
from gridstore.access.outside.model import NO_QUOTA, ListedGroup, ListedUser
from repo.text.extraction import ExtractionLimits

LIST = """name,type,groups,quota,admin
zoë,,maps;staff,1.5 GB,
ben,user,,none,yes
maps,group,,2TB,
"""
AS_JSON = {
    "users": [
        {"name": "zoë", "groups": ["maps", "staff"], "quota": 1_500_000_000},
        {"name": "ben", "groups": [], "quota": "none", "admin": True},
    ],
    "groups": [{"name": "maps", "quota": "2TB"}],
}


def state(site):
    quotas = {e.subject: e.quota for e in site.admin.storage.quotas()}
    users = site.admin.admin.users()
    return {
        e.name: (e.admin, e.disabled, quotas[e.name], *e.groups) for e in users if e.name != "admin"
    }


@pytest.mark.parametrize(
    "data",
    [
        LIST.encode(),
        LIST.replace("\n", "\r\n").encode("utf-8-sig"),
        LIST.replace(";", " | ").replace(",", ";").replace("1.5", "1,5").encode("cp1252"),
        LIST.replace(",", "\t")
        .replace("name", "User Name")
        .replace("yes", "TRUE")
        .encode("utf-16"),
        LIST.replace("zoë", "zoe\u0308 ").encode(),
        json.dumps(AS_JSON).encode(),
        json.dumps(AS_JSON, ensure_ascii=False, indent=1).encode("utf-16"),
    ],
    ids=range(7),
)
def test_a_list_is_read_however_it_was_saved(data):
    roster, _ = user_lists.read(data, ExtractionLimits())
    assert roster.users == [
        ListedUser("zoë", ["maps", "staff"], 1_500_000_000),
        ListedUser("ben", [], NO_QUOTA, True),
    ]
    assert roster.groups == [ListedGroup("maps", None, 2 * 10**12)]


def test_the_command_shows_then_makes_then_finds_nothing_to_do(fonds, tmp_path):
    (file := tmp_path / "users.csv").write_text(LIST)
    shown = fonds("admin", "user", "sync", file, "--dry-run").stdout
    assert ["join", "zoë", "maps"] in map(str.split, shown.splitlines())
    assert shown.endswith("9 changes would be made\n")
    assert fonds("admin", "user", "sync", file).stdout == shown.replace("would be ", "")
    assert fonds.json("admin", "user", "sync", "-", input=LIST) == []


def test_other_columns_are_named_and_left_out(lite):
    steps = lite.admin.admin.sync_users(b"Login;Full name;Mail\nada;Ada L.;ada@example.org")
    assert [(e.action, e.name) for e in steps] == [
        ("skip", "fullname"),
        ("skip", "mail"),
        ("add-user", "ada"),
    ]


def test_later_lists_change_what_they_state(site):
    sync = site.admin.admin.sync_users
    site.user("own")
    sync(LIST.encode())
    site.admin.admin.add_group("friends")
    site.admin.admin.set_member("friends", "zoë", True)
    sync("name,groups\nzoë,staff\nown,maps".encode(), disable_missing=True)
    assert state(site) == {
        "ben": (True, True, None),
        "own": (False, False, None, "maps"),
        "zoë": (False, False, 1_500_000_000, "friends", "staff"),
    }
    listed = {
        "users": ["ben", {"name": "zoë", "quota": "none"}],
        "groups": [{"name": "staff", "members": ["ben"]}],
    }
    sync(json.dumps(listed).encode(), disable_missing=True)
    assert state(site) == {
        "ben": (True, False, None, "staff"),
        "own": (False, False, None, "maps"),
        "zoë": (False, False, None, "friends"),
    }
    assert site.identity("own").name == "own"
    assert site.findings() == []


def test_a_faulty_list_changes_nothing(lite):
    for text, cause in (
        ("", "needs a header"),
        ("ada,staff", "needs a header"),
        ("name,disbaled\nada,yes", "row 2: 'disbaled' is none of"),
        ("name,quota\nada,1GB\nben,lots", "row 3: 'lots' is not a size"),
        ('name,quota\nada,"1,500 MB"', "not a size"),
        ("name,admin\nada,perhaps", "neither yes nor no"),
        ("name,groups\nada,staff,maps", "row 2: column 3 has no heading"),
        ("name,groups\nada,Map Room", "has a space"),
        ("name\nada\nada", "listed twice"),
        ("name,groups\n,staff", "name is missing"),
        ("name\nada\nsystem", "built in"),
        ("name\nada\nb/c", "'b/c' cannot be listed"),
        ("name,groups\nada,admin", "a user has the name"),
        ('{"people": []}', "no 'people'"),
        ('[{"name": ["ada"]}]', "user 1: .* is not a name"),
        ('[{"name": "ada"', "not usable JSON"),
    ):
        with pytest.raises(InvalidInput, match=cause):
            lite.admin.admin.sync_users(text.encode())
    assert state(lite) == {}
    with pytest.raises(PermissionDenied):
        lite.user("eve").admin.sync_users(b"name,admin\neve,yes")
