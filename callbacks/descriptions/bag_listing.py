"""What a bag's manifests and fetch.txt list, matched with the files that are there."""

import posixpath
import re
from collections import defaultdict
from collections.abc import Mapping

from callbacks.descriptions import fixity, hrefs, tag_files
from callbacks.descriptions.findings import Findings
from callbacks.descriptions.fixity import Claim
from callbacks.descriptions.model import File, Hole
from gridstore import paths

PAYLOAD = "data/"

_OUTSIDE = re.compile(r"/|~[^/]*/|[A-Za-z]:/|\.\.(/|$)")


class Listing:
    """Names are relative to the bag, and in NFC."""

    def __init__(self, findings: Findings, present: Mapping[str, File], is_rfc: bool) -> None:
        self._findings, self._present = findings, present
        # Whether the bag is known to be of version 1.0 or later, whose rules are stricter.
        self._is_rfc = is_rfc
        # For each manifest, the checksum of each name.
        self.payload: dict[str, dict[str, str]] = {}
        self.tags: dict[str, dict[str, str]] = {}

    def read_manifest(self, manifest: str, text: str, algorithm: str | None) -> None:
        """Without an algorithm, the names still count."""
        findings, is_payload = self._findings, manifest.startswith("manifest")
        listed = (self.payload if is_payload else self.tags).setdefault(manifest, {})
        spellings: set[str] = set()
        for number, line in tag_files.lines(text):
            where = f"{manifest}, line {number}"
            if not (found := tag_files.MANIFEST_LINE.fullmatch(line)):
                findings.faults.append(f"{where}: expected a checksum and a path")
                continue
            digest = fixity.as_digest(found[1], algorithm) if algorithm else found[1].lower()
            if digest is None:
                findings.faults.append(f"{where}: '{found[1]}' is no {algorithm} checksum")
            if (name := self._name(found[2], where, is_payload)) is None:
                continue
            if name not in listed:
                listed[name] = digest or ""
                if digest and algorithm and name in self._present:
                    findings.claims.append(Claim(self._present[name], algorithm, digest, where))
            elif listed[name] != digest:
                findings.faults.append(f"{where}: {name} is listed again, with another checksum")
            else:
                is_forbidden = self._is_rfc and found[2] in spellings
                complaints = findings.faults if is_forbidden else findings.warnings
                complaints.append(f"{where}: {name} is listed twice")
            spellings.add(found[2])

    def read_fetch(self, text: str, has_all_manifests: bool) -> None:
        findings, listed = self._findings, self.payload_names()
        holes: dict[str, Hole] = {}
        for number, line in tag_files.lines(text):
            where = f"fetch.txt, line {number}"
            if not (found := tag_files.FETCH_LINE.fullmatch(line)):
                findings.faults.append(f"{where}: expected a URL, a length or '-', and a path")
                continue
            # Before 1.0, a leading slash here stood for the bag's own folder.
            written = found[3] if self._is_rfc else re.sub("^/(?=data/)", "", found[3])
            name = self._name(written, where, True)
            if name is None or name in self._present:
                continue
            if name not in listed:
                if has_all_manifests:
                    findings.faults.append(f"{where}: {name} is in no manifest")
            elif url := hrefs.web_url(found[1]):
                size = None if found[2] == "-" else int(found[2])
                holes.setdefault(name, Hole(paths.join(findings.folder, name), url, size))
            else:
                findings.warnings.append(
                    f"{where}: {name} is not fetched: {found[1]} is not an http or https URL"
                )
        findings.holes += holes.values()

    def payload_names(self) -> set[str]:
        return {name for listed in self.payload.values() for name in listed}

    def absent(self) -> list[str]:
        every = (*self.tags.values(), *self.payload.values())
        return sorted({name for listed in every for name in listed} - self._present.keys())

    def case_twins(self, absent: list[str]) -> dict[str, str]:
        """For absent names, the file that a file system without case would give for them."""
        there = defaultdict(list)
        for name in self._present:
            there[name.casefold()].append(name)
        twins = {}
        for name in absent:
            manifests = [listed for listed in self.payload.values() if name in listed]
            for twin in there.get(name.casefold(), []):
                if manifests and all(listed.get(twin) == listed[name] for listed in manifests):
                    twins[name] = twin
        return twins

    def _name(self, written: str, where: str, is_payload: bool) -> str | None:
        """The first reading of the path that names a file, or else the likeliest one."""
        # Programs do not keep to their version in percent-encoding, so both are tried.
        unescaped = tag_files.unescape(written) if "%" in written else written
        texts = (unescaped, written) if self._is_rfc else (written, unescaped)
        likeliest = texts[0].replace("\\", "/").rstrip(" \t")
        readings = (*texts, likeliest, texts[1].replace("\\", "/"))
        names = (paths.key(posixpath.normpath(text)) for text in readings)
        name = next((each for each in names if each in self._present), None)
        if name is None:
            name = paths.key(posixpath.normpath(likeliest))
            if _OUTSIDE.match(name):
                self._findings.faults.append(f"{where}: {written} leaves the bag")
                return None
            if name == "." or paths.printable(name) != name:
                self._findings.faults.append(f"{where}: no file can have the name '{name}'")
                return None
        if is_payload and not name.startswith(PAYLOAD):
            self._findings.faults.append(f"{where}: {written} is not in the folder {PAYLOAD}")
            return None
        if written.startswith("./"):
            self._findings.warnings.append(f"{where.partition(',')[0]}: paths start with ./")
        return name
