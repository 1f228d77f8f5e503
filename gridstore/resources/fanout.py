"""Writing one stream to several vaults. One that fails drops out, and the others go on."""

from collections.abc import Callable
from typing import Self

from gridstore.errors import FondsError
from gridstore.resources.composition import Resource
from gridstore.resources.stores.model import NewFile


class Fanout:
    """Leaving the block removes what was not finished."""

    __slots__ = ("_failures", "files")

    def __init__(self, failures: dict[Resource, FondsError]) -> None:
        self.files: dict[Resource, tuple[str, NewFile]] = {}
        self._failures = failures

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        while self.files:
            self.drop(next(iter(self.files)))

    def add(self, leaf: Resource, begin: Callable[[str], tuple[str, NewFile]], name: str) -> None:
        try:
            self.files[leaf] = begin(name)
        except OSError as error:
            self._failures[leaf] = leaf.vault.explain(error)

    def write(self, data: bytes) -> None:
        for leaf, (_, file) in [*self.files.items()]:
            try:
                file.write(data)
            except OSError as error:
                self.drop(leaf, error)

    def finish(self) -> dict[Resource, str]:
        finished = {}
        for leaf, (path, file) in [*self.files.items()]:
            try:
                file.finish()
            except OSError as error:
                self.drop(leaf, error)
            else:
                finished[leaf] = path
                del self.files[leaf]
        return finished

    def drop(self, leaf: Resource, error: OSError | None = None) -> None:
        self.files.pop(leaf)[1].abort()
        if error is not None:
            self._failures[leaf] = leaf.vault.explain(error)
