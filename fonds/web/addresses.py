"""Links within the site. Each is made here, so that each has the path prefix."""

import re
from urllib.parse import quote, urlencode

from flask import request

_OWN_PATH = re.compile(r"/(?![/\\])[^\x00-\x20\x7f\\]*")
_WEB_ADDRESS = re.compile(r"https?://[^\s<>\"]+", re.IGNORECASE)


def url(route: str, /, **query: object) -> str:
    """A parameter that is None, False or empty is left out, and a list is repeated."""
    given = {k: v for k, v in query.items() if v is not None and v is not False and v != ""}
    text = urlencode(given, doseq=True, quote_via=quote, safe="/:")
    return request.script_root + quote(route, safe="/:") + (text and f"?{text}")


def absolute(route: str, /, **query: object) -> str:
    return request.host_url.removesuffix("/") + url(route, **query)


def here(**changes: object) -> str:
    """This page, with some parameters changed."""
    return url(request.path, **{**request.args.to_dict(flat=False), **changes})


def of_target(target: str) -> str:
    """The page of a path or a PID."""
    return url(f"/browse{target}" if target.startswith("/") else f"/objects/{target}")


def own_or_home(wanted: str) -> str:
    """Where a form says to go on to, unless a browser could take that for another site."""
    is_own = _OWN_PATH.fullmatch(wanted) and wanted.startswith(url("/"))
    return wanted if is_own and "/.." not in wanted.lower().replace("%2e", ".") else url("/")


def is_web_address(text: str) -> bool:
    """Whether users' text may become a link: never javascript: or data:."""
    return bool(_WEB_ADDRESS.fullmatch(text))
