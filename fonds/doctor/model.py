"""The outcome of one check."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Diagnosis:
    subject: str
    state: Literal["ok", "warning", "failed"]
    message: str
    advice: str = ""


def ok(subject: str, message: str) -> Diagnosis:
    return Diagnosis(subject, "ok", message)


def warning(subject: str, message: str, advice: str) -> Diagnosis:
    return Diagnosis(subject, "warning", message, advice)


def failed(subject: str, cause: object, advice: str) -> Diagnosis:
    return Diagnosis(subject, "failed", str(cause), advice)
