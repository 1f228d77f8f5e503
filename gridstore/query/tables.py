"""AVUs on what is not a node."""

from pathlib import Path

from sqlalchemy import Column, ForeignKey, Table

from gridstore.catalog.columns import Long, SortedText, new_metadata
from gridstore.catalog.schema import Schema
from gridstore.tables import principals

metadata = new_metadata()

SCHEMA = Schema("query", metadata, Path(__file__).with_name("migrations"), head="0002")

principal_avus = Table(
    "principal_avus",
    metadata,
    Column("subject_id", ForeignKey(principals.c.id), primary_key=True),
    *(Column(name, SortedText, primary_key=True) for name in ("attribute", "value", "unit")),
    *(Column(e, Long, nullable=False, server_default="0") for e in ("id", "created", "modified")),
    sqlite_with_rowid=False,
)

# These outlive a resource that is removed, and then count for nothing: no id is used twice.
resource_avus = Table(
    "resource_avus",
    metadata,
    Column("subject_id", Long, primary_key=True, autoincrement=False),
    *(Column(name, SortedText, primary_key=True) for name in ("attribute", "value", "unit")),
    *(Column(e, Long, nullable=False, server_default="0") for e in ("id", "created", "modified")),
    sqlite_with_rowid=False,
)
