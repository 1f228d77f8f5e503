"""What a consistency check reports as it goes."""

from dataclasses import dataclass

MENDED = " (mended)"


@dataclass(frozen=True)
class Finding:
    subject: str
    message: str
    is_problem: bool = True

    def mended(self) -> "Finding":
        return Finding(self.subject, self.message + MENDED, is_problem=False)


@dataclass(frozen=True)
class Checked:
    """So many more things of one kind have been looked at."""

    kind: str
    count: int


Observation = Finding | Checked
