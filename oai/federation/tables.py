"""The tables of federated search."""

from pathlib import Path

from sqlalchemy import Column, ForeignKey, LargeBinary, Table, Text

from gridstore.catalog.columns import TRANSIENT, Long, new_metadata
from gridstore.catalog.schema import Schema

metadata = new_metadata()

SCHEMA = Schema("federation", metadata, Path(__file__).with_name("migrations"), head="0001")

sessions = Table(
    "federation_sessions",
    metadata,
    Column("id", Text, primary_key=True),
    Column("user_id", Long, nullable=False, index=True),
    Column("address", Text, nullable=False),
    Column("expires", Long, nullable=False),
    # Of its latest search: the words to rank by, and when its targets count as late.
    Column("words", Text, nullable=False),
    Column("deadline", Long, nullable=False),
    info=TRANSIENT,
)

answers = Table(
    "federation_answers",
    metadata,
    # New for each search, so that an answer to an earlier one finds no row.
    Column("id", Long, primary_key=True, autoincrement=False),
    Column("session_id", ForeignKey(sessions.c.id), nullable=False, index=True),
    Column("target", Text, nullable=False),
    # As JSON. Null while the target is at work.
    Column("answer", LargeBinary),
    info=TRANSIENT,
)
