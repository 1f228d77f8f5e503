"""Examining a METS package: a document, those nested in it, and the files that they list."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import takewhile

from callbacks.descriptions import hrefs, mets_document, records
from callbacks.descriptions.findings import Findings
from callbacks.descriptions.mets_document import Document, Entry
from callbacks.descriptions.model import Examination, File, Files, Term
from callbacks.descriptions.terms import one_line
from gridstore import paths
from schemas import xml

_DEEPEST = 16
# A METS file in these groups is something that was deposited, and describes an earlier package.
_DEPOSITED = ("original", "submissiondocumentation")


def examine(files: Files, path: str) -> Examination | None:
    """None if the file is XML of another kind, or is not there."""
    file = files.find([path]).get(paths.key(path))
    findings = survey(files, file) if file else None
    return findings.conclude() if findings else None


def survey(files: Files, file: File, folder: str | None = None) -> Findings | None:
    """With nothing verified yet. `folder` is that of the package, where it is known already."""
    return _Package(files, file, folder).survey()


@dataclass
class _Part:
    file: File
    document: Document
    # The folders that its relative paths may start from, the likeliest first.
    bases: list[str]
    # For each entry, the relative paths that each of its relative locations may stand for.
    names: dict[Entry, dict[str, list[str]]]
    # The keys of the members and references that entries have become.
    taken: dict[Entry, str] = field(default_factory=dict)


class _Package:
    def __init__(self, files: Files, file: File, folder: str | None) -> None:
        self._files, self._file = files, file
        self._findings = Findings(files, folder or paths.split(file.path)[0])
        self._is_folder_known = folder is not None
        self._found: dict[str, File] = {}
        self._parts: dict[str, _Part] = {}

    def survey(self) -> Findings | None:
        findings = self._findings
        findings.add_file(self._file)
        if (root := self._parse(self._file, findings.faults)) is None:
            return findings
        if (top := self._open(self._file, root, None)) is None:
            return None
        self._look_up([top])
        if not self._is_folder_known and (base := self._base(top)) != findings.folder:
            # Messages name the document from the package's folder, which has just changed.
            findings.folder, top.bases = base, [base]
            top.document = Document(top.document.root, findings.name(self._file.path))
            top.names = _names(top.document)
        self._is_folder_known = True
        self._descend(top)
        self._number(top)
        self._describe(top)
        return findings

    def _parse(self, file: File, complaints: list[str]) -> xml.Element | None:
        content = self._findings.read(file, complaints)
        try:
            return None if content is None else xml.parse(content)
        except xml.MalformedXml as error:
            complaints.append(f"{self._findings.name(file.path)}: {one_line(str(error))}")
            return None

    def _open(self, file: File, root: xml.Element, parent_base: str | None) -> _Part | None:
        if (element := mets_document.find_root(root)) is None:
            return None
        document = Document(element, self._findings.name(file.path))
        names, own = _names(document), paths.split(file.path)[0]
        # Paths may start higher up, if they show it by leading down to the document's own folder.
        # Any other folder above could hold a stranger's files of the same names.
        starts = {
            paths.key(each[0].partition("/")[0])
            for readings in names.values()
            for each in readings.values()
        }
        bases = [own] + [
            paths.split(folder)[0]
            for folder in takewhile(self._may_rise_from, paths.lineage(own))
            if paths.key(paths.split(folder)[1]) in starts
        ]
        if parent_base and parent_base not in bases:
            bases.append(parent_base)
        part = self._parts[paths.key(file.path)] = _Part(file, document, bases, names)
        return part

    def _may_rise_from(self, folder: str) -> bool:
        if self._is_folder_known:
            return folder.count("/") > self._findings.folder.count("/")
        return folder.count("/") > self._files.root.rstrip("/").count("/") + 1

    def _candidates(self, part: _Part, entry: Entry, base: str) -> list[str]:
        folder = self._findings.folder if self._is_folder_known else base
        names = [name for readings in part.names[entry].values() for name in readings]
        return hrefs.candidates(names, base, folder)

    def _look_up(self, parts: list[_Part]) -> None:
        wanted = [
            path
            for part in parts
            for base in part.bases
            for entry in part.names
            for path in self._candidates(part, entry, base)
        ]
        if wanted:
            self._found |= self._files.find(dict.fromkeys(wanted))

    def _base(self, part: _Part) -> str:
        """The one from which most files are found."""

        def hits(base: str) -> int:
            wanted = (self._candidates(part, entry, base) for entry in part.names)
            return sum(hrefs.first_present(each, self._found) is not None for each in wanted)

        return part.bases[0] if len(part.bases) == 1 else max(part.bases, key=hits)

    def _descend(self, top: _Part) -> None:
        """Level by level, so that there is one look-up for each."""
        findings, level, seen = self._findings, [top], {paths.key(top.file.path)}
        for depth in range(_DEEPEST + 1):
            deeper = []
            for part in level:
                base = self._base(part)
                for entry, file in self._take_entries(part, base):
                    if (key := paths.key(file.path)) in seen:
                        continue
                    seen.add(key)
                    if depth == _DEEPEST:
                        findings.faults.append(
                            f"{entry.where}: METS is nested more than {_DEEPEST} deep"
                        )
                    elif nested := self._open_nested(entry, file, base):
                        deeper.append(nested)
            level = deeper
            self._look_up(level)

    def _open_nested(self, entry: Entry, file: File, base: str) -> _Part | None:
        findings, is_pointer = self._findings, entry.kind == "mptr"
        root = self._parse(file, findings.faults if is_pointer else findings.warnings)
        nested = None if root is None else self._open(file, root, base)
        if is_pointer and root is not None and nested is None:
            findings.warnings.append(f"{entry.where}: {findings.name(file.path)} is not METS")
        return nested

    def _take_entries(self, part: _Part, base: str) -> list[tuple[Entry, File]]:
        """Returns those that lead to more METS, pointers first."""
        findings, nested = self._findings, []
        findings.warnings += part.document.warnings
        for entry in part.document.entries:
            file = hrefs.first_present(self._candidates(part, entry, base), self._found)
            if file is None:
                self._take_absent(part, entry, base)
                continue
            part.taken[entry] = findings.add_file(file, entry.group)
            if checksum := entry.get("CHECKSUM"):
                findings.claim_checksum(file, entry.get("CHECKSUMTYPE"), checksum, entry.where)
            findings.claim_size(file, entry.get("SIZE"), entry.where)
            if entry.kind == "mptr" or (
                entry.kind == "file"
                and entry.group.lower() not in _DEPOSITED
                and self._files.is_mets(paths.split(file.path)[1])
            ):
                nested.append((entry, file))
        return sorted(nested, key=lambda pair: pair[0].kind != "mptr")

    def _take_absent(self, part: _Part, entry: Entry, base: str) -> None:
        findings = self._findings
        url = next(filter(None, (hrefs.web_url(each.href) for each in entry.locations)), None)
        if url and entry.kind == "mptr":
            findings.record.append(Term("relation", url))  # most often the work that it is part of
        elif url:
            part.taken[entry] = findings.add_reference(
                url, entry.group, entry.get("LABEL"), entry.get("MIMETYPE")
            )
        elif part.names[entry]:
            href, names = next(iter(part.names[entry].items()))
            hrefs.note_absent(findings, href, names, base, entry.where)
        elif entry.locations:
            hrefs.note_unusable(findings, entry.locations[0].href, entry.where)

    def _number(self, top: _Part) -> None:
        findings, visited = self._findings, {paths.key(top.file.path)}

        def keys(part: _Part, entries: list[Entry], depth: int) -> Iterator[str]:
            for entry in entries:
                if (key := part.taken.get(entry)) is None:
                    continue
                if (nested := self._parts.get(key)) is None:
                    yield key
                elif key not in visited and depth < _DEEPEST:
                    visited.add(key)
                    yield from keys(nested, nested.document.order or _by_seq(nested), depth + 1)

        for position, key in enumerate(dict.fromkeys(keys(top, top.document.order, 0))):
            table = findings.members if key in findings.members else findings.references
            table[key] = table[key]._replace(position=position)
        if top.document.files and not top.document.order:
            findings.warnings.append(f"{top.document.name}: no structMap gives the files an order")

    def _describe(self, top: _Part) -> None:
        record: list[Term] = []
        for sections in top.document.descriptive_sections():
            for section in sections:
                # Sections for one thing repeat each other in different schemas.
                stated = {term.element for term in record}
                record += [each for each in self._terms(top, section) if each.element not in stated]
            if record:
                break
        identifier = Term("identifier", top.document.root.get("OBJID", ""))
        self._findings.record[:0] = [*record, identifier]
        self._findings.label = top.document.label()

    def _terms(self, top: _Part, section: xml.Element) -> Iterator[Term]:
        for wrapped in section.iterfind("{*}mdWrap/{*}xmlData"):
            yield from records.read(wrapped)
        for element in section.iterfind("{*}mdRef"):
            entry = top.document.metadata[element]
            file = self._found.get(top.taken.get(entry, ""))
            if file and _may_be_a_record(entry, file):
                root = self._parse(file, self._findings.warnings)
                yield from [] if root is None else records.read(root)


def _names(document: Document) -> dict[Entry, dict[str, list[str]]]:
    return {
        entry: {
            href: hrefs.readings(href, is_uri=is_uri)
            for href, is_uri in entry.locations
            if hrefs.is_relative(href)
        }
        for entry in document.entries
    }


def _may_be_a_record(entry: Entry, file: File) -> bool:
    if (kind := entry.get("MDTYPE").upper()) in ("", "OTHER"):
        return entry.get("MIMETYPE").endswith("xml") or file.path.lower().endswith(".xml")
    return kind in ("DC", "DIM", "EAD", "EPDCX", "MODS")


def _by_seq(part: _Part) -> list[Entry]:
    entries = {entry.element: entry for entry in part.document.files}
    return [entries[element] for element in mets_document.in_order(list(entries), "SEQ")]
