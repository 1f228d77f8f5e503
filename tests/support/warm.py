"""For a fork server to preload: each child then starts with its imports and queries compiled."""

import gc
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support import compiling, writes
from tests.support.sites import Sandbox

compiling.share()
with TemporaryDirectory() as folder:
    writes.prepare(Path(folder, "home"))
    with Sandbox(Path(folder, "home")) as site:
        writes.WRITES["webdav"](site)
        site.admin.wait()
gc.freeze()
gc.disable()
