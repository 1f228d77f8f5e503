"""What a CQL query means, as a query of the search. What it cannot do is refused, never dropped."""

from oai.sru import masking
from oai.sru.cql import SERVER_CHOICE, Clause, Node
from oai.sru.diagnostics import Code, Diagnostic
from oai.sru.indexes import RELATIONS, Index, Kind, Scope
from oai.sru.masking import Term
from repo.search.model import AllOf, AnyOf, Between, Exactly, Not, Query, Words
from repo.search.query import IS_OBJECT, has_words

# As CQL 1.1 spells them.
_OLD_RELATIONS = {"exact": "==", "scr": "="}


def translate(node: Node, scope: Scope) -> Query:
    if isinstance(node, Clause):
        return _clause(node, *resolve(node, scope))
    name, modifiers = node.boolean
    if name == "prox":
        raise Diagnostic(Code.PROXIMITY_NOT_SUPPORTED)
    if modifiers:
        raise Diagnostic(Code.UNSUPPORTED_BOOLEAN_MODIFIER, modifiers[0].name)
    scope = scope.extended(node.prefixes)
    left, right = translate(node.left, scope), translate(node.right, scope)
    return _joined(AnyOf if name == "or" else AllOf, [left, Not(right) if name == "not" else right])


def resolve(clause: Clause, scope: Scope) -> tuple[Index, str, bool]:
    """The index, the relation, and whether the term can hold masks."""
    if len(clause.words) == 3 and clause.index == SERVER_CHOICE:
        # The grammar reads three words as an index, a relation and a term.
        raise Diagnostic(Code.UNSUPPORTED_RELATION, clause.words[1], "put a phrase in quotes")
    if len(clause.words) > 1:
        raise Diagnostic(Code.QUERY_SYNTAX_ERROR, cause=f"put {clause.term!r} in quotes")
    scope = scope.extended(clause.prefixes)
    index = scope.index(clause.index)
    relation = scope.member(clause.relation.name, "cql")
    relation = _OLD_RELATIONS.get(relation, relation)
    if relation not in RELATIONS:
        raise Diagnostic(Code.UNSUPPORTED_RELATION, clause.relation.name)
    folding = ("ignorecase", "ignoreaccents") if index.kind in (Kind.WORDS, Kind.VALUES) else ()
    modifiers = set()
    for name, comparison, _ in clause.relation.modifiers:
        modifier = scope.member(name, "cql")
        if comparison or modifier not in ("masked", "unmasked", *folding):
            raise Diagnostic(Code.UNSUPPORTED_RELATION_MODIFIER, name)
        modifiers.add(modifier)
    if {"masked", "unmasked"} <= modifiers:
        raise Diagnostic(Code.UNSUPPORTED_COMBINATION_OF_RELATION_MODIFIERS, "masked/unmasked")
    return index, relation, "unmasked" not in modifiers


def _clause(clause: Clause, index: Index, relation: str, is_masked: bool) -> Query:
    if index.kind is Kind.EVERYTHING:
        return AllOf()
    if relation not in index.relations:
        details = f"{clause.index} {clause.relation.name}"
        raise Diagnostic(Code.UNSUPPORTED_COMBINATION_OF_RELATION_AND_INDEX, details)
    if not clause.term.strip():
        raise Diagnostic(Code.EMPTY_TERM_UNSUPPORTED)
    pieces = clause.term.split() if relation in ("any", "all", "within") else [clause.term]
    terms = [masking.read(piece, is_masked=is_masked) for piece in pieces]
    if relation == "within":
        if len(terms) != 2:
            cause = "within takes two dates"
            raise Diagnostic(Code.TERM_IN_INVALID_FORMAT_FOR_INDEX_OR_RELATION, cause=cause)
        first, last = map(masking.literal, terms)
        return Between(index.field, first, last)
    parts = [_match(index, relation, term) for term in terms]
    # Punctuation between words, as in "salt & pepper", is no word that a record has to have.
    parts = [part for part in parts if not isinstance(part, Words) or has_words(part.text)]
    return _joined(AllOf if relation == "all" else AnyOf, parts) if parts else AnyOf()


def _match(index: Index, relation: str, term: Term) -> Query:
    field = index.field
    # A described date is also a text, such as "[ca. 1905]", which == compares as it is written.
    if index.kind is Kind.TIMES and (field, relation) != ("date", "=="):
        return _times(field, relation, masking.literal(term))
    if relation == "<>":
        return Not(_match(index, "==", term))
    if index.kind is Kind.RECORD:
        return _record(masking.literal(term))
    is_whole = index.kind is Kind.KEYS or relation == "=="
    if term.is_prefix and not (term.text if is_whole else has_words(term.text.split(" ")[-1])):
        raise Diagnostic(Code.MASKED_WORDS_TOO_SHORT, 1)
    return Exactly(field, *term) if is_whole else Words(term.text, field, term.is_prefix)


def _times(field: str, relation: str, date: str) -> Query:
    match relation:
        case "<" | "<=":
            return Between(field, last=date, includes_last=relation == "<=")
        case ">" | ">=":
            return Between(field, first=date, includes_first=relation == ">=")
        case "<>":
            return AnyOf((_times(field, "<", date), _times(field, ">", date)))
    return Between(field, date, date)


def _record(identifier: str) -> Query:
    if identifier.startswith("/"):
        return Exactly("path", identifier)
    pid, _, dsid = identifier.partition("/")
    return AllOf((Exactly("pid", pid), Exactly("dsid", dsid) if dsid else IS_OBJECT))


def _joined(kind: type[AllOf] | type[AnyOf], parts: list[Query]) -> Query:
    """Flat, so that a long chain of one operator is not a deep query."""
    flat: list[Query] = []
    for part in parts:
        flat += part.parts if isinstance(part, kind) else [part]
    return flat[0] if len(flat) == 1 else kind(tuple(flat))
