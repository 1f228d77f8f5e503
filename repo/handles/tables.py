"""The tables of Handles."""

from pathlib import Path

from sqlalchemy import Boolean, Column, ForeignKey, Index, Integer, Table, Text

from gridstore.catalog.columns import Long, SortedText, new_metadata
from gridstore.catalog.schema import Schema

metadata = new_metadata()

SCHEMA = Schema("handles", metadata, Path(__file__).with_name("migrations"), head="0001")

handles = Table(
    "handles",
    metadata,
    Column("id", Long, primary_key=True, autoincrement=False),
    Column("name", Text, nullable=False),
    Column("name_key", SortedText, nullable=False, unique=True),
    Column("owner_id", Long, nullable=False),
    Column("modified", Long, nullable=False),
    # Whether fonds minted it for something that it holds, and keeps its record.
    Column("is_kept", Boolean, nullable=False),
    # A node, or an object that has none. Null once that is destroyed.
    Column("subject_id", Long, unique=True),
    # For the tombstone: when its subject was removed, and its title if that was public.
    Column("gone", Long),
    Column("title", Text, nullable=False),
    # The row stays, so that an outside server can be told.
    Column("is_deleted", Boolean, nullable=False),
    # The outside server that has the record as it is, and the base URL that it was given.
    Column("registered_for", Text, nullable=False),
)

handle_values = Table(
    "handle_values",
    metadata,
    Column("handle_id", ForeignKey("handles.id"), primary_key=True),
    Column("position", Integer, primary_key=True, autoincrement=False),
    Column("type", SortedText, nullable=False),
    Column("format", Text, nullable=False),
    Column("value", Text, nullable=False),
    Column("value_start", SortedText, nullable=False),  # short enough to be an index key
    Column("ttl", Integer, nullable=False),
    Column("modified", Long, nullable=False),
    Index(None, "type", "value_start"),
)
