"""Forms for Dublin Core, relations and AVUs. Each is a list of rows that is saved as a whole."""

import re
from collections.abc import Sequence
from contextlib import suppress

from flask import Response, g, request

from fonds.values import Info
from fonds.web import forms
from fonds.web.console import Console, Done
from fonds.web.curators.targets import changeable, path_of, pid_of
from fonds.web.readers.relations import in_words
from gridstore.access.model import Identity
from gridstore.errors import InvalidInput, StaleRevision
from gridstore.tree.model import Avu
from repo import identifiers, namespaces
from repo.metadata import dublin_core
from repo.metadata.triples import Triple

Row = Sequence[str]

_SAVE = "save"
_LANGUAGE = re.compile(r"[A-Za-z]{1,8}(-[A-Za-z0-9]{1,8})*")
# Those of Fedora's ontology, which may be given by their names alone.
_RELATIONS = (
    *("isMemberOfCollection", "isMemberOf", "isPartOf", "isConstituentOf", "isSubsetOf"),
    *("isDerivationOf", "isDependentOf", "isDescriptionOf", "isMetadataFor", "isAnnotationOf"),
    *("hasCollectionMember", "hasMember", "hasPart", "hasConstituent", "hasSubset"),
    *("hasDerivation", "hasDependent", "hasDescription", "hasMetadata", "hasAnnotation"),
    "hasEquivalent",
)
_PREDICATES = {name: namespaces.RELATIONS + name for name in _RELATIONS} | {
    "hasModel": namespaces.HAS_MODEL
}
_NAMES = {uri: name for name, uri in _PREDICATES.items()}
_OBJECT, _ADDRESS, _TEXT = "object", "address", "text"


def add_pages(console: Console) -> None:
    _add_description(console)
    _add_relations(console)
    _add_avus(console)


def _add_description(console: Console) -> None:
    statements, columns = console.site.repository.statements, ("element", "value", "language")

    @console.page("/description")
    def description(who: Identity) -> Response:
        info = changeable(console, who)
        stated, revision, fixed = statements.read(who, pid_of(info), identifiers.DC)
        rows = [
            (dublin_core.element_of(each), each.value, each.language or "")
            for each in stated
            if each not in fixed
        ]
        return _editor(
            console, "description", info, columns, rows, revision, elements=dublin_core.ELEMENTS
        )

    @description.action(_SAVE)
    def save(who: Identity) -> Done:
        pid, wanted = pid_of(changeable(console, who)), []
        for element, value, language in forms.rows(*columns):
            if value and language and not _LANGUAGE.fullmatch(language.replace("_", "-")):
                raise InvalidInput(f"{language!r} is not a language code, such as en or pt-BR")
            if value:
                tag = language.replace("_", "-") or None
                wanted.append(dublin_core.statement(pid, element, value, tag))
        return _saved(statements.replace(who, pid, identifiers.DC, wanted, _revision()))


def _add_relations(console: Console) -> None:
    statements, columns = console.site.repository.statements, ("relation", "kind", "value")

    @console.page("/relations")
    def relations(who: Identity) -> Response:
        info = changeable(console, who)
        stated, revision, fixed = statements.read(who, pid_of(info), identifiers.RELS_EXT)
        return _editor(
            console,
            "relations",
            info,
            columns,
            [_as_row(each) for each in stated if each not in fixed],
            revision,
            fixed=[*map(_as_row, fixed)],
            known={name: in_words(name) for name in _PREDICATES},
        )

    @relations.action(_SAVE)
    def save(who: Identity) -> Done:
        pid = pid_of(changeable(console, who))
        rows = [row for row in forms.rows(*columns) if row[0] or row[2]]
        wanted = [_as_triple(pid, *row) for row in rows]
        return _saved(statements.replace(who, pid, identifiers.RELS_EXT, wanted, _revision()))


def _add_avus(console: Console) -> None:
    service, columns = console.site.grid.avus, ("attribute", "value", "unit")

    def own(info: Info) -> list[Avu]:
        return [Avu(**vars(e)) for e in info.avus if e.attribute not in service.reserved]

    @console.page("/avus")
    def avus(who: Identity) -> Response:
        info = changeable(console, who)
        path_of(info)
        return _editor(console, "avus", info, columns, own(info), info.revision or 0)

    @avus.action(_SAVE)
    def save(who: Identity) -> Done:
        info = changeable(console, who)
        # A browser respells line ends, and that is no change.
        before = {Avu(*map(forms.tidied, each)): each for each in own(info)}
        wanted = dict.fromkeys(Avu(*row) for row in forms.rows(*columns) if any(row))
        remove = [stored for shown, stored in before.items() if shown not in wanted]
        if (add := [each for each in wanted if each not in before]) or remove:
            try:
                service.change(who, path_of(info), remove=remove, add=add, revision=_revision())
            except StaleRevision as error:
                raise StaleRevision(f"someone else has changed {info.name} meanwhile") from error
        return _saved(bool(add or remove))


def _editor(
    console: Console,
    template: str,
    info: Info,
    columns: Sequence[str],
    stored: Sequence[Row],
    revision: int,
    **more: object,
) -> Response:
    """After a conflict it shows what is stored beside what was typed, and a second try counts."""
    rows, theirs, seen = stored, None, str(revision)
    if forms.has_failed(_SAVE):
        rows = [row for row in forms.rows(*columns) if _has_content(columns, row)]
        if isinstance(g.problem, StaleRevision):
            theirs = [(row, tuple(map(forms.tidied, row)) in rows) for row in stored]
        else:
            seen = request.form.get("revision", "")
    return console.render(
        f"curators/{template}", info=info, rows=rows, theirs=theirs, revision=seen, **more
    )


def _has_content(columns: Sequence[str], row: Row) -> bool:
    return any(v for name, v in zip(columns, row, strict=True) if name not in ("element", "kind"))


def _revision() -> int:
    return forms.whole_number(forms.field("revision"), "the revision")


def _saved(is_changed: bool) -> Done:
    return Done("Saved." if is_changed else "Nothing had changed.")


def _as_row(triple: Triple) -> Row:
    """A literal's kind also carries its datatype or language, so that saving keeps them."""
    relation, value = _NAMES.get(triple.predicate, triple.predicate), triple.value
    if triple.is_literal:
        return relation, triple.datatype or _TEXT + (f"@{triple.language or ''}".rstrip("@")), value
    if value.startswith(namespaces.FEDORA_URI):
        with suppress(InvalidInput):
            if identifiers.parse_pid(pid := value.removeprefix(namespaces.FEDORA_URI)) == pid:
                return relation, _OBJECT, pid
    return relation, _ADDRESS, value


def _as_triple(pid: str, relation: str, kind: str, value: str) -> Triple:
    subject, predicate = namespaces.FEDORA_URI + pid, _PREDICATES.get(relation, relation)
    if ":" not in predicate:
        raise InvalidInput(f"{relation!r} is not a relation: choose one of the list, or give a URI")
    if kind == _OBJECT:
        other = identifiers.parse_pid(value.removeprefix(namespaces.FEDORA_URI))
        return Triple(subject, predicate, namespaces.FEDORA_URI + other)
    if kind == _ADDRESS:
        return Triple(subject, predicate, value)
    name, _, language = kind.partition("@")
    return Triple(
        subject, predicate, value, True, None if name == _TEXT else kind, language or None
    )
