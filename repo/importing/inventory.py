"""A list of names that may be too long for memory."""

import os
import sqlite3
from collections.abc import Iterator


class Inventory:
    """By key, in a temporary database. A later entry replaces an earlier one."""

    def __init__(self) -> None:
        self._db = sqlite3.connect("", check_same_thread=False)
        self._db.execute("CREATE TABLE entries (key BLOB PRIMARY KEY, name BLOB, is_taken)")

    def __len__(self) -> int:
        return int(self._db.execute("SELECT count(*) FROM entries").fetchone()[0])

    def add(self, key: str, name: str) -> None:
        row = os.fsencode(key), os.fsencode(name)
        self._db.execute("REPLACE INTO entries VALUES (?, ?, 0)", row)

    def take(self, key: str) -> str | None:
        given = [os.fsencode(key)]
        self._db.execute("UPDATE entries SET is_taken = 1 WHERE key = ?", given)
        found = self._db.execute("SELECT name FROM entries WHERE key = ?", given).fetchone()
        return os.fsdecode(found[0]) if found else None

    def left(self) -> Iterator[str]:
        """Those that were not taken, in the order in which they were added."""
        for (name,) in self._db.execute(
            "SELECT name FROM entries WHERE NOT is_taken ORDER BY rowid"
        ):
            yield os.fsdecode(name)

    def close(self) -> None:
        self._db.close()
