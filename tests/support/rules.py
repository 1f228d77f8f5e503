import time
from textwrap import dedent

from gridstore import timestamps
from gridstore.rules import folder
from tests.support.needs import ROOT

PREAMBLE = "from fonds import *\n"


def install(home, name, text=None):
    """Without a text, it is one of the examples. A Python file gets one line before its own."""
    if text is None:
        text = (ROOT / "examples/rules" / name).read_text()
    elif name.endswith(".py"):
        text = PREAMBLE + dedent(text).lstrip("\n")
    (home / "rules").mkdir(parents=True, exist_ok=True)
    (home / "rules" / name).write_text(text)
    time.sleep(2 * folder._FRESH_SECONDS)


def pass_time(monkeypatch, seconds):
    """The clock jumps, and goes on from there."""
    before = timestamps.now
    monkeypatch.setattr(timestamps, "now", lambda: before() + int(seconds * 1000))
