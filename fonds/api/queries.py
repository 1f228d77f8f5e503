"""Routes for queries, and for AVUs on users, groups and resources."""

from dataclasses import asdict, replace
from itertools import chain

from flask import Response
from msgspec.structs import asdict as fields_of

from fonds import values
from fonds.api import lines
from fonds.api.routing import Api
from fonds.client.queries import AvuChange, Criteria, Question
from fonds.site import Site
from fonds.values.queries import QueryColumn, Subject
from fonds.views import Views
from gridstore.access.model import Identity
from gridstore.batching import batched
from gridstore.query import finding, parsing, subject_avus
from gridstore.query.columns import COLUMNS
from gridstore.tree.model import Avu

_ROWS_A_LINE = 200


def add_routes(api: Api, site: Site) -> None:
    queries, views = site.queries, Views(site)

    @api.route("POST", "/query", gives=lines.MEDIA_TYPE)
    def run_query(who: Identity, body: Question) -> Response:
        """Run a GenQuery

        Each line is a list of rows, and a last line of `null` shows that none was lost. The first
        row names the columns.
        """
        query = replace(parsing.parse(body.query), is_distinct=body.distinct)
        answer = queries.answer(who, query)
        return lines.response(batched(chain([answer.labels], answer), _ROWS_A_LINE))

    @api.route("GET", "/query/columns")
    def list_query_columns(who: Identity) -> list[QueryColumn]:
        """List the columns that a GenQuery can name"""
        return [QueryColumn(e.name, e.kind.value, e.meaning) for e in COLUMNS.values()]

    @api.route("POST", "/find", gives=lines.MEDIA_TYPE)
    def find_entries(who: Identity, body: Criteria) -> Response:
        """Find files and collections by name, size, date and AVUs

        Each line is a list of entries, and a last line of `null` shows that none was lost.
        """
        found = queries.find(who, finding.Criteria(**fields_of(body)))
        return lines.response(views.entries(who, batch) for batch in found)

    @api.route("GET", "/subject-avus")
    def list_subject_avus(who: Identity, kind: Subject, name: str) -> list[values.Avu]:
        """List the AVUs of a user, a group or a resource"""
        found = queries.subject_avus.of(who, subject_avus.Subject(kind), name)
        return [values.Avu(*avu) for avu in found]

    @api.route("PATCH", "/subject-avus")
    def change_subject_avus(who: Identity, kind: Subject, name: str, body: AvuChange) -> None:
        """Change the AVUs of a user, a group or a resource"""
        queries.subject_avus.change(
            who,
            subject_avus.Subject(kind),
            name,
            clear=body.clear,
            remove=[Avu(**asdict(each)) for each in body.remove],
            add=[Avu(**asdict(each)) for each in body.add],
        )
