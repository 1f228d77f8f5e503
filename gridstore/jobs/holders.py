"""Names for running processes, by which another process can tell that one has died."""

import os
import socket
from contextlib import suppress


def name_for(pid: int, tag: str) -> str:
    return f"{_machine()} {pid} {tag}"


def host_of(holder: str) -> str:
    return holder.rsplit(" ", 2)[0].partition("/")[0]


def has_died(holder: str) -> bool:
    """Known only on the same machine. Of one elsewhere, silence is the only sign."""
    machine, pid, _ = holder.rsplit(" ", 2)
    if machine != _machine():
        return False
    try:
        os.kill(int(pid), 0)
    except ProcessLookupError:
        return True
    except PermissionError:
        pass
    return False


def _machine() -> str:
    """Containers may share a host name, and yet not see each other's processes."""
    with suppress(OSError):
        return f"{socket.gethostname()}/{os.stat('/proc/self/ns/pid').st_ino}"
    return socket.gethostname()
