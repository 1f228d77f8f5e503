"""Putting OCFL objects as collections: the first version of all their files, then the second."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from fonds import messages
from fonds.client import ocfl_objects
from fonds.client.ocfl_objects import Content, OcflObject
from fonds.client.putting import Putting
from fonds.client.sources import Source
from fonds.client.transport import Connection
from fonds.values import Entry, Info
from fonds.values.imports import Imported
from gridstore import paths
from gridstore.batching import batched
from gridstore.errors import (
    AlreadyExists,
    FondsError,
    InvalidInput,
    SignInRequired,
    Unavailable,
    error_for_code,
)
from gridstore.ocfl import layout

_FILES_IN_BATCH = 1000


@dataclass
class _Plan:
    name: str
    collection: str
    found: OcflObject
    # By path, the versions that are not here yet.
    missing: dict[str, list[Content]]
    is_described: bool
    error: FondsError | None = None


@dataclass
class OcflPutting:
    connection: Connection
    target: str
    public: bool
    is_dry_run: bool

    def send(self, top: Path, folders: Sequence[Path]) -> Iterator[Imported]:
        plans, files = list[_Plan](), 0
        taken: dict[str, str] = {}
        for folder in folders:
            name = paths.printable(str(folder.relative_to(top.parent if folder == top else top)))
            try:
                found = ocfl_objects.read(folder)
                if found.id == layout.SITE:
                    yield Imported(name, "skipped", notes=("it is the catalog of a site",))
                    continue
                if (other := taken.setdefault(paths.key(found.name), name)) != name:
                    raise AlreadyExists(f"the source has this id twice, and {other} was taken")
                plans.append(self._plan(name, found))
            except (Unavailable, SignInRequired):
                raise
            except FondsError as error:
                yield _failed(name, error)
            except OSError as error:
                yield _failed(name, InvalidInput(f"a file cannot be read: {error.strerror}"))
            else:
                if (files := files + 1 + len(found.files)) >= _FILES_IN_BATCH:
                    yield from self._carry_out(plans)
                    plans, files = [], 0
        yield from self._carry_out(plans)

    def _plan(self, name: str, found: OcflObject) -> _Plan:
        collection = paths.join(self.target, found.name)
        missing = {paths.join(collection, path): history for path, history in found.files.items()}
        if self._look_up([collection]) == [None]:
            return _Plan(name, collection, found, missing, is_described=False)
        for path, entry in zip(missing, self._look_up([*missing]), strict=True):
            if entry is None:
                continue
            history = missing[path]
            done = 1 if len(history) == 1 else _versions_made(self._info(path))
            if done > len(history) or entry.sha256 != history[done - 1].sha256:
                raise AlreadyExists(f"{path} is here with other content, and is left as it is")
            missing[path] = history[done:]
        return _Plan(name, collection, found, missing, found.avus <= {*self._info(collection).avus})

    def _carry_out(self, plans: Sequence[_Plan]) -> Iterator[Imported]:
        if not self.is_dry_run:
            self._send(
                [(Source(e.name, e.collection, None), e) for e in plans if not e.is_described]
            )
            for turn in range(max((len(v) for e in plans for v in e.missing.values()), default=0)):
                self._send(
                    [
                        (Source(history[turn].local, path, history[turn].size), plan)
                        for plan in plans
                        for path, history in plan.missing.items()
                        if turn < len(history) and not plan.error
                    ]
                )
        for plan in plans:
            if not (self.is_dry_run or plan.error or plan.is_described):
                self._describe(plan)
            sizes = [each.size for history in plan.missing.values() for each in history]
            if plan.error:
                yield _failed(plan.name, plan.error)
            elif plan.is_described and not sizes:
                yield Imported(plan.name, "unchanged", notes=plan.found.notes)
            else:
                yield Imported(
                    plan.name, "created", None, len(sizes), sum(sizes), notes=plan.found.notes
                )

    def _send(self, sources: Sequence[tuple[Source, _Plan]]) -> None:
        # A failure goes by the local name or by the path, according to where it arose.
        owners = {
            paths.key(paths.printable(name)): plan
            for source, plan in sources
            for name in (source.local, source.path)
        }
        putting = Putting(self.connection, self.public, lambda _bytes: None)
        for each in putting.send(source for source, _ in sources):
            if each.outcome == "failed":
                error = error_for_code(each.error_code or "", f"{each.path}: {each.error}")
                owners[paths.key(paths.printable(each.path))].error = error

    def _describe(self, plan: _Plan) -> None:
        avus = tuple(sorted(plan.found.avus, key=lambda each: each.value))
        change = messages.MetadataChange(ocfl_objects.ATTRIBUTES, (), avus)
        try:
            self.connection.call("PATCH", "/avus", None, change, path=plan.collection)
        except (Unavailable, SignInRequired):
            raise
        except FondsError as error:
            plan.error = error

    def _look_up(self, wanted: Sequence[str]) -> list[Entry | None]:
        call = self.connection.call
        found = (
            call("POST", "/lookups", list[Entry | None], messages.Lookup(e))
            for e in batched(wanted)
        )
        return [entry for some in found for entry in some]

    def _info(self, path: str) -> Info:
        found: Info = self.connection.call("GET", "/info", Info, target=path)
        return found


def _versions_made(info: Info) -> int:
    """A mapping may have dropped the oldest."""
    return max((each.number for each in info.versions), default=0) + 1


def _failed(name: str, error: FondsError) -> Imported:
    return Imported(name, "failed", error=str(error), error_code=error.code)
