"""The specific queries that common clients ask for by name. Each is a GenQuery with blanks."""

import re
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial

from gridstore.errors import InvalidInput
from gridstore.irods.catalog import genquery
from gridstore.irods.catalog.cursors import Cursors
from gridstore.irods.routing import Call, Calls, Fault, Reply
from gridstore.irods.services import Services
from gridstore.query import parsing
from gridstore.query.answers import Answer
from gridstore.query.columns import Kind

QUERIES = {
    "ShowCollAcls": "select COLL_USER_NAME, COLL_USER_ZONE, COLL_ACCESS_NAME, COLL_USER_TYPE"
    " where COLL_NAME = ?",
    "listGroupsForUser": "select USER_GROUP_ID, USER_GROUP_NAME"
    " where USER_NAME = ? and USER_TYPE <> 'rodsgroup'",
    "DataObjInCollReCur": "select DATA_ID, order(COLL_NAME), order(DATA_NAME),"
    " order(DATA_REPL_NUM), DATA_RESC_NAME, DATA_PATH, DATA_RESC_ID"
    " where COLL_NAME = ? || like ?",
    "ilsLACollections": "select COLL_PARENT_NAME, COLL_NAME, COLL_CREATE_TIME, COLL_MODIFY_TIME,"
    " COLL_ID, COLL_OWNER_NAME, COLL_OWNER_ZONE, COLL_TYPE, COLL_USER_NAME, COLL_USER_ZONE,"
    " COLL_ACCESS_TYPE, COLL_ACCESS_USER_ID where COLL_PARENT_NAME = ? LIMIT ? OFFSET ?",
    "ilsLADataObjects": "select COLL_NAME, DATA_NAME, DATA_CREATE_TIME, DATA_MODIFY_TIME, DATA_ID,"
    " DATA_SIZE, DATA_REPL_NUM, DATA_OWNER_NAME, DATA_OWNER_ZONE, DATA_USER_NAME,"
    " DATA_ACCESS_USER_ID, DATA_ACCESS_TYPE, DATA_USER_TYPE, DATA_USER_ZONE"
    " where COLL_NAME = ? LIMIT ? OFFSET ?",
}
# These list the others, by what they compare their argument with.
_LISTS = {"ls": None, "lsl": 1, "findQueryByAlias": 0, "listQueryByAliasLike": 0}
ALIASES = [*_LISTS, *QUERIES]

_AS_GLOB = str.maketrans({"%": "*", "_": "?", **{each: f"[{each}]" for each in "*?["}})
_PAGED = " LIMIT ? OFFSET ?"


def add_calls(calls: Calls, services: Services) -> None:
    cursors = Cursors()

    def answer(call: Call, alias: str, arguments: list[str]) -> Answer:
        if alias in _LISTS:
            rows = [each for each in QUERIES.items() if _fits(alias, each, arguments[0])]
            return Answer(("alias", "text"), [Kind.TEXT] * 2, [rows], services.grid.storage.home)
        if alias not in QUERIES:
            raise Fault(
                "CAT_UNKNOWN_SPECIFIC_QUERY", f"the specific queries are {', '.join(ALIASES)}"
            )
        text = QUERIES[alias].removesuffix(_PAGED)
        query = parsing.parse(parsing.filled(text, arguments[: (blanks := text.count("?"))]))
        if text != QUERIES[alias]:
            if not all(re.fullmatch("[0-9]{1,9}", each) for each in arguments[blanks : blanks + 2]):
                raise InvalidInput(f"the last two arguments of {alias} are a limit and an offset")
            query = replace(query, limit=int(arguments[blanks]), offset=int(arguments[blanks + 1]))
        return genquery.answer(call, services, query)

    @calls.on(722, "specificQueryInp")
    def query(call: Call) -> Reply:
        alias, arguments = call.body["sql"], call.arguments
        ask = partial(answer, call, alias, arguments)
        # Some clients name the query only for its first page.
        return cursors.page(call, None, ask, None, call.body["rowOffset"])


def _fits(alias: str, query: tuple[str, str], argument: str) -> bool:
    if (part := _LISTS[alias]) is None:
        return True
    if alias == "findQueryByAlias":
        return query[part] == argument
    return fnmatchcase(query[part], argument.translate(_AS_GLOB))
