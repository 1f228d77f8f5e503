"""The journal's files in the vaults."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress

from gridstore.errors import FondsError, Unavailable
from gridstore.journal import segments
from gridstore.resources import content
from gridstore.resources.composition import Resource
from gridstore.resources.fanout import Fanout
from gridstore.resources.model import is_damage
from gridstore.resources.vault import JOURNAL

Failures = dict[Resource, FondsError]


def write(
    leaves: Sequence[Resource], name: str, chunks: Iterable[bytes], failures: Failures
) -> tuple[list[Resource], int]:
    """Return the leaves on which it is durable, and its size."""
    path, size = f"{JOURNAL}/{name}", 0
    with Fanout(failures) as fanout:
        for leaf in leaves:
            fanout.add(leaf, leaf.vault.begin_at, path)
        for chunk in chunks:
            if not fanout.files:
                break
            fanout.write(chunk)
            size += len(chunk)
        finished = fanout.finish()
    for leaf in finished:
        try:
            leaf.vault.make_durable([path])
        except FondsError as error:
            failures[leaf] = error
            with suppress(OSError):
                leaf.vault.store.delete([path])
    return [leaf for leaf in finished if leaf not in failures], size


def bring_level(
    live: Mapping[int, str],
    reached: Mapping[int, int],
    current: Sequence[Resource],
    lagging: Sequence[Resource],
    failures: Failures,
) -> bool:
    """Give the lagging what they missed. Return whether there was a sound copy of all of it."""
    for sequence, name in live.items():
        wanting = [e for e in lagging if reached.get(e.id, 0) < sequence and e not in failures]
        if wanting and not any(_copy(name, source, wanting, failures) for source in current):
            return False
    return True


def prune(
    leaf: Resource, live: Collection[str], replaced: Collection[str], had_reached: int
) -> None:
    """Delete what a snapshot has replaced. What this catalog never wrote there is set aside."""
    outdated = []
    for path in sorted(set(leaf.vault.store.walk(JOURNAL)) - {f"{JOURNAL}/{e}" for e in live}):
        place = segments.place_of(name := path.removeprefix(f"{JOURNAL}/"))
        if name in replaced or (place and place[1] <= had_reached):
            outdated.append(path)
        else:
            leaf.vault.set_aside(path)
    leaf.vault.store.delete(outdated)


def fault_of(leaf: Resource, name: str) -> tuple[str, str] | None:
    """Where it is and what is wrong with it, if it is damaged."""
    try:
        with leaf.vault.open(path := f"{JOURNAL}/{name}") as file:
            segments.verified_header(file)
    except (OSError, Unavailable) as error:
        if is_damage(error):
            return leaf.vault.locate(path), f"of the journal {content.fault(error)}"
    return None


def _copy(name: str, source: Resource, targets: Sequence[Resource], failures: Failures) -> bool:
    path = f"{JOURNAL}/{name}"
    for leaf in targets:
        with suppress(OSError):  # left by an attempt that was cut off
            leaf.vault.store.delete([path])
    try:
        with source.vault.open(path) as file:
            write(targets, name, segments.checked(file), failures)
    except (OSError, Unavailable):
        return False
    return True
