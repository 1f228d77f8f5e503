"""Runs the command, and kills it when a named function is called for the nth time.

Usage: dying.py MODULE:QUALIFIED_NAME before|after N ARGUMENTS...
"""

import os
import pkgutil
import signal
import sys
from itertools import count

from fonds.cli.main import main

target, moment, fatal_call = sys.argv[1:4]
del sys.argv[1:4]
owner_name, _, name = target.rpartition(".")
owner = pkgutil.resolve_name(owner_name)
original, calls = getattr(owner, name), count(1)


def dying(*arguments, **options):
    is_fatal = next(calls) == int(fatal_call)
    result = None if is_fatal and moment == "before" else original(*arguments, **options)
    if is_fatal:
        os.kill(os.getpid(), signal.SIGKILL)
    return result


setattr(owner, name, dying)
main()
