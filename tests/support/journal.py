"""Comparing a site's catalog with what its journal would give."""

import sqlite3
from collections import defaultdict
from contextlib import closing

import msgspec

from gridstore.journal import finding, loading
from gridstore.journal.rows import Rows
from gridstore.resources.vault import JOURNAL


def differences(site):
    """Each table with a row that only one of the two has."""
    site.grid.journal.catch_up()
    keepers = [e for e in site.grid.storage.forest().leaves if e.keeps_journal and not e.is_behind]
    chain = finding.newest([each.vault.store for each in keepers], JOURNAL)
    rows = defaultdict(set)
    with site.catalog.read() as db:
        for block in Rows(site.catalog.tables).all(db):
            rows[block.table] |= {*map(tuple, msgspec.to_builtins(block.rows))}
    with closing(sqlite3.connect(":memory:")) as replayed:
        loading.replay(replayed, chain.segments)
        for (table,) in replayed.execute("SELECT name FROM sqlite_master").fetchall():
            rows[table] ^= {*replayed.execute(f"SELECT * FROM {table}")}
    return [(table, row) for table, differing in rows.items() for row in differing]
