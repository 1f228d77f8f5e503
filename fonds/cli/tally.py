"""Counting what a transfer did, and reporting it at its end."""

import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from fonds.cli import output
from fonds.cli.packages import print_packages
from fonds.client.client import Client
from fonds.values import Package, Transfer
from gridstore import paths
from gridstore.errors import InvalidInput
from gridstore.sizes import readable_size

_PUBLISHED_NAMED = 20
_STORED = ("created", "updated", "unchanged")


@dataclass
class Tally:
    # What happened to the bytes.
    verb: str = "sent"
    target: str | None = None
    files: Counter[str] = field(default_factory=Counter)
    size: int = 0
    published: int = 0
    skipped: list[Transfer] = field(default_factory=list)
    collections: set[str] = field(default_factory=set)
    # What lies in none of those collections.
    loose: list[str] = field(default_factory=list)

    def add(self, transfer: Transfer) -> None:
        if (
            transfer.path == self.target
            and transfer.outcome == "unchanged"
            and not transfer.published
        ):  # what else is in it is not of this run
            return
        if transfer.kind == "collection" and transfer.outcome != "failed":
            self.collections.add(transfer.path)
        if transfer.outcome in _STORED and paths.split(transfer.path)[0] not in self.collections:
            self.loose.append(transfer.path)
        if transfer.published:
            self.published += 1
            if self.published <= _PUBLISHED_NAMED:
                output.warn(f"{transfer.path} was private, and is now public")
        if transfer.outcome == "failed":
            cause = transfer.error or ""
            output.warn(cause if transfer.path in cause else f"{transfer.path}: {cause}")
        elif transfer.outcome == "skipped":
            self.skipped.append(transfer)
            output.warn(f"{transfer.path}: skipped: {transfer.note}")
        elif transfer.kind == "file" and transfer.outcome != "removed":
            self.files[transfer.outcome] += 1
            self.size += 0 if transfer.outcome == "unchanged" else transfer.size

    def finish(
        self,
        failures: list[Transfer],
        as_json: bool,
        packages: list[Package] | None = None,
        **more: object,
    ) -> None:
        if self.published > _PUBLISHED_NAMED:
            output.warn(
                f"{self.published - _PUBLISHED_NAMED:,} more were private, and are now public"
            )
        counts = {outcome: self.files[outcome] for outcome in _STORED}
        if as_json:
            skipped = {"skipped": self.skipped} if self.skipped else {}
            more |= {"packages": packages} if packages else {}
            output.print_json({**counts, "bytes": self.size, "failed": failures, **skipped, **more})
        else:
            parts = [f"{number:,} {outcome}" for outcome, number in counts.items()]
            rest = {"removed": more.get("removed"), "failed": len(failures)}
            ending = "".join(f"; {number:,} {what}" for what, number in rest.items() if number)
            total = output.count(self.files.total(), "file")
            amount = f"{readable_size(self.size)} {self.verb}"
            output.say(f"{total}: {', '.join(parts)} ({amount}){ending}")
        if not as_json:
            print_packages(packages or ())
        if failures:
            sys.exit(1)


@contextmanager
def counting(label: str, tally: Tally) -> Iterator[Callable[[Transfer], None]]:
    """Progress of work that the server does."""
    with output.progress(label, in_bytes=True) as advance:

        def add(transfer: Transfer) -> None:
            tally.add(transfer)
            advance(transfer.size)

        yield add


def finish_with_packages(
    client: Client,
    tally: Tally,
    failures: list[Transfer],
    as_json: bool,
    is_strict: bool = False,
    **more: Any,
) -> None:
    with output.progress("Verifying packages"):
        found = list(client.packages(*tally.loose)) if tally.loose else []
    tally.finish(failures, as_json, found, **more)
    for state in ("invalid", "waiting") if is_strict else ("invalid",):
        if wrong := [each.path for each in found if each.state == state]:
            others = f" and {len(wrong) - 1:,} more are" if wrong[1:] else " is"
            raise InvalidInput(f"the package {wrong[0]}{others} {state}; what was put is kept")
