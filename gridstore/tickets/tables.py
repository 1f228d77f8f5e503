"""The table of tickets."""

from pathlib import Path

from sqlalchemy import Boolean, Column, ForeignKey, Table, Text

from gridstore.catalog.columns import SECRET, Long, new_metadata
from gridstore.catalog.schema import Schema
from gridstore.tables import principals

metadata = new_metadata()

SCHEMA = Schema("tickets", metadata, Path(__file__).with_name("migrations"), head="0001")

tickets = Table(
    "tickets",
    metadata,
    Column("id", Long, primary_key=True, autoincrement=False),
    Column("digest", Text, nullable=False, unique=True),
    # The secret itself, if an iRODS client chose it: those list their tickets by it.
    Column("sealed", Text),
    Column("maker_id", ForeignKey(principals.c.id), nullable=False, index=True),
    # It outlives a node that is destroyed, and then opens nothing.
    Column("node_id", Long, nullable=False, index=True),
    Column("created", Long, nullable=False),
    Column("modified", Long, nullable=False),
    Column("label", Text, nullable=False),
    Column("may_read", Boolean, nullable=False),
    Column("may_write", Boolean, nullable=False),
    Column("may_overwrite", Boolean, nullable=False),
    Column("expires", Long),
    Column("most_uses", Long),
    Column("most_files", Long),
    Column("most_bytes", Long),
    Column("allowed_ids", Text, nullable=False),  # JSON
    Column("networks", Text, nullable=False),  # JSON
    Column("uses", Long, nullable=False),
    Column("files_written", Long, nullable=False),
    Column("bytes_written", Long, nullable=False),
    info=SECRET,
)
