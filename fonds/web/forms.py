"""Reading what a form or a link has sent, and giving it back after an error."""

from collections.abc import Sequence

from flask import g, request

from gridstore.errors import InvalidInput

# The fields that every form has: the session's proof, and the name of its action.
PROOF, ACTION = "proof", "do"


def field(name: str) -> str:
    return tidied(request.form.get(name, ""))


def is_ticked(name: str) -> bool:
    return name in request.form


def rows(*names: str) -> list[tuple[str, ...]]:
    """The rows of a table of fields, blank ones too."""
    columns = [map(tidied, request.form.getlist(name)) for name in names]
    return list(zip(*columns, strict=False))


def whole_number(text: str, what: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise InvalidInput(f"{what} must be a whole number, not {text[:40]!r}")
    return int(text)


def number_in_link(name: str) -> int | None:
    text = request.args.get(name, "")
    return whole_number(text, f"the parameter {name}") if text else None


def has_failed(action: str) -> bool:
    """Whether the page is being shown again because this action was refused."""
    return "problem" in g and request.form.get(ACTION) == action


def typed(action: str, name: str, stored: object = "") -> object:
    """The value for a field: what was typed if its form has just failed."""
    return request.form.get(name, "") if has_failed(action) else stored


def everything_typed() -> Sequence[tuple[str, str]]:
    """For when the form cannot be shown again."""
    return [
        (name, value)
        for name, value in request.form.items(multi=True)
        if value.strip() and name not in (PROOF, ACTION, "revision") and "password" not in name
    ]


def tidied(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n").strip()
