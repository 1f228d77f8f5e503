"""Turning the histories of files into the versions of their object.

Each version lists all files, so one for every change would make an inventory quadratic in size.
"""

from collections import Counter
from collections.abc import Sequence

from gridstore.ocfl.model import Revision

_MOST_IN_ORDER_OF_TIME = 100


def plan(revisions: Sequence[Revision]) -> list[list[Revision]]:
    """The fewest steps that show every revision, each with the files as they were at one time.

    Where those are too many, the nth step has the nth revision of each file instead.
    """
    steps: list[dict[str, Revision]] = []
    for each in _in_order_of_time(revisions):
        if not steps or each.path in steps[-1]:
            steps.append({})
        steps[-1][each.path] = each
    if len(steps) > _MOST_IN_ORDER_OF_TIME:
        steps, seen = [], Counter[str]()
        for each in revisions:
            if seen[each.path] == len(steps):
                steps.append({})
            steps[seen[each.path]][each.path] = each
            seen[each.path] += 1
    return [[*step.values()] for step in steps]


def _in_order_of_time(revisions: Sequence[Revision]) -> list[Revision]:
    """A file's own order holds even if its dates go back."""
    latest, timed = dict[str, int](), []
    for each in revisions:
        latest[each.path] = max(each.time, latest.get(each.path, each.time))
        timed.append((latest[each.path], each))
    return [each for _, each in sorted(timed, key=lambda pair: pair[0])]
