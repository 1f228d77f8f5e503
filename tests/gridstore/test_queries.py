import random
import time
import unicodedata
from itertools import permutations

import pytest

from gridstore import timestamps
from gridstore.access.model import ANONYMOUS, SYSTEM, Level
from gridstore.errors import InvalidInput, TooLarge
from gridstore.query import avu_conditions, parsing
from gridstore.query.columns import COLUMNS, listed
from gridstore.query.model import Condition, Operator, Query, Selection
from gridstore.query.subject_avus import Subject
from gridstore.tickets.model import Terms
from gridstore.tree.model import Avu
from tests.support.trees import plant

HOME = "/fonds/home/ada"
HERE = f"COLL_NAME like '{HOME}%'"
NAME, VALUE = "META_DATA_ATTR_NAME", "META_DATA_ATTR_VALUE"
DECOMPOSED = unicodedata.normalize("NFD", "Zoë.txt")
JOINED = [name for name, each in COLUMNS.items() if each.source not in listed.SOURCES]
LATER = 'r { delay("<PLUSET>1h</PLUSET><EF>5m</EF>") { writeLine("serverLog", "hi"); } }'
FILES = {
    "a.txt": (1, {"site": "north", "depth": "9", "DATA_EXPIRY": "01000000000"}),
    "B.txt": (20, {"site": "south", "depth": "10.5", "DATA_EXPIRY": "99999999999"}),
    "it's 100%.csv": (300, {"site": "north", "depth": "deep", "DATA_EXPIRY": "soon"}),
    DECOMPOSED: (4000, {"by": DECOMPOSED, "DATA_COMMENTS": "torn", "DATA_EXPIRY": "00000000000"}),
    "sub/[x]*.txt": (20, {"site": "9", "depth": "1e2", "DATA_EXPIRY": "20991231"}),
}


class Asker:
    def __init__(self, site):
        self.site = site
        self.client = site.user("ada")
        site.user("bob")
        self.ada, self.bob = site.identity("ada"), site.identity("bob")
        for name, (size, avus) in FILES.items():
            self.client.write(f"{HOME}/{name}", b"x" * size)
            added = [Avu(*pair) for pair in avus.items()]
            site.grid.avus.change(self.ada, f"{HOME}/{name}", add=added)

    def __call__(self, text, who=None):
        return [tuple(row.values()) for row in self.site.queries.rows(who or self.ada, text)]

    def names(self, conditions, who=None):
        return [name for (name,) in self(f"select DATA_NAME where {conditions}", who)]

    def add_one_of_each_listed(self):
        site = self.site
        site.grid.quotas.set(SYSTEM, "ada", 10**6)
        assert site.rules.run_script(self.ada, LATER, "later.r", {}).failure is None
        terms = Terms(allowed=("ada", "public"), networks=("10.0.0.0/8",), expires=4 * 10**12)
        for path in (HOME, f"{HOME}/a.txt"):
            site.tickets.issuing.create(self.ada, path, terms)
        site.grid.accounts.set_distinguished_name(SYSTEM, "ada", "/CN=Ada", True)

    def grant(self, path, name, level):
        self.site.grid.sharing.grant(SYSTEM, f"{HOME}/{path}".rstrip("/"), name, level)


@pytest.fixture
def ask(site):
    return Asker(site)


def test_comparisons(ask):
    a, b, its, zoe, x = (name.rpartition("/")[2] for name in FILES)
    expected = {
        "DATA_NAME = 'a.txt'": [a],
        "data_name = a.txt": [a],
        "DATA_NAME <> 'a.txt'": [b, zoe, x, its],
        "DATA_NAME = 'it''s 100%.csv'": [its],
        "DATA_NAME = 'x'' or ''1''=''1'": [],
        "DATA_NAME like 'b%'": [],
        "DATA_NAME LIKE 'B%'": [b],
        "DATA_NAME like '_.txt'": [b, a],
        r"DATA_NAME like '%\%%'": [its],
        r"DATA_NAME like '%\'": [],
        "DATA_NAME like '[x]*%'": [x],
        "DATA_NAME like '*'": [],
        "DATA_NAME not like '%.txt'": [its],
        "DATA_NAME not like 'a%'": [b, zoe, x, its],
        "DATA_NAME = 'Zoë.txt'": [zoe],
        f"DATA_NAME = '{DECOMPOSED}'": [zoe],
        "DATA_NAME like 'Zo_.txt'": [zoe],
        "DATA_NAME < 'a'": [b, zoe, x],
        "DATA_NAME in ('a.txt', 'B.txt', 'c')": [b, a],
        "DATA_NAME = 'a.txt' || like 'B%' && like '%.csv' || like 'it%'": [a, its],
        "DATA_NAME begin_of 'it'": [its],
        f"COLL_NAME parent_of '{HOME}/other' and DATA_SIZE = '20'": [b],
        "DATA_SIZE > '20'": [zoe, its],
        "DATA_SIZE between '2' '300'": [b, x, its],
        "DATA_SIZE not between 2 and 300": [zoe, a],
        "DATA_SIZE not in (1, 20, 300.0)": [zoe],
        "DATA_SIZE < '99999999999999999999999' && >= 4e3": [zoe],
        "DATA_SIZE like '4%'": [zoe],
        "DATA_MODIFY_TIME > '2020-01-01' && like '0%' and DATA_SIZE <= 1": [a],
        "DATA_TYPE_NAME > 'Z' && < 'text/d'": [its],
        f"{VALUE} = 'Zoë.txt'": [zoe],
        f"{NAME} = 'depth' and {VALUE} > '10'": [b, x, a, its],
        f"{NAME} = 'depth' and {VALUE} n> '10'": [b, x],
        f"{NAME} = 'depth' and {VALUE} n= '100'": [x],
        f"{NAME} = 'depth' and {VALUE} n<> '100'": [b, a],
        f"{NAME} = 'by' and META_DATA_ATTR_UNITS is null": [zoe],
        f"DATA_EXPIRY < '{int(time.time()):011d}'": [a],
        "DATA_EXPIRY not between '2000000000' '99999999999'": [a],
        "DATA_COMMENTS like 't%'": [zoe],
        "DATA_EXPIRY = ''": [zoe, x, its],
    }
    assert {each: ask.names(f"{HERE} and {each}") for each in expected} == expected
    assert ask("select DATA_EXPIRY") == [("",), ("01000000000",), ("99999999999",)]


def test_several_attributes_mean_several_avus(ask):
    site, north = f"{NAME} = 'site'", f"{VALUE} = 'north'"
    depth, nine = f"{NAME} = 'depth'", f"{VALUE} = '9'"
    for parts in (
        (site, north, depth, nine),
        (depth, nine, site, north),
        (site, depth, north, nine),
        (north, site, nine, depth),
        (depth, f"{VALUE} n> 1", f"{VALUE} n< 10", site),
        (site, north, depth, nine, f"COLL_NAME = '{HOME}'", "DATA_NAME = 'a.txt'"),
    ):
        assert ask.names(" and ".join(parts)) == ["a.txt"]
    assert ask.names(f"{site} and {nine} and {depth} and {north}") == []
    assert ask(f"select {VALUE} where {depth} and {site} and {north}") == [("9",), ("deep",)]
    ask.site.grid.avus.change(ask.ada, f"{HOME}/sub", add=[Avu("run", "7")])
    assert ask.names(f"META_COLL_ATTR_NAME = 'run' and {site}") == ["[x]*.txt"]
    assert ask(f"select COLL_NAME where META_COLL_ATTR_NAME = 'run' and {HERE}") == [
        (f"{HOME}/sub",)
    ]


def test_order_duplicates_and_aggregates(ask):
    assert ask("select order_desc(DATA_SIZE)") == [("4000",), ("300",), ("20",), ("1",)]
    assert ask("select DATA_NAME, order(DATA_SIZE)")[:2] == [("a.txt", "1"), ("B.txt", "20")]
    repeated = Query((Selection("DATA_SIZE"),), is_distinct=False)
    assert ask.site.queries.answer(ask.ada, repeated).total == 5
    assert ask("select COLL_NAME, order(sum(DATA_SIZE)), count(DATA_ID)") == [
        (f"{HOME}/sub", "20", "1"),
        (HOME, "4321", "4"),
    ]
    text = "select min(DATA_SIZE), avg(DATA_SIZE), max(DATA_NAME)"
    assert list(ask.site.queries.rows(ask.ada, text)) == [
        {"min(DATA_SIZE)": "1", "avg(DATA_SIZE)": "868.2", "DATA_NAME": "it's 100%.csv"}
    ]
    assert ask(f"select sum({VALUE}) where {NAME} = 'depth'") == [("119.5",)]
    assert ask("select count(DATA_ID), sum(DATA_SIZE) where DATA_NAME = 'none'") == [("0", "")]


def test_every_column_can_be_shown_counted_and_compared(ask, still_disk, monkeypatch):
    avus = ask.site.queries.subject_avus
    avus.change(SYSTEM, Subject.USER, "ada", add=[Avu("room", "1")])
    avus.change(SYSTEM, Subject.RESOURCE, "local", add=[Avu("room", "2")])
    ask.site.grid.avus.change(ask.ada, HOME, add=[Avu("room", "3")])
    ask.add_one_of_each_listed()
    now = timestamps.now()
    monkeypatch.setattr(timestamps, "now", lambda: now)  # one column shows the present
    for name in COLUMNS:
        (value,) = ask(f"select {name}", SYSTEM)[-1]
        quoted = value.replace("'", "''")
        assert ask(f"select {name}, max({name}) where {name} = '{quoted}'", SYSTEM) == [
            (value, value)
        ]
    everything = ", ".join(each for each in JOINED if "TIME" not in each)
    assert len(ask(f"select {everything} where DATA_NAME = 'a.txt'", SYSTEM)) == 3
    assert ask(f"select {everything}", ask.bob) == []


def test_replicas_are_for_those_who_may_write(ask):
    ask.site.add_vaults("second")
    list(ask.client.storage.replicate(f"{HOME}/a.txt", "second"))
    text = "select DATA_REPL_NUM, RESC_NAME, DATA_PATH, DATA_REPL_STATUS where DATA_NAME = 'a.txt'"
    places = {each.resource: each.path for each in ask.client.info(f"{HOME}/a.txt").replicas}
    both = [("0", "local", places["local"], "1"), ("1", "second", places["second"], "1")]
    assert ask(text) == both
    assert ask("select sum(DATA_SIZE) where DATA_NAME = 'a.txt'") == [("1",)]
    assert ask("select DATA_NAME, RESC_VAULT_PATH where DATA_SIZE = 1") == [("a.txt", "")]
    ask.grant("a.txt", "bob", Level.READ)
    assert ask(text, ask.bob) == [("0", "", "", "1")]
    assert ask("select count(DATA_REPL_NUM)", ask.bob) == [("1",)]
    for condition in ("DATA_PATH like '/%'", "RESC_NAME = 'second'", "DATA_REPL_NUM = 1"):
        assert ask.names(condition, ask.bob) == []
    ask.grant("a.txt", "bob", Level.WRITE)
    assert ask(text, ask.bob) == both


def test_a_file_that_lies_in_place_has_its_own_path(site, tmp_path):
    data = plant(tmp_path / "shelf", {"b: c.txt": b"lighthouse"})
    site.admin.put_in_place(data)
    rows = site.queries.rows(SYSTEM, "select DATA_PATH where DATA_RESC_NAME = 'in-place'")
    assert list(rows) == [{"DATA_PATH": str(data / "b: c.txt")}]


def test_the_rarest_is_found_without_counting_the_others():
    counted = []

    def counter(rows):
        return lambda most: counted.append(min(rows, most)) or counted[-1]

    for sizes in permutations((10**9, 5000, 3000, 10**6)):
        counted.clear()
        assert sizes[avu_conditions.fewest([*map(counter, sizes)])] == 3000
        assert sum(counted) < 10 * 3000


def test_what_may_not_be_read_changes_no_answer(ask):
    ask.grant("a.txt", "bob", Level.READ)
    ask.grant("a.txt", "anonymous", Level.READ)
    texts = [f"select {name}, count({name})" for name in COLUMNS]
    texts += [f"select DATA_NAME, {name}, count({name})" for name in JOINED]
    site = ask.site
    site.add_vaults("second")  # users are told which resources there are

    def answers():
        return {text: [ask(text, who) for who in (ask.bob, ANONYMOUS)] for text in texts}

    before = answers()
    assert before["select DATA_NAME, COLL_NAME, count(COLL_NAME)"][0] == [("a.txt", HOME, "1")]
    ask.add_one_of_each_listed()
    site.user("eve").write("/fonds/home/eve/secret", b"secret")
    site.grid.accounts.add_group(SYSTEM, "club")
    site.grid.accounts.set_member(SYSTEM, "club", "ada", True)
    list(ask.client.storage.replicate(f"{HOME}/a.txt", "second"))
    ask.client.write("/fonds/home/ada/sub/new", b"secret")
    ask.grant("a.txt", "eve", Level.WRITE)
    ask.grant("", "eve", Level.READ)
    for path in (HOME, f"{HOME}/B.txt"):
        site.grid.avus.change(ask.ada, path, add=[Avu("secret", "1")])
    for kind, name in (("user", "ada"), ("group", "club"), ("resource", "local")):
        site.queries.subject_avus.change(SYSTEM, Subject(kind), name, add=[Avu("secret", "1")])
    assert answers() == before


def test_grants_users_and_groups(ask):
    ask.grant("a.txt", "bob", Level.READ)
    text = "select USER_NAME, DATA_ACCESS_NAME where DATA_NAME = 'a.txt'"
    assert ask(text) == [("ada", "own"), ("bob", "read_object")]
    assert ask(text, ask.bob) == [("bob", "read_object")]
    ask.site.grid.accounts.add_group(SYSTEM, "club")
    ask.site.grid.accounts.set_member(SYSTEM, "club", "bob", True)
    assert ask("select USER_GROUP_NAME where USER_NAME = 'bob'", SYSTEM) == [("club",), ("public",)]
    assert ask("select USER_NAME where USER_TYPE = 'rodsadmin'", SYSTEM) == [("admin",)]
    assert ask("select USER_NAME") == [("ada",), ("anonymous",), ("bob",), ("public",)]
    assert ask("select USER_GROUP_NAME where USER_NAME = 'bob'") == [("public",)]
    assert ask("select USER_TYPE where USER_NAME = 'admin'") == [("rodsuser",)]
    assert ask("select USER_NAME where USER_NAME like 'adm%'") == []
    ask.bob = ask.site.identity("bob")
    assert ask("select USER_NAME", ask.bob) == [("anonymous",), ("bob",), ("club",), ("public",)]
    ask.site.grid.accounts.set_member(SYSTEM, "club", "admin", True)
    members = "select USER_NAME, USER_TYPE where USER_GROUP_NAME = 'club' and USER_NAME <> 'club'"
    assert ask(members, ask.bob) == [("admin", "rodsuser"), ("bob", "rodsuser")]
    assert ask("select RESC_NAME, RESC_VAULT_PATH where RESC_NAME = 'local'") == [("local", "")]
    assert ask("select RESC_NAME", ANONYMOUS) == ask("select USER_NAME", ANONYMOUS) == []


def test_tickets_delayed_rules_and_quotas_are_their_owners(ask):
    ask.add_one_of_each_listed()
    for text, rows in {
        "TICKET_DATA_NAME, TICKET_ALLOWED_GROUP_NAME, TICKET_EXPIRY_TS": [
            ("a.txt", "public", "04000000000")
        ],
        "count(TICKET_ID) where TICKET_TYPE = 'read' and TICKET_COLL_NAME like '%ada'": [("1",)],
        "USER_NAME, USER_TYPE where TICKET_ALLOWED_HOST = '10.0.0.0/8'": [("ada", "rodsuser")],
        "RULE_EXEC_FREQUENCY where RULE_EXEC_NAME like '%hi%'": [("5m",)],
        "QUOTA_USER_NAME, QUOTA_USAGE, QUOTA_OVER": [("ada", "4341", "-995659")],
    }.items():
        assert ask(f"select {text}") == ask(f"select {text}", SYSTEM) == rows
        assert ask(f"select {text}", ask.bob) in ([], [("0",)])
    with pytest.raises(InvalidInput, match="join nothing"):
        ask("select TICKET_ID, DATA_NAME")


def test_a_statement_that_is_shared_is_shared_neither_between_rights_nor_too_long(ask):
    text = "select DATA_RESC_HIER where DATA_NAME = '{}' and DATA_ID <> '0'"
    assert [ask(text.format(each), SYSTEM) for each in ("a.txt", "none")] == [[("local",)], []]
    assert ask(text.format("a.txt"), ask.bob) == []
    ask.site.admin.storage.add_resource("above", "passthru")
    ask.site.admin.storage.link("above", "local")
    assert ask(text.format(DECOMPOSED), SYSTEM) == [("above;local",)]


def test_the_trash_stays_out(ask):
    ask.site.grid.trash.remove(ask.ada, f"{HOME}/sub", recursive=True)
    ask.site.grid.trash.remove(ask.ada, f"{HOME}/a.txt")
    for who in (ask.ada, SYSTEM):
        assert ask.names(f"{NAME} = 'site'", who) == ["B.txt", "it's 100%.csv"]
        assert ask("select COLL_NAME where COLL_NAME like '%sub' || like 'trash%'", who) == []


def test_stand_ins_stay_out(pair):
    pair.admin.write("/fonds/collections/box/a.txt", b"a")
    pair.admin.wait()
    text = "select COLL_NAME, DATA_NAME where DATA_NAME = 'a.txt'"
    assert len(list(pair.files.queries.rows(SYSTEM, text))) == 1
    assert list(pair.objects.queries.rows(SYSTEM, text)) == []


def test_within_a_transaction_it_sees_that_and_leaves_it_usable(ask):
    site = ask.site
    many = [Avu(f"a{number}", str(number)) for number in range(400)]
    slow = f"select {NAME}, META_COLL_ATTR_NAME, META_USER_ATTR_NAME where DATA_NAME = 'a.txt'"

    def work(_tx):
        for path in (HOME, f"{HOME}/a.txt"):
            site.grid.avus.change(ask.ada, path, add=many)
        site.queries.subject_avus.change(SYSTEM, Subject.USER, "ada", add=many)
        assert ask.names(f"{NAME} = 'a7'") == ["a.txt"]
        with pytest.raises(TooLarge, match=r"stopped after 0\.2 seconds"):
            site.queries.rows(ask.ada, slow, 0.2)
        site.grid.avus.change(ask.ada, f"{HOME}/B.txt", add=many[7:8])

    site.catalog.write(work)
    with site.catalog.read():
        with pytest.raises(TooLarge):
            site.queries.rows(ask.ada, slow, 0.2)
        assert ask.names(f"{NAME} = 'a7'") == ["B.txt", "a.txt"]


def test_a_long_answer_is_paged_while_the_catalog_changes(ask):
    values = [f"{number:04} {'x' * 600}" for number in range(2500)]
    ask.site.grid.avus.change(ask.ada, f"{HOME}/a.txt", add=[Avu("n", each) for each in values])
    query = Query((Selection(VALUE),), (Condition.of(NAME, Operator.EQUAL, "n"),))
    with ask.site.queries.answer(ask.ada, query) as answer:
        first = answer.take(700)
        ask.site.grid.avus.change(ask.ada, f"{HOME}/a.txt", clear=["n"])
        assert ask.names(f"{NAME} = 'n'") == []
        assert (answer.total, answer.remaining) == (2500, 1800)
        assert first + answer.take(5000) == [[each] for each in values]


def test_a_protocol_can_ask_without_regard_to_case(ask):
    conditions = (parsing.parse_condition("DATA_NAME", "like 'A.%' || = 'B.TXT'"),)
    query = Query((Selection("DATA_NAME"),), conditions, is_upper_cased=True)
    assert list(ask.site.queries.answer(ask.ada, query)) == [["B.txt"], ["a.txt"]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "ends where it needs 'select'"),
        ("select where", "needs a column at character 8"),
        ("select DATA_NAM", "did you mean DATA_NAME"),
        ("select DATA_NAME where DATA_NAME = 'it's'", "write an apostrophe within a value twice"),
        ("select DATA_NAME where DATA_NAME = 'a' or DATA_NAME = 'b'", "alternatives are written"),
        ("select DATA_NAME where DATA_SIZE > 'big'", "'big', which is not a number"),
        ("select DATA_NAME where DATA_EXPIRY < 'soon'", "'soon' is not a date"),
        ("select DATA_NAME where DATA_NAME = '\x00'", "null character"),
        ("select USER_NAME, RESC_NAME", "name a DATA_ column too"),
        ("select DATA_ID where DATA_ID = 1" + " || = 1" * 100, "more than 100 comparisons"),
    ],
)
def test_a_fault_is_named(lite, text, message):
    with pytest.raises(InvalidInput, match=message):
        lite.queries.rows(SYSTEM, text)


def test_any_text_gives_rows_or_our_own_error(ask):
    chance = random.Random(8)
    signs = ["=", "<>", "<", ">=", "n>", "n=", "like", "not like", "begin_of", "parent_of"]
    values = ["''", "'%'", "'\\'", "'é_%'", "1", "-1e99", "9" * 30, "'2026-01'", "'\U0010ffff%'"]
    noise = [*signs, *values, *"()',\"|&!\x00\ud800", "||", "&&", "and", "in", "between", "is"]
    noise += ["select", "where", "not", "null", "order(", "count(", "DATA_ID", "²", "1e999"]
    answered = 0
    for _ in range(1500):
        shape = chance.choice(["{}", "{}", "sum( {} )", "order_desc( min( {} ) )", "avg( {} )"])
        source = chance.choice([*COLUMNS.values()]).source
        among = (
            [e for e in COLUMNS if COLUMNS[e].source == source]
            if source in listed.SOURCES
            else JOINED
        )
        words = ["select", *shape.format(chance.choice(among)).split(), "where"]
        for _ in range(chance.randint(1, 3)):
            words += [chance.choice(among), chance.choice(signs), chance.choice(values), "and"]
        words.pop()
        for _ in range(chance.choice([0, 0, 1, 3])):
            at = chance.randrange(len(words))
            words[at : at + chance.randint(0, 1)] = [chance.choice(noise)]
        try:
            ask(" ".join(words), chance.choice([ask.ada, SYSTEM]))
            answered += 1
        except InvalidInput:
            pass
    assert 300 < answered < 1200
