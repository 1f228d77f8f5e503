"""What a row changes. A value that is there already stays exactly as it is."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from callbacks.sheets import headings
from callbacks.sheets.model import Field, Value, tidy
from gridstore.tree.model import Avu
from repo.metadata import dublin_core
from repo.metadata.triples import Triple

Fields = dict[Field, list[str]]


class Difference(NamedTuple):
    field: Field
    before: Sequence[str]
    after: Sequence[str]
    # The cells that bring something new.
    new: Sequence[Value]


def held(avus: Iterable[Avu], record: Iterable[Triple] | None, pid: str = "") -> Fields:
    """Without a DC record of its own, the AVUs such as `dc.title` stand in for one."""
    found: Fields = defaultdict(list)
    for each in record or ():
        field = Field(True, dublin_core.element_of(each), each.language or "")
        if (field, each.value) != (Field(True, "identifier"), pid):
            found[field].append(each.value)
    for avu in avus:
        field = Field(False, avu.attribute, avu.unit)
        found[field if record is not None else _as_element(field)].append(avu.value)
    return dict(found)


def as_avu(field: Field, text: str) -> Avu:
    return Avu(headings.DC_PREFIX * field.is_dc + field.name, text, field.qualifier)


def between(
    before: Fields, values: Sequence[Value], emptied: Sequence[Field], pid: str
) -> list[Difference]:
    """Values replace those of their attribute, or of their element in their language.

    `pid` is empty for what is no object.
    """
    said: dict[Field, list[Value]] = {}
    exact = {each.name for each in (*emptied, *(value.field for value in values))}

    def known(field: Field) -> Field:
        field = field if pid else _as_element(field)
        return field if field in before else _in_held_case(field, before, exact)

    for value in values:
        cells = said.setdefault(known(value.field), [])
        if (value.field, value.text) != (Field(True, "identifier"), pid):
            cells.append(value)
    for field in emptied:
        said.setdefault(known(field), [])
    attributes = {field.name for field in said if not field.is_dc}
    said |= {e: [] for e in before if not e.is_dc and e.name in attributes and e not in said}
    found = (
        _difference(field, before.get(field, []), cells, is_ordered=field.is_dc and bool(pid))
        for field, cells in said.items()
    )
    return [each for each in found if each]


def revised(pid: str, record: Sequence[Triple], changes: Iterable[Difference]) -> list[Triple]:
    wanted = list(record)
    for field, _, after, _ in changes:
        alike = dublin_core.statement(pid, field.name, "", field.qualifier or None)
        is_old = [each._replace(value="") == alike for each in wanted]
        place = is_old.index(True) if any(is_old) else len(wanted)
        wanted = [each for each, goes in zip(wanted, is_old, strict=True) if not goes]
        wanted[place:place] = [alike._replace(value=text) for text in after]
    return wanted


def _difference(
    field: Field, before: Sequence[str], cells: Sequence[Value], *, is_ordered: bool
) -> Difference | None:
    kept = {tidy(each): each for each in before if each.strip()}
    new = [each for each in cells if each.text not in kept]
    after = [*dict.fromkeys(kept.get(e.text) or kept.get(e.meant) or e.meant for e in cells)]
    is_same = after == [*kept.values()] if is_ordered else set(after) == set(kept.values())
    return None if is_same else Difference(field, before, after, new)


def _as_element(field: Field) -> Field:
    element = field.name.removeprefix(headings.DC_PREFIX)
    is_one = element != field.name and element in dublin_core.ELEMENTS
    if is_one and (not field.qualifier or headings.is_language(field.qualifier)):
        return Field(True, element, field.qualifier)
    return field


def _in_held_case(field: Field, before: Fields, exact: set[str]) -> Field:
    """`ORGANISM` is the `organism` that a file has, unless the sheet speaks of both."""
    if field.is_dc:
        folded = field._replace(qualifier=field.qualifier.lower())
        alike = (e for e in before if e._replace(qualifier=e.qualifier.lower()) == folded)
        return next(alike, field)
    names = {e.name for e in before if not e.is_dc and e.name.casefold() == field.name.casefold()}
    return field._replace(name=names.pop()) if len(names) == 1 and not names & exact else field
