"""Changes of AVUs that depend on which are there, for whatever can have some. Each is atomic."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from gridstore import paths
from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import Transaction
from gridstore.errors import NotFound, TooLarge
from gridstore.query.model import Condition, Operator, Query, Selection
from gridstore.query.running import Running
from gridstore.query.sources import AVU_PARTS
from gridstore.query.subject_avus import Subject, SubjectAvus
from gridstore.tree import avus, permissions
from gridstore.tree.avus import Avus
from gridstore.tree.model import Avu

# No other write goes on meanwhile.
MOST_FILES_AT_ONCE = 10_000


class Kind(StrEnum):
    """As the names of their columns begin."""

    FILE = "DATA"
    COLLECTION = "COLL"
    USER = "USER"
    RESOURCE = "RESC"


class Holder(NamedTuple):
    kind: Kind
    # A path, or the name of a user, a group or a resource.
    name: str


class NoSuchHolder(NotFound):
    def __init__(self, holder: Holder, message: str) -> None:
        super().__init__(message)
        self.holder = holder


class Step(NamedTuple):
    avu: Avu
    adds: bool


_SUBJECTS = {Kind.USER: Subject.USER, Kind.RESOURCE: Subject.RESOURCE}


@dataclass
class AvuEditing:
    catalog: Catalog
    of_nodes: Avus
    of_subjects: SubjectAvus
    running: Running

    @writes
    def apply(self, tx: Transaction, who: Identity, holder: Holder, steps: Sequence[Step]) -> None:
        """As if in order. To add what is there, or to remove what is not, does nothing."""
        holder_id, wanted = self._find(tx, who, holder), dict(steps)
        held = set() if all(wanted.values()) else set(self._held(tx, who, holder, holder_id))
        remove = [avu for avu, adds in wanted.items() if not adds and avu in held]
        self._change(who, holder, remove=remove, add=[avu for avu, adds in wanted.items() if adds])

    @writes
    def set(self, tx: Transaction, who: Identity, holder: Holder, avu: Avu) -> None:
        """Make it the only one of its attribute."""
        self._find(tx, who, holder)
        self._change(who, holder, clear=[avu.attribute], add=[avu])

    @writes
    def replace(self, tx: Transaction, who: Identity, holder: Holder, old: Avu, new: Avu) -> None:
        self._find(tx, who, holder)
        self._change(who, holder, remove=[old], add=[new])

    @writes
    def copy(self, tx: Transaction, who: Identity, source: Holder, target: Holder) -> None:
        held = self._held(tx, who, source, self._find(tx, who, source, Level.READ))
        self._find(tx, who, target)
        self._change(who, target, add=self._unreserved(source, held))

    @writes
    def remove_like(self, tx: Transaction, who: Identity, holder: Holder, patterns: Avu) -> None:
        conditions = [
            Condition.of(f"META_{holder.kind}_ATTR_{part}", Operator.LIKE, pattern)
            for part, pattern in zip(AVU_PARTS, patterns, strict=True)
        ]
        found = self._matching(tx, who, holder, conditions)
        self._change(who, holder, remove=self._unreserved(holder, found))

    @writes
    def remove_by_id(self, tx: Transaction, who: Identity, holder: Holder, avu_id: int) -> None:
        has_id = Condition.of(f"META_{holder.kind}_ATTR_ID", Operator.EQUAL, str(avu_id))
        self._change(who, holder, remove=self._matching(tx, who, holder, [has_id]))

    @writes
    def add_to_files_like(self, _tx: Transaction, who: Identity, pattern: str, avu: Avu) -> int:
        """Return how many there are. The caller must be allowed to write all that they can see."""
        names = "COLL_NAME", "DATA_NAME"
        conditions = map(Condition.of, names, [Operator.LIKE] * 2, paths.split(pattern))
        found = self.running.answer(who, Query(tuple(map(Selection, names)), tuple(conditions)))
        with found:
            if found.total > MOST_FILES_AT_ONCE:
                raise TooLarge(f"more than {MOST_FILES_AT_ONCE:,} files are like {pattern}")
            for folder, name in found:
                self.of_nodes.change(who, paths.join(folder, name), add=[avu])
        return found.total

    def _find(
        self, tx: Transaction, who: Identity, holder: Holder, level: Level = Level.WRITE
    ) -> int:
        try:
            if subject := _SUBJECTS.get(holder.kind):
                if level > Level.READ:
                    who.require_admin(f"change the AVUs of a {subject}")
                return self.of_subjects.id_of(who, subject, holder.name)
            node = permissions.find(tx, who, holder.name, level)
        except NotFound as error:
            raise NoSuchHolder(holder, str(error)) from error
        if node.is_collection != (holder.kind == Kind.COLLECTION):
            raise NoSuchHolder(holder, f"{node.path} is not a {holder.kind.name.lower()}")
        return node.id

    def _held(self, tx: Transaction, who: Identity, holder: Holder, holder_id: int) -> list[Avu]:
        if subject := _SUBJECTS.get(holder.kind):
            return self.of_subjects.of(who, subject, holder.name)
        return avus.of_nodes(tx, [holder_id])[holder_id]

    def _matching(
        self, tx: Transaction, who: Identity, holder: Holder, conditions: Sequence[Condition]
    ) -> list[Avu]:
        is_it = Condition.of(f"{holder.kind}_ID", Operator.EQUAL, str(self._find(tx, who, holder)))
        parts = tuple(Selection(f"META_{holder.kind}_ATTR_{part}") for part in AVU_PARTS)
        return [Avu(*row) for row in self.running.answer(who, Query(parts, (is_it, *conditions)))]

    def _unreserved(self, holder: Holder, found: Sequence[Avu]) -> list[Avu]:
        reserved = () if holder.kind in _SUBJECTS else self.of_nodes.reserved
        return [each for each in found if each.attribute not in reserved]

    def _change(
        self,
        who: Identity,
        holder: Holder,
        *,
        clear: Sequence[str] = (),
        remove: Sequence[Avu] = (),
        add: Sequence[Avu] = (),
    ) -> None:
        if not (remove or add):
            return
        if subject := _SUBJECTS.get(holder.kind):
            self.of_subjects.change(who, subject, holder.name, clear=clear, remove=remove, add=add)
        else:
            self.of_nodes.change(who, holder.name, clear=clear, remove=remove, add=add)
