"""The tables of snapshots."""

from pathlib import Path

from sqlalchemy import Boolean, Column, Integer, Table, Text, UniqueConstraint

from gridstore.catalog.columns import Long, new_metadata
from gridstore.catalog.schema import Schema

metadata = new_metadata()

SCHEMA = Schema("publishing", metadata, Path(__file__).with_name("migrations"), head="0001")

# No foreign keys: a row outlives its collection and its own files, so no number is given twice.
snapshots = Table(
    "snapshots",
    metadata,
    # The object that describes it.
    Column("object_id", Long, primary_key=True, autoincrement=False),
    Column("collection_id", Long, nullable=False),
    Column("number", Integer, nullable=False),
    # The top of its files, and that one's name. The id is null once they are destroyed.
    Column("name_key", Text, nullable=False, unique=True),
    Column("node_id", Long),
    Column("handle", Text, nullable=False, unique=True),
    Column("closer_id", Long, nullable=False),
    Column("created", Long, nullable=False),
    Column("files", Long, nullable=False),
    Column("size", Long, nullable=False),
    # Who has a role: the collection's ACL, less those who cannot read all that is in it.
    Column("team_acl_id", Long, nullable=False),
    Column("is_public", Boolean, nullable=False),
    # Null once it has passed and the files are open.
    Column("embargo", Long, index=True),
    Column("licence", Text, nullable=False),
    Column("agreement", Text, nullable=False),
    # The group of those who have accepted the agreement.
    Column("group_id", Long),
    # The reason, if it is withdrawn.
    Column("withdrawal", Text),
    UniqueConstraint("collection_id", "number"),
)

acceptances = Table(
    "acceptances",
    metadata,
    Column("object_id", Long, primary_key=True, autoincrement=False),
    Column("user_id", Long, primary_key=True, autoincrement=False),
    Column("time", Long, nullable=False),
)
