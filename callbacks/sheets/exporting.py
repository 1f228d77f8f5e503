"""Writing metadata as a sheet that imports back with no change."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from callbacks.sheets import differences, headings, targets, writing
from callbacks.sheets.differences import Fields
from callbacks.sheets.model import LARGEST_SHEET_BYTES, MOST_CELLS, MOST_COLUMNS, MOST_ROWS, Field
from callbacks.sheets.targets import Target
from gridstore import paths
from gridstore.access.model import Identity, Level
from gridstore.batching import gather
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader
from gridstore.errors import InvalidInput, TooLarge
from gridstore.tree import avus, lookup, permissions
from gridstore.tree.avus import Avus
from repo import identifiers
from repo.metadata import dublin_core, triples
from repo.policy.guard import Guard

Format = Literal["csv", "xlsx"]

_TOO_MUCH = "that is more than one sheet can hold: export it in parts"


@dataclass
class Exporting:
    catalog: Catalog
    avus: Avus
    guard: Guard

    def run(
        self, who: Identity, wanted: Sequence[str], form: Format, collection: str | None = None
    ) -> bytes:
        """Paths, with all that lies below them, and PIDs. Paths are relative to `collection`."""
        who.require_signed_in("export a sheet")
        if not wanted:
            raise InvalidInput("name a path or a PID to export")
        base = None if collection is None else paths.parse(collection)
        rows = _table(self._described(who, wanted), base)
        if form == "xlsx":
            return writing.workbook(rows)
        return gather(writing.csv_chunks(rows), LARGEST_SHEET_BYTES, "the sheet")

    @reads
    def _described(
        self, db: Reader, who: Identity, wanted: Sequence[str]
    ) -> list[tuple[Target, Fields]]:
        found: dict[str, tuple[Target, Fields]] = {}
        for some in (batch for name in wanted for batch in _named(db, who, name)):
            objects = [each.obj for each in some if each.obj]
            held = avus.of_nodes(db, [each.node.id for each in some if each.node])
            records = triples.stated(db, [obj.id for obj in objects], identifiers.DC)
            hidden = self.guard.hidden(db, who, [(obj.pid, identifiers.DC) for obj in objects])
            for target in some:
                node, obj = target
                own = [e for e in held[node.id if node else 0] if e[0] not in self.avus.reserved]
                if obj is None:
                    fields = differences.held(own, None)
                else:
                    record = [] if (obj.pid, identifiers.DC) in hidden else records[obj.id]
                    fields = differences.held(own, record, obj.pid)
                found[target.name] = target, fields
            if len(found) > MOST_ROWS:
                raise TooLarge(_TOO_MUCH)
        return [found[name] for name in sorted(found)]


def _named(db: Reader, who: Identity, name: str) -> Iterator[list[Target]]:
    if not name.startswith("/") and ":" in name:
        yield [targets.of_pid(db, who, name)]
        return
    for batch in lookup.subtree(db, permissions.find(db, who, name)):
        readable = (node for node in batch if permissions.allows(db, who, node, Level.READ))
        yield [*targets.of_nodes(db, readable).values()]


def _table(described: Sequence[tuple[Target, Fields]], base: str | None) -> Iterator[list[str]]:
    """A field has as many columns as any row has values for it."""
    widths, values = Counter[Field](), 0
    for _, fields in described:
        for field, texts in fields.items():
            widths[field] = max(widths[field], len(texts))
            values += len(texts)
    if widths.total() + 2 > MOST_COLUMNS or values + 2 * len(described) > MOST_CELLS:
        raise TooLarge(_TOO_MUCH)
    columns = [(field, n) for field in sorted(widths, key=_place) for n in range(widths[field])]
    yield [headings.PATH, headings.PID, *(headings.spell(field) for field, _ in columns)]
    for (node, obj), fields in described:
        path, pid = node.path if node else "", obj.pid if obj else ""
        if node and base and paths.is_within(path, base):
            # Without its PID, the row also fits a copy of the collection.
            path, pid = "/".join(path.split("/")[base.rstrip("/").count("/") + 1 :]) or ".", ""
            path = path if path.strip() else f"./{path}"
        cells = {(e, n): text for e, texts in fields.items() for n, text in enumerate(texts)}
        yield [path, pid, *(cells.get(column, "") for column in columns)]


def _place(field: Field) -> tuple[int, Field]:
    elements = dublin_core.ELEMENTS
    return elements.index(field.name) if field.is_dc else len(elements), field
