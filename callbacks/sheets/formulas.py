"""Keeping a spreadsheet from running a cell, by an apostrophe that can be taken away again."""

import re

# Where ; or a tab separates cells, a formula could also begin after one of those, or on a new line.
_BEFORE_SIGN = re.compile(r"""(?<![\s"'])[\s"']*+(?=[=+\-@\uff1d\uff0b\uff0d\uff20])""")
_BREAK = re.compile(r"(?<=[\t\r\n])")
_GUARDED_BREAK = re.compile(r"(?<=[\t\r\n])'")


def guarded(text: str) -> str:
    """An apostrophe that is there already gets another, so that `unguarded` is exact."""
    return _BEFORE_SIGN.sub(lambda run: "'" * _opens_cell(run) + _BREAK.sub("'", run[0]), text)


def unguarded(text: str) -> str:
    def bare(run: re.Match[str]) -> str:
        return _GUARDED_BREAK.sub("", run[0].removeprefix("'" * _opens_cell(run)))

    return _BEFORE_SIGN.sub(bare, text) if "'" in text else text


def _opens_cell(run: re.Match[str]) -> bool:
    return run.start() == 0 or run.string[run.start() - 1] == ";"
