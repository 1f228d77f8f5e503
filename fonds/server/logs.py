"""The log of a server or worker: lines of text or JSON on standard error, free of secrets."""

import json
import logging
import re
from contextvars import ContextVar
from urllib.parse import unquote

from fonds.settings import Settings
from gridstore import paths, timestamps

request_id: ContextVar[str] = ContextVar("request_id", default="")

_OUR_PACKAGES = ("fonds", "oai", "callbacks", "repo", "gridstore")
_HIDDEN = "..."
_SHORTEST_SECRET = 6
_OF_ANY_SITE = (
    r"(?<=/t/)[0-9a-f]{16,}",  # a ticket's link
    r"\bfonds_[\w-]{43}(?![\w-])",  # a token
)
_AFTER_NAME = re.compile(
    r"(?i)(://[^/\s:@]*:(?=[^/\s]*@)|[?&](?:password|code|state|token|session)=)[^\s&'\"@]*"
)
_IN_URL = re.compile(r"://[^/:@]*:([^/]*)@|[?&]password=([^&]*)")


def configure(settings: Settings) -> None:
    """Libraries stay at warnings: below that level, some of them show credentials."""
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter(settings))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    for package in _OUR_PACKAGES:
        logging.getLogger(package).setLevel(settings.log_level.upper())


def take_over(name: str) -> None:
    """For a library's logger that has a handler of its own."""
    logging.getLogger(name).handlers.clear()
    logging.getLogger(name).propagate = True


class Formatter(logging.Formatter):
    """A record's `facts` become fields of their own."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._is_json = settings.log_format == "json"
        own = sorted(_secrets_of(settings), key=len, reverse=True)
        self._secret = re.compile("|".join([*map(re.escape, own), *_OF_ANY_SITE]))

    def format(self, record: logging.LogRecord) -> str:
        fields = {
            "time": timestamps.to_iso(int(record.created * 1000)),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            "request_id": request_id.get(),
            **getattr(record, "facts", {}),
            "traceback": self.formatException(record.exc_info) if record.exc_info else "",
        }
        shown = {
            k: self.conceal(v) if isinstance(v, str) else v for k, v in fields.items() if v != ""
        }
        if self._is_json:
            return json.dumps(shown)
        time, level, logger = (shown.pop(name) for name in ("time", "level", "logger"))
        message, traceback = shown.pop("message", ""), shown.pop("traceback", "")
        facts = "".join(f" {k}={json.dumps(v, ensure_ascii=False)}" for k, v in shown.items())
        line = paths.printable(f"{time} {level.upper()} {logger}: {message}{facts}")
        return f"{line}\n{traceback}" if traceback else line

    def conceal(self, text: str) -> str:
        return _AFTER_NAME.sub(rf"\1{_HIDDEN}", self._secret.sub(_HIDDEN, text))


def _secrets_of(settings: Settings) -> set[str]:
    """A very short one would strike out ordinary words, and show itself by that."""
    found = set()
    for name in settings.__struct_fields__:
        if name.endswith(("_password", "_secret", "_token")) or name == "secret_key":
            found.add(getattr(settings, name))
        elif name.endswith("_url"):
            inner = [each for pair in _IN_URL.findall(getattr(settings, name)) for each in pair]
            found.update(inner, map(unquote, inner))
    return {each for each in found if len(each) >= _SHORTEST_SECRET}
