"""A METS document in a bag adds to the bag's description, and can never make the bag invalid."""

from collections.abc import Collection, Iterable, Mapping

from callbacks.descriptions import mets
from callbacks.descriptions.findings import Findings
from callbacks.descriptions.model import File, Files
from gridstore import paths

_MOST_TRIED = 10


class _WithinBag:
    def __init__(self, files: Files, folder: str, present: Iterable[File]) -> None:
        self.root = paths.split(folder)[0]
        self._files = files
        self._present = {paths.key(file.path): file for file in present}

    def find(self, wanted: Iterable[str]) -> Mapping[str, File]:
        return {key: self._present[key] for key in map(paths.key, wanted) if key in self._present}

    def below(self, folder: str) -> Mapping[str, File]:
        return self.find(key for key in self._present if paths.is_within(key, folder))

    def read(self, file: File) -> bytes:
        return self._files.read(file)

    def digests(self, wanted: Mapping[File, Collection[str]]) -> Mapping[File, Mapping[str, str]]:
        return self._files.digests(wanted)

    def is_litter(self, name: str) -> bool:
        return self._files.is_litter(name)

    def is_mets(self, name: str) -> bool:
        return self._files.is_mets(name)


def adopt(bag: Findings, present: Mapping[str, File]) -> None:
    if (described := _outermost(bag, present)) is None:
        return
    bag.members |= {key: each for key, each in described.members.items() if key in bag.members}
    bag.references = described.references
    bag.record, bag.label = described.record, described.label
    bag.claims += [claim._replace(is_advisory=True) for claim in described.claims]
    bag.warnings += described.faults + described.warnings
    bag.warnings += [f"{name} is listed in METS, but not in the bag" for name in described.missing]


def _outermost(bag: Findings, present: Mapping[str, File]) -> Findings | None:
    """Of several at one depth, only one that takes in the others speaks for the whole bag."""
    files = bag.files
    candidates = [
        file
        for file in present.values()
        if files.is_mets(name := paths.split(file.path)[1]) and not files.is_litter(name)
    ]
    if not candidates:
        return None
    within = _WithinBag(files, bag.folder, present.values())
    for depth in sorted({file.path.count("/") for file in candidates}):
        rivals = [file for file in candidates if file.path.count("/") == depth]
        surveys = {file: mets.survey(within, file, bag.folder) for file in rivals[:_MOST_TRIED]}
        real = {paths.key(file.path) for file in rivals if surveys.get(file, True)}
        for described in surveys.values():
            if described and real <= described.members.keys():
                return described
        if real:
            bag.warnings.append(
                f"{len(real)} METS documents, such as {bag.name(min(real))}, are equally "
                "far out, so none is taken to describe the bag"
            )
            break
    return None
