"""Other producers' OCFL objects, as files with their versions."""

import hashlib
import json
import shutil
import signal
import sys

import pytest

from fonds import Avu, NotFound
from tests.support import ocfl
from tests.support.needs import ROOT
from tests.support.processes import Command
from tests.support.sites import names, read

TOP = "/fonds/collections"
BOOK = f"{TOP}/ark:%2F1%2Fbook"
STATES = (
    {"a.txt": "1", "old name": "same", "dropped/x": "gone"},
    {"a.txt": "2", "new name": "same", "dropped": "now a file"},
    {"a.txt": "1", "new name": "same", "Bücher/empty": ""},
)


def lay_out(folder, state):
    shutil.rmtree(folder, ignore_errors=True)
    for path, text in state.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(text)
    return folder


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ocfl")
    for number, state in enumerate(STATES):
        ocfl.run(
            *("object", "update" if number else "create", "--id", "ark:/1/book"),
            *("--objdir", folder / "book", "--srcdir", lay_out(folder / "state", state)),
            *("--message", f"Step\n{number}", "--name", "curator"),
            *("--created", f"202{number}-01-01T00:00:00Z"),
        )
    ocfl.run(
        *("object", "create", "--id", "leaf", "--digest", "sha256", "--spec-version", "1.0"),
        *("--objdir", folder / "leaf", "--srcdir", lay_out(folder / "state", {"l": "leaf"})),
    )
    root = folder / "root"
    ocfl.run("root", "create", "--root", root, "--layout", "nnnn-flat-quoted-storage-layout")
    shutil.move(folder / "book", root / "book")
    shutil.move(folder / "leaf", root / "leaf")
    return root


@pytest.fixture
def root(made, tmp_path):
    return shutil.copytree(made, tmp_path / "root")


def outcomes(client, source, **options):
    found = {}
    client.imports.ocfl(
        source, TOP, on_object=lambda e: found.update({e.name: e.error or e.outcome}), **options
    )
    return found


def histories(client, top):
    files = (each.path for each in client.ls(top, recursive=True) if each.kind == "file")
    return {
        path.removeprefix(f"{top}/"): [
            read(client, path, each.number).decode() for each in client.info(path).versions
        ]
        for path in files
    }


WHOLE = {
    "a.txt": ["1", "2", "1"],
    "new name": ["same"],
    "Bücher/empty": [""],
    "_removed_/v1/dropped/x": ["gone"],
    "_removed_/v2/dropped": ["now a file"],
}


def test_each_object_becomes_a_collection_that_loses_no_version(lite, root):
    before = ocfl.files(root)
    assert outcomes(lite.admin, root, dry_run=True) == {"book": "created", "leaf": "created"}
    assert names(lite.admin, TOP) == []
    assert outcomes(lite.admin, root) == {"book": "created", "leaf": "created"}
    assert histories(lite.admin, BOOK) == WHOLE
    assert {
        Avu("ocfl:id", "ark:/1/book"),
        Avu("ocfl:version", "v2 at 2021-01-01T00:00:00Z by curator: Step 1"),
    } < {*lite.admin.info(BOOK).avus}
    assert lite.anonymous.find(f"{TOP}/leaf/l") is None
    assert outcomes(lite.admin, root) == {"book": "unchanged", "leaf": "unchanged"}
    assert (lite.findings(), ocfl.files(root)) == ([], before)


def test_a_later_version_is_added_and_an_edit_here_is_not_overwritten(lite, root, tmp_path):
    outcomes(lite.admin, root, public=True)
    state = lay_out(tmp_path / "state", STATES[-1] | {"a.txt": "4"})
    ocfl.run("object", "update", "--objdir", root / "book", "--srcdir", state)
    lite.admin.write(f"{TOP}/leaf/l", b"edited")
    assert outcomes(lite.admin, root) == {
        "book": "created",
        "leaf": f"{TOP}/leaf/l is here with other content, and is left as it is",
    }
    assert histories(lite.anonymous, BOOK)["a.txt"] == ["1", "2", "1", "4"]


def rewritten(change):
    def spoil(folder):
        found = json.loads((folder / "inventory.json").read_text())
        change(found)
        (folder / "inventory.json").write_bytes(text := json.dumps(found).encode())
        sidecar = f"{hashlib.sha512(text).hexdigest()}\tinventory.json"
        (folder / "inventory.json.sha512").write_text(sidecar)

    return spoil


def first_paths(listing, *paths):
    listing[next(iter(listing))] = [*paths]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda e: (e / "v2/content/a.txt").write_text("9"), "v2/content/a.txt fails its sha512"),
        (lambda e: (e / "v2/content/a.txt").unlink(), "v2/content/a.txt is missing"),
        (lambda e: (e / "inventory.json").unlink(), "inventory.json cannot be read"),
        (lambda e: (e / "inventory.json").write_text("[" * 9), "is no inventory"),
        (lambda e: (e / "inventory.json.sha512").write_text("0"), "does not match"),
        (lambda e: (e / "v4").mkdir(), "ends at v3, but there is a folder v4"),
        (rewritten(lambda e: e.update(head="v2")), "not its last version"),
        (rewritten(lambda e: e["versions"].pop("v2")), "does not number its versions"),
        (rewritten(lambda e: e.update(digestAlgorithm="md5")), "OCFL allows sha512 and sha256"),
        (rewritten(lambda e: e.update(manifest={})), "has no content in its manifest"),
        (rewritten(lambda e: first_paths(e["manifest"], "../leaf/x")), "which OCFL forbids"),
        (rewritten(lambda e: first_paths(e["versions"]["v3"]["state"], "/a")), "OCFL forbids"),
        (rewritten(lambda e: first_paths(e["versions"]["v3"]["state"], "q", "q/r")), "as a folder"),
        (rewritten(lambda e: first_paths(e["versions"]["v3"]["state"], "q\x01")), "control"),
    ],
)
def test_a_bad_object_fails_alone_and_leaves_nothing(lite, root, spoil, words):
    spoil(root / "book")
    found = outcomes(lite.admin, root)
    assert (words in found["book"], names(lite.admin, TOP)) == (True, ["leaf"]), found


def test_a_file_that_no_version_lists_is_named(lite, root):
    (root / "leaf/v1/content/stray").write_text("")
    notes = []
    lite.admin.imports.ocfl(root, TOP, on_object=lambda each: notes.extend(each.notes))
    assert notes == ["v1/content/stray is in no version, and is left out"]


def test_refusals_of_the_site_name_their_object(lite, root, tmp_path):
    [refused] = lite.user("ada").imports.ocfl(root / "leaf", "/fonds/home/admin")
    assert (refused.name, refused.error_code) == ("leaf", "permission-denied")
    shutil.copytree(root / "leaf", root / "twin")
    assert outcomes(lite.admin, root)["twin"] == "the source has this id twice, and leaf was taken"
    with pytest.raises(NotFound, match="holds no OCFL objects"):
        outcomes(lite.admin, lay_out(tmp_path / "plain", {"a": ""}))


def test_an_import_that_is_killed_ends_as_an_unbroken_one(lite, root):
    dying = (sys.executable, str(ROOT / "tests/support/dying.py"))
    death = ("fonds.client.ocfl_putting.OcflPutting._send", "after", "2")
    Command(lite.home.path, (*dying, *death))("import", "ocfl", root, status=-signal.SIGKILL)
    assert histories(lite.admin, BOOK)["a.txt"] == ["1"]
    assert Command(lite.home.path)("import", "ocfl", root).stdout.startswith("2 created")
    assert histories(lite.admin, BOOK) == WHOLE
