"""The rule engine's tables."""

from pathlib import Path

from sqlalchemy import Column, ForeignKey, Integer, Table, Text

from gridstore.catalog.columns import TRANSIENT, Long, new_metadata
from gridstore.catalog.schema import Schema
from gridstore.tables import principals

metadata = new_metadata()

SCHEMA = Schema("rules", metadata, Path(__file__).with_name("migrations"), head="0001")

# Operations whose rules have yet to run. Like their jobs, they are not in the journal.
occasions = Table(
    "rule_occasions",
    metadata,
    Column("id", Long, primary_key=True, autoincrement=False),
    Column("operation", Text, nullable=False),
    Column("user_id", Long, nullable=False),
    Column("depth", Integer, nullable=False),
    Column("facts", Text, nullable=False),  # JSON
    info=TRANSIENT,
)

delayed = Table(
    "delayed_rules",
    metadata,
    Column("id", Long, primary_key=True, autoincrement=False),
    Column("user_id", ForeignKey(principals.c.id), nullable=False),
    Column("depth", Integer, nullable=False),
    Column("kind", Text, nullable=False, index=True),
    Column("name", Text, nullable=False),
    Column("work", Text, nullable=False),
    Column("repetition", Text, nullable=False),  # JSON
    Column("due", Long, nullable=False, index=True),
    Column("outcome", Text, nullable=False),
)
