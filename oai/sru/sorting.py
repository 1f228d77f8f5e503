"""The order that a request asks for, by CQL's sortBy or by the parameter sortKeys."""

import re

from oai.sru import records
from oai.sru.cql import Statement
from oai.sru.diagnostics import Code, Diagnostic
from oai.sru.indexes import BY_NAME, SETS, Index, Scope
from repo.search.model import RELEVANCE

_SCHEMAS = {"", *SETS, *SETS.values(), *records.SCHEMA_CALLED}
_FLAGS = {"1": True, "true": True, "0": False, "false": False}
_FOLDED = ("ignorecase", "ignoreaccents")


def order(statement: Statement | None, sort_keys: str) -> str:
    if statement and statement.sort_keys:
        if sort_keys:
            raise Diagnostic(Code.SORT_SPEC_INCLUDED_BOTH_IN_QUERY_AND_PROTOCOL)
        return _from_query(statement)
    return _from_parameter(sort_keys) if sort_keys else RELEVANCE


def _from_query(statement: Statement) -> str:
    if len(statement.sort_keys) > 1:
        raise Diagnostic(Code.TOO_MANY_SORT_KEYS_TO_SORT, 1)
    scope = Scope().extended(statement.prefixes)
    name, modifiers = statement.sort_keys[0]
    index = scope.index(name)
    directions, is_case_sensitive, missing = set(), False, ""
    for each in modifiers:
        modifier = scope.member(each.name, "sort")
        if modifier in ("ascending", "descending"):
            directions.add(modifier)
        elif modifier == "respectcase":
            is_case_sensitive = True
        elif modifier.startswith("missing"):
            missing = {"missinghigh": "highValue", "missinglow": "lowValue"}.get(modifier, modifier)
        elif modifier not in _FOLDED:
            raise Diagnostic(Code.UNSUPPORTED_SORT_SEQUENCE, each.name)
    if len(directions) > 1:
        raise Diagnostic(Code.UNSUPPORTED_DIRECTION, cause="give ascending or descending, not both")
    return _order(index, name, "descending" not in directions, is_case_sensitive, missing)


def _from_parameter(sort_keys: str) -> str:
    """Each key is path,schema,ascending,caseSensitive,missingValue."""
    keys = re.findall(r'(?:"[^"]*"|\S)+', sort_keys)
    if len(keys) > 1:
        raise Diagnostic(Code.TOO_MANY_SORT_KEYS_TO_SORT, 1)
    parts = [part.strip('"') for part in keys[0].split(",", 4)]
    path, schema, ascending, case, missing = parts + [""] * (5 - len(parts))
    if schema not in _SCHEMAS:
        raise Diagnostic(Code.UNSUPPORTED_SCHEMA_FOR_SORT, schema)
    if (is_ascending := _FLAGS.get(ascending or "1")) is None:
        raise Diagnostic(Code.UNSUPPORTED_DIRECTION, ascending)
    if (is_case_sensitive := _FLAGS.get(case or "0")) is None:
        raise Diagnostic(Code.UNSUPPORTED_CASE, case)
    # An index, or an XPath into the record, such as /srw_dc:dc/dc:title.
    name = re.split("[/:]", path.lower())[-1]
    index = BY_NAME.get(name) or BY_NAME.get(f"dc.{name}") or BY_NAME.get(f"rec.{name}")
    return _order(index, path, is_ascending, is_case_sensitive, missing)


def _order(
    index: Index | None, name: str, is_ascending: bool, is_case_sensitive: bool, missing: str
) -> str:
    if not (index and index.order):
        raise Diagnostic(Code.UNSUPPORTED_PATH_FOR_SORT, name)
    if is_case_sensitive and index.order == "title":
        raise Diagnostic(Code.UNSUPPORTED_CASE, cause="titles sort without regard to case")
    # Only a date can be missing.
    if index.order == "date" and missing not in ("", "highValue" if is_ascending else "lowValue"):
        cause = "records without a date always come last"
        raise Diagnostic(Code.UNSUPPORTED_MISSING_VALUE_ACTION, cause=cause)
    return index.order if is_ascending else f"-{index.order}"
