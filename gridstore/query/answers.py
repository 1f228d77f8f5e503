"""A query's rows, set aside so that no snapshot waits for whoever reads them."""

import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Any, Self

import msgspec

from gridstore.query.columns import Kind

_BYTES_IN_MEMORY = 1 << 20


class Answer:
    """A cursor over the rows of one moment. It belongs to no connection and to no thread."""

    def __init__(
        self,
        labels: Sequence[str],
        kinds: Sequence[Kind],
        pages: Iterable[Sequence[Sequence[Any]]],
        folder: Path,
    ) -> None:
        self.labels = labels
        self.total = 0
        self._spool = SpooledTemporaryFile(_BYTES_IN_MEMORY, dir=str(folder))  # noqa: SIM115
        self.close = weakref.finalize(self, self._spool.close)
        self._page: deque[list[str]] = deque()
        spellers = [_SPELLERS[kind] for kind in kinds]
        for page in pages:
            spelled = [
                ["" if e is None else spell(e) for spell, e in zip(spellers, row, strict=True)]
                for row in page
            ]
            self._spool.write(msgspec.json.encode(spelled) + b"\n")
            self.total += len(page)
        self._spool.seek(0)
        self.remaining = self.total

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[list[str]]:
        return self

    def __next__(self) -> list[str]:
        if not self.remaining:
            self.close()
            raise StopIteration
        if not self._page:
            self._page.extend(msgspec.json.decode(self._spool.readline()))
        self.remaining -= 1
        return self._page.popleft()

    def take(self, count: int) -> list[list[str]]:
        """The next page. It is shorter only at the end."""
        return list(islice(self, count))


def _number(value: Any) -> str:
    """A sum or an average is a decimal on one database, and a float on the other."""
    is_whole = value == int(value) and abs(value) < 1 << 63
    return str(int(value)) if is_whole else f"{float(value):.15g}"


_SPELLERS: dict[Kind, Callable[[Any], str]] = {
    Kind.TEXT: str,
    Kind.NUMBER: _number,
    Kind.TIME: "{:011d}".format,
}
