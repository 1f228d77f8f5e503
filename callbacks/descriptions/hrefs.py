"""What a location in METS or ORE means: a file of the package, a URL, or neither."""

import posixpath
import re
from collections.abc import Mapping
from urllib.parse import unquote

from callbacks.descriptions.findings import Findings
from callbacks.descriptions.model import File, Term
from gridstore import paths
from gridstore.errors import InvalidInput
from gridstore.fetching import check_url

_ABSOLUTE = re.compile(r"[/\\]|[a-z]:[/\\]|file:", re.IGNORECASE)
# File names hold colons too, so a scheme counts only if it is well known or a slash follows.
_URI = re.compile(
    r"[a-z][a-z0-9+.-]*:/|(ark|arxiv|data|doi|hdl|https?|info|isbn|mailto|oai|tag|urn|uuid):",
    re.IGNORECASE,
)


def web_url(href: str) -> str | None:
    url = href.replace(" ", "%20")
    try:
        check_url(url)
    except InvalidInput:
        return None
    return url


def is_relative(href: str) -> bool:
    return not _ABSOLUTE.match(href) and not _URI.match(href)


def readings(href: str, *, is_uri: bool = True) -> list[str]:
    """The relative paths that it may stand for, the likeliest first."""
    texts = [_unquote(href), href] if is_uri else [href, _unquote(href)]
    texts.append(_unquote(re.split("[#?]", href)[0]))
    return list(
        dict.fromkeys(
            posixpath.normpath(each) for text in texts for each in (text.replace("\\", "/"), text)
        )
    )


def candidates(names: list[str], base: str, folder: str) -> list[str]:
    """The paths from `base` that a file of the package in `folder` could have."""
    return [path for name in names if (path := _inside(name, base, folder))]


def first_present(wanted: list[str], found: Mapping[str, File]) -> File | None:
    return next((found[key] for key in map(paths.key, wanted) if key in found), None)


def note_absent(findings: Findings, href: str, names: list[str], base: str, where: str) -> None:
    """For a relative location at which there is no file."""
    if href.endswith(("/", "\\")) or names[0] == ".":
        findings.warnings.append(f"{where}: '{href}' is a folder, and is skipped")
    elif path := _inside(names[0], base, findings.folder):
        findings.missing.append(findings.name(path))
    elif paths.printable(names[0]) != names[0]:
        findings.faults.append(f"{where}: no file can have the name '{href}'")
    else:
        findings.faults.append(f"{where}: {href} leaves the package")


def note_unusable(findings: Findings, href: str, where: str) -> None:
    """For a location that is neither relative nor on the web."""
    if _ABSOLUTE.match(href):
        findings.warnings.append(f"{where}: {href} is an absolute path, and is skipped")
    elif href.lower().startswith("data:"):
        findings.warnings.append(f"{where}: a data: URL stays within the description")
    else:
        findings.record.append(Term("relation", href))
        findings.warnings.append(
            f"{where}: {href} is not an http or https URL, and is kept only as a dc:relation"
        )


def _inside(name: str, base: str, folder: str) -> str | None:
    # Counted rather than compared: a path that goes out and comes back in has left the package.
    steps = name.split("/")
    if steps.count("..") > base.count("/") - folder.count("/") or steps[-1] in (".", ".."):
        return None
    if not steps[0] or paths.printable(name) != name:
        return None
    return posixpath.normpath(paths.join(base, name))


def _unquote(href: str) -> str:
    try:
        return unquote(href, errors="strict")
    except UnicodeDecodeError:
        return href
