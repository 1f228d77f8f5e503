"""Random operations on both halves of a site, compared with a plain model after each."""

import tempfile
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from fonds import Avu, FondsError
from tests.support.objects import FORMAT, ingest
from tests.support.packages import digest
from tests.support.pairs import Pair
from tests.support.sites import Sandbox, read, replicas, spoil
from tests.support.validation import texts, values

ROOTS = ("/fonds/collections", "/fonds/items", "/fonds/packages", "/fonds/home/admin")
RECURSIVE, SINGLE, MULTI, PLAIN = ROOTS
DECLARATION = "BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n"
TAGS = "select $s $tag from <#ri> where $s <urn:x:tag> $tag"
WORDS = ("amber", "birch", "cedar")

new_paths = st.builds(
    lambda root, names: "/".join([root, *names]),
    st.sampled_from([RECURSIVE, *ROOTS]),
    st.lists(st.sampled_from(["a", "b c", "DC"]), min_size=1, max_size=3),
)
picks = st.integers(0, 50)
words = st.sampled_from(WORDS)


@dataclass(eq=False)
class Item:
    # None for a collection.
    versions: list | None
    public: bool = False
    note: str | None = None
    # Learnt when it first is an object, and never to change.
    pid: str | None = None
    managed: dict = field(default_factory=dict)
    tags: set = field(default_factory=set)
    # For a bag that is an object: its files when it was last complete.
    members: set | None = None


def parent(path):
    return path.rpartition("/")[0]


def is_object(path, item):
    if item.versions is None:
        return path.startswith(RECURSIVE) or (path.startswith(MULTI) and item.members is not None)
    return path.startswith(SINGLE) or parent(path) == RECURSIVE


def manifest(payload):
    return "".join(
        f"{digest('md5', word.encode())}  {name}\n" for name, word in sorted(payload.items())
    )


class SiteMachine(RuleBasedStateMachine):
    def __init__(self, make_site):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.site = make_site(Path(self.folder.name))
        self.client = self.site.admin
        self.client.storage.add_resource("spare", "filesystem", f"{self.folder.name}/spare")
        self.tree = {}
        self.trash = {}
        self.native = {}

    def teardown(self):
        self.site.close()
        self.folder.cleanup()

    def pick(self, choices, number):
        return sorted(choices)[number % len(choices)]

    def below(self, top):
        return {
            p[len(top) :]: item for p, item in self.tree.items() if f"{p}/".startswith(f"{top}/")
        }

    def take(self, top):
        taken = self.below(top)
        for rest in taken:
            del self.tree[top + rest]
        return taken

    def graft(self, target, items, public=False):
        self.tree.update({target + rest: item for rest, item in items.items()})
        while (target := parent(target)) not in ROOTS:
            self.tree.setdefault(target, Item(None, public))

    def is_under_file(self, path):
        return any(item.versions and path.startswith(f"{p}/") for p, item in self.tree.items())

    def is_free(self, target, source=None):
        is_inside = source is not None and target.startswith(f"{source}/")
        return not (target in self.tree or self.is_under_file(target) or is_inside)

    def expecting(self, success):
        return nullcontext() if success else pytest.raises(FondsError)

    def objects(self):
        in_grid = {item.pid: item for path, item in self.tree.items() if is_object(path, item)}
        return in_grid | self.native

    def holders(self):
        """By the path of each file that is a datastream, the item whose object has it."""
        bags = {p: i for p, i in self.tree.items() if p.startswith(MULTI) and i.members}
        found = {
            top + rest: bag
            for top, bag in bags.items()
            for rest, item in self.below(top).items()
            if item in bag.members
        }
        for path, item in self.tree.items():
            if item.versions and path.startswith((RECURSIVE, SINGLE)):
                found[path] = item if is_object(path, item) else self.tree[parent(path)]
        return found

    def examine_bags(self):
        """Return the paths of the complete ones."""
        outer, complete = [], set()
        for top in sorted(
            p for p, i in self.tree.items() if p.startswith(MULTI) and not i.versions
        ):
            files = {rest[1:]: item for rest, item in self.below(top).items() if item.versions}
            now = {name: item.versions[-1] for name, item in files.items()}
            if "bagit.txt" not in now or any(top.startswith(f"{each}/") for each in outer):
                self.tree[top].members = None
                continue
            outer.append(top)
            payload = {name: word for name, word in now.items() if name.startswith("data/")}
            if (now["bagit.txt"], now.get("manifest-md5.txt")) == (DECLARATION, manifest(payload)):
                taken = [
                    *self.tree.values(),
                    *(i for _, t in self.trash.values() for i in t.values()),
                ]
                for other in taken:
                    other.members = other.members and other.members - {*files.values()}
                self.tree[top].members = {*files.values()}
                complete.add(top)
        return complete

    @rule(path=new_paths, word=words, public=st.booleans())
    def put(self, path, word, public):
        existing = self.tree.get(path)
        with self.expecting(existing.versions if existing else self.is_free(path)):
            self.client.write(path, word.encode(), public=public)
            item = existing or Item([])
            item.public |= public
            if item.versions[-1:] != [word]:
                item.versions.append(word)
            self.graft(path, {"": item}, public)

    @precondition(lambda self: any(item.versions for item in self.tree.values()))
    @rule(number=picks, word=words)
    def overwrite(self, number, word):
        self.put(
            self.pick([p for p, item in self.tree.items() if item.versions], number), word, False
        )

    @precondition(lambda self: any(item.versions for item in self.tree.values()))
    @rule(number=picks, then=st.sampled_from(["keep", "trim", "flip", "truncate", "delete"]))
    def replicate(self, number, then):
        path = self.pick([p for p, item in self.tree.items() if item.versions], number)
        storage = self.client.storage
        steps = [*storage.replicate(path, "spare"), *storage.replicate(path, "local")]
        if then == "trim":
            steps += storage.trim(path, "local")
        elif then != "keep":
            spoil(replicas(self.client, path)["local"], then)
            assert [s.finding.problem for s in storage.verify(path, repair=True) if s.finding][
                -1:
            ] == [False]
        assert [each.error for each in steps if each.error] == []

    @rule(name=st.sampled_from(["a", "b c"]), word=words, public=st.booleans())
    def put_bag(self, name, word, public):
        files = {
            "data/a": word,
            "bagit.txt": DECLARATION,
            "manifest-md5.txt": manifest({"data/a": word}),
        }
        for place, text in files.items():
            self.put(f"{MULTI}/{name}/{place}", text, public)

    @precondition(lambda self: any(len(item.versions or ()) > 1 for item in self.tree.values()))
    @rule(number=picks)
    def restore_version(self, number):
        path = self.pick(
            [p for p, item in self.tree.items() if len(item.versions or ()) > 1], number
        )
        self.client.restore_version(path, 0)
        if (versions := self.tree[path].versions)[0] != versions[-1]:
            versions.append(versions[0])

    @precondition(lambda self: self.holders())
    @rule(number=picks, word=words)
    def overwrite_through_repository(self, number, word):
        entry = self.client.find(path := self.pick(self.holders(), number))
        self.site.fedora(
            "PUT",
            f"objects/{entry.pid}/datastreams/{entry.dsid}",
            data=word,
            mimeType=entry.media_type,
        )
        if self.tree[path].versions[-1] != word:
            self.tree[path].versions.append(word)

    @rule(path=new_paths)
    def mkdir(self, path):
        with self.expecting(not self.is_under_file(f"{path}/x")):
            self.client.mkdir(path)
            self.graft(path, {"": self.tree.get(path, Item(None))})

    @precondition(lambda self: self.tree)
    @rule(number=picks, target_path=new_paths)
    def move(self, number, target_path):
        source = self.pick(self.tree, number)
        with self.expecting(self.is_free(target_path, source)):
            self.client.move(source, target_path)
            self.graft(target_path, self.take(source))

    @precondition(lambda self: 0 < len(self.tree) < 20)
    @rule(number=picks, target_path=new_paths)
    def copy(self, number, target_path):
        source = self.pick(self.tree, number)
        with self.expecting(self.is_free(target_path, source)):
            self.client.copy(source, target_path)
            copies = {
                r: Item(i.versions and i.versions[-1:], note=i.note)
                for r, i in self.below(source).items()
            }
            self.graft(target_path, copies)

    @precondition(lambda self: self.tree)
    @rule(number=picks, through_repository=st.booleans())
    def remove(self, number, through_repository):
        path = self.pick(self.tree, number)
        entry = self.client.find(path)
        if through_repository and entry.pid:
            self.site.fedora(
                "DELETE",
                f"objects/{entry.pid}" + (f"/datastreams/{entry.dsid}" if entry.dsid else ""),
            )
        else:
            self.client.remove(path, recursive=True)
        self.trash[next(self.client.trash()).id] = path, self.take(path)

    @precondition(lambda self: self.trash)
    @rule(number=picks, elsewhere=st.none() | new_paths)
    def restore(self, number, elsewhere):
        entry_id = self.pick(self.trash, number)
        path = elsewhere or self.trash[entry_id][0]
        with self.expecting(self.is_free(path)):
            self.client.restore(entry_id, elsewhere)
            self.graft(path, self.trash.pop(entry_id)[1])

    @precondition(lambda self: self.trash)
    @rule(number=picks)
    def destroy(self, number):
        self.client.purge(entry_id := self.pick(self.trash, number))
        del self.trash[entry_id]

    @precondition(lambda self: self.tree)
    @rule(number=picks, public=st.booleans(), recursive=st.booleans())
    def chmod(self, number, public, recursive):
        path = self.pick(self.tree, number)
        self.client.grant(path, "anonymous", "read" if public else "none", recursive=recursive)
        for item in self.below(path).values() if recursive else [self.tree[path]]:
            item.public = public

    @precondition(lambda self: self.tree)
    @rule(number=picks, word=words)
    def annotate(self, number, word):
        path = self.pick(self.tree, number)
        self.client.change_avus(path, clear=["note"], add=[Avu("note", word)])
        self.tree[path].note = word

    @precondition(lambda self: len(self.native) < 2)
    @rule()
    def create_object(self):
        pid = self.site.fedora("POST", "objects/new", 201).text
        self.native[pid] = Item(None, pid=pid)

    @precondition(lambda self: self.native)
    @rule(number=picks)
    def purge_object(self, number):
        self.site.fedora("DELETE", f"objects/{(pid := self.pick(self.native, number))}")
        del self.native[pid]

    @precondition(lambda self: self.objects())
    @rule(number=picks, word=st.none() | words)
    def write_or_purge_managed(self, number, word):
        item = self.objects()[self.pick(self.objects(), number)]
        route = f"objects/{item.pid}/datastreams/NOTE"
        if word is None:
            self.site.fedora("DELETE", route)
            item.managed.clear()
        else:
            self.site.fedora("POST", route, 201, data=word, controlGroup="M", mimeType="text/plain")
            item.managed["NOTE"] = word

    @precondition(lambda self: self.native)
    @rule(number=picks, form=st.sampled_from(["FOXML-1.1", "METSFedoraExt-1.1", "ATOMZip-1.1"]))
    def export_purge_and_ingest(self, number, form):
        pid = self.pick(self.native, number)
        exported = self.site.fedora(
            "GET", f"objects/{pid}/export", format=FORMAT + form, context="archive"
        )
        self.site.fedora("DELETE", f"objects/{pid}")
        assert ingest(self.site, exported.data) == pid

    @precondition(lambda self: self.objects())
    @rule(number=picks, word=words)
    def toggle_relation(self, number, word):
        item = self.objects()[self.pick(self.objects(), number)]
        method, route = ("DELETE", "") if word in item.tags else ("POST", "/new")
        relation = {"predicate": "urn:x:tag", "object": word, "isLiteral": "true"}
        assert (
            self.site.fedora(method, f"objects/{item.pid}/relationships{route}", **relation).text
            == "true"
        )
        item.tags ^= {word}

    @invariant()
    def agrees_with_the_model(self):
        assert self.site.findings() == []
        assert {each.path for each in self.client.packages(state="complete")} == self.examine_bags()
        entries = {e.path: e for root in ROOTS for e in self.client.ls(root, recursive=True)}
        assert entries.keys() == self.tree.keys()
        assert {entry.id for entry in self.client.trash()} == self.trash.keys()
        for path, item in self.tree.items():
            assert entries[path].public == item.public
            if is_object(path, item):
                item.pid = item.pid or entries[path].pid
                assert entries[path].pid == item.pid is not None
            for number, word in enumerate(item.versions or []):
                assert read(self.client, path, number) == word.encode()
        self.compare_objects(entries)
        self.compare_discovery()

    def compare_objects(self, entries):
        expected = {pid: dict(item.managed) for pid, item in self.objects().items()}
        for path, holder in self.holders().items():
            expected[holder.pid][entries[path].dsid] = self.tree[path].versions[-1]
        for pid, contents in expected.items():
            route = f"objects/{pid}/datastreams"
            dsids = set(
                values(self.site.fedora("GET", route, format="xml").data, "datastream", "dsid")
            )
            served = {
                d: self.site.fedora("GET", f"{route}/{d}/content").text
                for d in dsids - {"DC", "RELS-EXT"}
            }
            assert served == contents
        tagged = self.site.fedora("GET", "risearch", lang="itql", format="json", query=TAGS).json[
            "results"
        ]
        assert {(each["s"], each["tag"]) for each in tagged} == {
            (f"info:fedora/{pid}", tag) for pid, item in self.objects().items() for tag in item.tags
        }

    def compare_discovery(self):
        public = {path: item for path, item in self.tree.items() if item.public}
        if isinstance(self.site, Pair):  # its repository knows only what is mapped
            public = {p: i for p, i in public.items() if is_object(p, i) or p in self.holders()}
        for word in WORDS:
            hits = self.site.anonymous.search(word, limit=500).hits
            matching = {
                p for p, item in public.items() if word in [item.note, *(item.versions or [])[-1:]]
            }
            holders = {
                pid
                for pid, item in self.objects().items()
                if item.public and word in item.managed.values()
            }
            assert {hit.path or hit.pid for hit in hits} == matching | holders
        harvested = texts(
            self.site.web.get("/oai?verb=ListRecords&metadataPrefix=oai_dc").data, "identifier"
        )
        live = {pid for pid in harvested if not pid.startswith("oai:")}
        assert live == {pid for pid, item in self.objects().items() if item.public}


# Three runs of five, so that they can go side by side.
@pytest.mark.parametrize("number", range(3))
def test_the_site_follows_the_model(new_database, number):
    follow(lambda folder: Sandbox(folder, database_url=new_database()), number)


@pytest.mark.parametrize("number", range(3, 5))
def test_two_servers_follow_the_same_model(number):
    follow(Pair, number)


def follow(make_site, number):
    run_state_machine_as_test(
        seed(number)(lambda: SiteMachine(make_site)),
        settings=settings(
            max_examples=5,
            stateful_step_count=40,
            deadline=None,
            phases=[Phase.generate],  # shrinking a failure would take an hour
            database=None,
            suppress_health_check=list(HealthCheck),
        ),
    )
