"""Examining a bag, of BagIt 0.93 to 1.0. What can still arrive is missing, and no fault."""

import re
from itertools import chain

from callbacks.descriptions import bag_mets, decoding, fixity, tag_files
from callbacks.descriptions.bag_listing import PAYLOAD, Listing
from callbacks.descriptions.decoding import Unreadable
from callbacks.descriptions.findings import Findings
from callbacks.descriptions.model import Examination, Files
from callbacks.descriptions.tag_files import Declaration, Field
from gridstore import paths

DECLARATION = "bagit.txt"
ANY_MANIFEST = "manifest-<algorithm>.txt"

_OLDEST, _RFC = (0, 93), (1, 0)
_OXUM = re.compile(r"([0-9]{1,20})\.([0-9]{1,20})")


def examine(files: Files, folder: str) -> Examination:
    return _Bag(files, folder).examine()


class _Bag:
    def __init__(self, files: Files, folder: str) -> None:
        self._findings = Findings(files, folder)
        below = files.below(folder)
        self._present = {self._findings.name(key): below[key] for key in sorted(below)}
        self._declared = self._read_declaration()
        self._is_rfc = self._declared is not None and self._declared.version >= _RFC
        self._listing = Listing(self._findings, self._present, self._is_rfc)

    def examine(self) -> Examination:
        findings = self._findings
        has_all_manifests = self._read_manifests()
        if text := self._text("fetch.txt"):
            self._listing.read_fetch(text, has_all_manifests)
        info_name = "bag-info.txt" if "bag-info.txt" in self._present else "package-info.txt"
        info = self._read_info(info_name)
        oxum = self._oxum(info_name, info)
        payload = self._take_files(has_all_manifests)
        self._note_absent(is_counted_more=oxum is not None and oxum[1] > len(payload))
        if not findings.missing and not findings.faults:
            bag_mets.adopt(findings, self._present)
        findings.record += tag_files.record(info)
        if not any(term.element == "date" for term in findings.record):
            findings.record += tag_files.packing_dates(info)
        found = findings.conclude()
        # Any other trouble explains a wrong count, and says more.
        if oxum and not (found.missing or found.damaged or found.faults):
            size = sum(self._present[name].size for name in payload)
            if oxum[:2] != (size, len(payload)):
                found.faults.append(
                    f"{info_name}, line {oxum[2]}: Payload-Oxum is {oxum[0]}.{oxum[1]}, "
                    f"but the payload's bytes and files come to {size}.{len(payload)}"
                )
        return found

    def _read_declaration(self) -> Declaration | None:
        findings = self._findings
        if DECLARATION not in self._present:
            findings.missing.append(DECLARATION)
            return None
        if (content := findings.read(self._present[DECLARATION])) is None:
            return None
        try:
            declared = tag_files.declaration(content)
        except Unreadable as error:
            findings.faults.append(f"{DECLARATION}{error}")
            return None
        if not _OLDEST <= declared.version <= _RFC:
            findings.warnings.append(
                f"{DECLARATION}: the version is not one of 0.93 to 1.0, and is read as the nearest"
            )
        return declared

    def _text(self, name: str, *, is_prose: bool = False) -> str | None:
        findings = self._findings
        if name not in self._present or (content := findings.read(self._present[name])) is None:
            return None
        if self._declared is None:
            # The encoding is not known yet, so only what is plainly readable is read.
            text = decoding.decode(content, errors="replace")
            return None if "\ufffd" in text or "\0" in text else text
        try:
            return decoding.decode(content, self._declared.encoding)
        except Unreadable as error:
            (findings.warnings if is_prose else findings.faults).append(f"{name}{error}")
            return (
                decoding.decode(content, self._declared.encoding, "replace") if is_prose else None
            )

    def _read_manifests(self) -> bool:
        """Whether every payload manifest that is known of has been read."""
        findings, listing = self._findings, self._listing
        algorithms = {
            name: fixity.algorithm_named(found[2])
            for name in self._present
            if (found := tag_files.MANIFEST_NAME.fullmatch(name))
        }
        for name, algorithm in algorithms.items():
            if (text := self._text(name)) is not None:
                listing.read_manifest(name, text, algorithm)
        expected = {
            name
            for name in chain(algorithms, *listing.tags.values())
            if name.startswith("manifest") and tag_files.MANIFEST_NAME.fullmatch(name)
        }
        if not expected:
            findings.missing.append(ANY_MANIFEST)
        has_all = bool(expected) and expected == listing.payload.keys()
        is_unverifiable = has_all and not any(algorithms[name] for name in expected)
        for name, algorithm in algorithms.items():
            if algorithm is None:
                complaints = findings.faults if is_unverifiable else findings.warnings
                complaints.append(f"{name} cannot be verified: its algorithm is unknown")
        return has_all

    def _read_info(self, name: str) -> list[Field]:
        info = tag_files.fields(self._text(name, is_prose=True) or "")
        self._findings.warnings += [
            f"{name}, line {field.line}: expected a label, a colon and a value"
            for field in info
            if not field.label
        ]
        return info

    def _oxum(self, name: str, info: list[Field]) -> tuple[int, int, int] | None:
        """Bytes, files, and the line that says so."""
        for line, label, value in info:
            if label == "payload-oxum":
                if found := _OXUM.fullmatch(value):
                    return int(found[1]), int(found[2]), line
                self._findings.warnings.append(
                    f"{name}, line {line}: Payload-Oxum '{value}' is not of the form BYTES.FILES"
                )
        return None

    def _take_files(self, has_all_manifests: bool) -> list[str]:
        """Makes members of the files that belong to the bag, and returns those of the payload."""
        findings, listing = self._findings, self._listing
        listed, payload = listing.payload_names(), []
        for name, file in self._present.items():
            is_listed = name in listed or any(name in tags for tags in listing.tags.values())
            if not is_listed and findings.files.is_litter(paths.split(file.path)[1]):
                if name.startswith(PAYLOAD) and has_all_manifests:
                    findings.warnings.append(f"{name} is in no manifest, and is left out as litter")
                continue
            findings.add_file(file)
            if not name.startswith(PAYLOAD):
                continue
            payload.append(name)
            # Before 1.0, manifests could share the payload out among them.
            if self._is_rfc:
                findings.faults += [
                    f"{name} is not listed in {manifest}"
                    for manifest, names in listing.payload.items()
                    if name not in names
                ]
            elif has_all_manifests and name not in listed:
                findings.faults.append(f"{name} is not listed in {' or '.join(listing.payload)}")
        return payload

    def _note_absent(self, is_counted_more: bool) -> None:
        absent = self._listing.absent()
        twins = self._listing.case_twins(absent) if absent and not is_counted_more else {}
        self._findings.missing += [name for name in absent if name not in twins]
        self._findings.warnings += [
            f"{name} is listed but absent, and is taken to be {twin}, which has its checksum"
            for name, twin in twins.items()
        ]
