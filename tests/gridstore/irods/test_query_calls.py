import random

import pytest
from irods import exception as ex
from irods.column import Between, In, Like
from irods.meta import AVUOperation, iRODSMeta
from irods.models import Collection, DataObject, DataObjectMeta
from irods.query import SpecificQuery

from fonds import Avu
from gridstore.access.model import SYSTEM
from gridstore.errors import InvalidInput
from gridstore.irods.catalog import cursors, genquery, numbers, specific
from gridstore.query import genquery2
from gridstore.query.columns import COLUMNS
from gridstore.tree.model import Upload

HOME = "/fonds/home/ada"
ODD = ["it's", "'quoted'", "a','b", "Zoë 文 🦆", '<&>"`', " edges "]


@pytest.fixture
def ada(port):
    client = port.site.user("ada")
    for name, size, depth in (("a", 1, "9"), ("B", 20, "10"), ("sub/c", 20, None)):
        client.write(f"{HOME}/{name}", bytes(size))
        if depth:
            client.change_avus(f"{HOME}/{name}", add=[Avu("depth", depth)])
    return port.session("ada")


def names_of(query):
    return [row[DataObject.name] for row in query]


def test_every_number_and_alias_has_a_column():
    assert {*numbers.NAMES.values(), *genquery2.ALIASES.values()} <= COLUMNS.keys()


def test_odd_names_are_found(port, ada):
    for name in ODD:
        ada.data_objects.create(f"{HOME}/{name}").metadata.add("said", name)

    def where(condition):
        return names_of(ada.query(DataObject.name).filter(condition))

    for name in ODD:
        assert ada.data_objects.get(f"{HOME}/{name}").metadata.get_one("said").value == name
        assert where(DataObjectMeta.value == name) == [name]
    assert where(In(DataObject.name, ["it's", "a"])) == ["a", "it's"]
    assert where(Between(DataObject.name, ["it'", "it's"])) == ["it's"]
    assert where(Like(DataObject.name, "%'s")) == ["it's"]


def test_pages_may_come_on_any_connection_of_the_same_user(port, ada, monkeypatch):
    files = [Upload(f"{HOME}/many/{n:04}", [b"x"]) for n in range(1100)]
    port.site.grid.uploads.put_many(port.site.identity("ada"), files)
    listed = [each.name for each in ada.collections.get(f"{HOME}/many").data_objects]
    assert listed == [f"{n:04}" for n in range(1100)]
    query = ada.query(DataObject.name).filter(Like(Collection.name, "%many"))
    assert names_of(query.offset(1098).limit(5).all()) == ["1098", "1099"]
    assert names_of(query.order_by(DataObject.name, "desc").limit(1).all()) == ["1099"]

    asked = {"maxRows": 2, "selected": {"inx": [403], "ivalue": [1]}}

    def page(name, **more):
        return port.bare(name).call(702, "GenQueryInp", asked | more, "GenQueryOut")

    cursor = page("ada").body["continueInx"]
    assert page("admin", continueInx=cursor).errors == ["the query's cursor was closed: ask again"]
    assert page("ada", continueInx=cursor).body["columns"][0]["value"] == ["0002", "0003"]
    monkeypatch.setattr(cursors, "MOST_OF_ONE_USER", 1)
    assert page("ada", options=0x20).body["totalRowCount"] == 1103
    assert page("ada", continueInx=cursor).errors


def test_aggregates(ada):
    rows = ada.query(Collection.name).sum(DataObject.size).count(DataObject.id)
    assert [[*row.values()] for row in rows] == [[HOME, 21, 2], [f"{HOME}/sub", 20, 1]]


def test_metadata_obeys_acls(port, ada):
    port.site.user("bob")
    bob = port.session("bob")
    assert [*bob.query(DataObjectMeta.value)] == bob.genquery2("select DATA_NAME") == []
    with pytest.raises(ex.CAT_UNKNOWN_FILE):
        bob.metadata.add(DataObject, f"{HOME}/a", iRODSMeta("k", "v"))
    file = ada.data_objects.get(f"{HOME}/a")
    steps = [
        AVUOperation("remove", iRODSMeta("depth", "9")),
        AVUOperation("add", iRODSMeta("PID", "x:1")),
    ]
    with pytest.raises(ex.CAT_NO_ACCESS_PERMISSION, match="kept by fonds"):
        file.metadata.apply_atomic_operations(*steps)
    assert port.site.admin.info(f"{HOME}/a").avus == (Avu("depth", "9"),)


def test_genquery2(port, ada, monkeypatch):
    depth = "cast(META_DATA_ATTR_VALUE as int)"
    for text, rows in {
        "DATA_NAME order by lower(DATA_NAME) desc": ["c", "B", "a"],
        "DATA_NAME order by DATA_SIZE, DATA_NAME limit 1 offset 1": ["B"],
        "DATA_NAME order by DATA_NAME offset 2 fetch first 9 rows only": ["c"],
        "DATA_SIZE": ["1", "20", "20"],
        "distinct DATA_SIZE": ["1", "20"],
        "count(distinct DATA_SIZE)": ["2"],
        "sum(DATA_SIZE) group by COLL_NAME order by COLL_NAME desc": ["20", "21"],
        "META_DATA_ATTR_VALUE where DATA_SIZE = '20'": ["", "10"],
        f"DATA_NAME where {depth} > '9' or COLL_NAME like '%sub'": ["B", "c"],
        "DATA_NAME where not (DATA_NAME = '\\x61' or DATA_NAME in ('B')) and DATA_ID > '0'": ["c"],
        "DATA_NAME where META_DATA_ATTR_NAME = 'depth' and META_DATA_ATTR_VALUE = '9'": ["a"],
        "DATA_NAME where META_DATA_ATTR_NAME is null": ["c"],
        "DATA_ACCESS_PERM_NAME where DATA_NAME = 'a' and DATA_ACCESS_USER_NAME = 'ada'": ["own"],
    }.items():
        assert ada.genquery2(f"select {text}") == [[each] for each in rows], text
    for text, message in {
        "DATA_NAME, count(DATA_ID)": "must be in `group by`",
        "pg_sleep(DATA_ID)": "not one of the functions",
        "DATA_NAME where " + "(" * 5000: "nested",
        "DATA_NAME limit many": "a whole number",
    }.items():
        with pytest.raises(ex.SYS_INVALID_INPUT_PARAM, match=message):
            ada.genquery2(f"select {text}")
    monkeypatch.setattr(genquery, "MOST_ROWS_AT_ONCE", 2)
    with pytest.raises(ex.SYS_INVALID_INPUT_PARAM, match="use limit and offset"):
        ada.genquery2("select DATA_NAME")


def test_any_genquery2_gives_rows_or_our_own_error(port, ada):
    chance, answered = random.Random(9), 0
    terms = [
        "DATA_NAME",
        "DATA_SIZE",
        "lower ( META_DATA_ATTR_NAME )",
        "cast ( DATA_NAME as int )",
        "length ( DATA_MODIFY_TIME )",
        "META_DATA_CREATE_TIME",
        "USER_NAME",
    ]
    tests = ["= '1'", "like 'a%'", "is null", "not between '1' and '2'", "in ( '3' , '4' )"]
    noise = [
        *"(),'\0",
        "not",
        "or",
        "distinct",
        "order",
        "by",
        "limit",
        "9" * 30,
        "'\\xff'",
        "count (",
    ]
    for _ in range(400):
        a, b, c = chance.choices(terms, k=3)
        head = chance.choice([a, f"count ( {a} )", f"distinct {a}", f"max ( {a} )", f"avg ( {a} )"])
        where = b, chance.choice(tests), chance.choice(["and", "or not"]), c, chance.choice(tests)
        tail = chance.choice(["", f"order by {b}", f"group by {a}"])
        words = " ".join(["select", head, "where", *where, tail]).split()
        for _ in range(chance.choice([0, 0, 1])):
            words[chance.randrange(len(words))] = chance.choice(noise)
        try:
            port.site.queries.answer(SYSTEM, genquery2.parse(" ".join(words)).query).close()
            answered += 1
        except InvalidInput:
            pass
    assert 80 < answered < 350


def test_specific_queries(port, ada):
    def rows(alias, *arguments):
        return [[*row.values()] for row in SpecificQuery(ada, alias=alias, args=arguments)]

    assert rows("ShowCollAcls", HOME) == [["ada", "fonds", "own", "rodsuser"]]
    for hidden in ("/fonds/home/admin", "x' || like '%"):
        with pytest.raises(ex.CAT_NO_ROWS_FOUND):
            rows("ShowCollAcls", hidden)
    assert rows("listGroupsForUser", "ada") == [["2", "public"]]
    assert [row[2] for row in rows("DataObjInCollReCur", HOME, f"{HOME}/%")] == ["B", "a", "c"]
    assert [row[1] for row in rows("ilsLADataObjects", HOME, "5", "1")] == ["a"]
    assert [row[1] for row in rows("ilsLACollections", HOME, "5", "0")] == [f"{HOME}/sub"]
    assert [row[0] for row in rows("ls")] == [*specific.QUERIES]
    assert rows("listQueryByAliasLike", "Show%") == rows("findQueryByAlias", "ShowCollAcls") != []
    with pytest.raises(ex.CAT_UNKNOWN_SPECIFIC_QUERY):
        rows("select * from principals")
