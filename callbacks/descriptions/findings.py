"""Collects what a reader finds, and makes an Examination of it that is safe to store."""

import re

from callbacks.descriptions import fixity, terms
from callbacks.descriptions.fixity import Claim
from callbacks.descriptions.model import Examination, File, Files, Hole, Member, Term
from gridstore import paths
from gridstore.errors import DamagedContent, TooLarge
from repo.objects.model import LONGEST_LABEL

_MOST_MESSAGES = 100
_LONGEST_MESSAGE = 1000
_MEDIA_TYPE = re.compile(r"[\w.+-]{1,80}/[\w.+-]{1,100}(\s?;[ -~]{1,60})?", re.ASCII)


class Findings:
    def __init__(self, files: Files, folder: str) -> None:
        self.files = files
        self.folder = folder
        # By the key of the path, and by URL.
        self.members: dict[str, Member] = {}
        self.references: dict[str, Member] = {}
        self.record: list[Term] = []
        # The title, if the record has none.
        self.label = ""
        self.claims: list[Claim] = []
        self.holes: list[Hole] = []
        self.missing: list[str] = []
        self.faults: list[str] = []
        self.warnings: list[str] = []

    def name(self, path: str) -> str:
        """Relative to the folder, which may be in another Unicode form."""
        return path.split("/", self.folder.rstrip("/").count("/") + 1)[-1]

    def read(self, file: File, complaints: list[str] | None = None) -> bytes | None:
        """If it cannot be read, that is a fault, or goes to `complaints`."""
        try:
            return self.files.read(file)
        except (TooLarge, DamagedContent) as error:
            (self.faults if complaints is None else complaints).append(
                f"{self.name(file.path)} cannot be read: {error}"
            )
            return None

    def add_file(self, file: File, group: str = "") -> str:
        """A file that is listed twice stays in its first group. Returns its key."""
        key = paths.key(file.path)
        if key not in self.members or not self.members[key].group:
            self.members[key] = Member(file.path, group=_short(group))
        return key

    def add_reference(
        self, url: str, group: str = "", label: str = "", media_type: str = ""
    ) -> str:
        media_type = terms.one_line(media_type)
        if not _MEDIA_TYPE.fullmatch(media_type):
            media_type = ""
        self.references.setdefault(url, Member(url, None, _short(group), _short(label), media_type))
        return url

    def claim_checksum(self, file: File, algorithm_name: str, text: str, where: str) -> None:
        """As METS and ORE state one: loosely. What cannot be verified draws a warning."""
        text = text.strip()
        algorithm = (
            fixity.algorithm_named(algorithm_name)
            if algorithm_name
            else fixity.usual_algorithm(text)
        )
        if algorithm and (digest := fixity.as_digest(text, algorithm)):
            self.claims.append(Claim(file, algorithm, digest, where))
            return
        cause = f"'{text}' is no {algorithm} checksum" if algorithm else "its algorithm is unknown"
        stated = f"{algorithm_name} checksum".lstrip()
        self.warnings.append(
            f"{where}: the {stated} of {self.name(file.path)} is not verified: {cause}"
        )

    def claim_size(self, file: File, text: str, where: str) -> None:
        # Programs that do not know the size write 0 or -1.
        if found := re.fullmatch(r"0*([1-9][0-9]*)", text.strip()):
            self.claims.append(Claim(file, fixity.SIZE, found[1], where))
        elif text.strip() not in ("", "0", "-1"):
            self.warnings.append(f"{where}: the size '{text}' is not a number of bytes")

    def conclude(self) -> Examination:
        """Verifies the claims."""
        damaged: dict[str, str] = {}
        try:
            for claim, problem in fixity.refuted(self.files, self.claims):
                if claim.is_advisory:
                    self.warnings.append(f"{self.name(claim.file.path)}: {problem}")
                else:
                    damaged.setdefault(self.name(claim.file.path), _message(problem))
        except DamagedContent as error:
            self.faults.append(f"the checksums cannot be verified: {error}")
        record = terms.tidy(self.record)
        if not any(term.element == "title" for term in record):
            record = terms.tidy([Term("title", self.label), *record])
        return Examination(
            self.folder,
            files=list(self.members.values()),
            references=list(self.references.values()),
            record=record,
            holes=self.holes,
            missing=list(dict.fromkeys(self.missing)),
            damaged=damaged,
            faults=_messages(self.faults, "faults"),
            warnings=_messages(self.warnings, "warnings"),
        )


def _short(text: str) -> str:
    return terms.one_line(text)[:LONGEST_LABEL]


def _message(text: str) -> str:
    if len(text) > _LONGEST_MESSAGE:
        text = f"{text[: _LONGEST_MESSAGE // 2]} ... {text[-_LONGEST_MESSAGE // 2 :]}"
    return paths.printable(text)


def _messages(texts: list[str], kind: str) -> list[str]:
    distinct = list(dict.fromkeys(texts))
    shown = [_message(text) for text in distinct[:_MOST_MESSAGES]]
    if left_out := len(distinct) - len(shown):
        shown.append(f"further {kind}: {left_out}")
    return shown
