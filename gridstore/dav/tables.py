"""WebDAV's tables."""

from pathlib import Path

from sqlalchemy import Boolean, Column, ForeignKey, Integer, Table, Text

from gridstore.catalog.columns import TRANSIENT, Long, SortedText, new_metadata
from gridstore.catalog.schema import Schema
from gridstore.tables import nodes, principals

metadata = new_metadata()

SCHEMA = Schema("dav", metadata, Path(__file__).with_name("migrations"), head="0001")

# A lock ends when its node moves, so the path stays true.
locks = Table(
    "dav_locks",
    metadata,
    Column("token", Text, primary_key=True),
    Column("node_id", ForeignKey(nodes.c.id), nullable=False, index=True),
    Column("path_key", SortedText, nullable=False, index=True),
    Column("is_collection", Boolean, nullable=False),
    Column("user_id", ForeignKey(principals.c.id), nullable=False),
    Column("is_deep", Boolean, nullable=False),
    Column("is_shared", Boolean, nullable=False),
    Column("owner_xml", Text, nullable=False),
    Column("taken", Long, nullable=False),
    Column("expires", Long, nullable=False),
    info=TRANSIENT,
)

properties = Table(
    "dav_properties",
    metadata,
    Column("node_id", ForeignKey(nodes.c.id), primary_key=True),
    Column("name", SortedText, primary_key=True),
    Column("xml", Text, nullable=False),
    # Set if the property holds only while the file has these bytes.
    Column("sha256", Text),
)

# What users did lately, by which several requests are known for one save.
steps = Table(
    "dav_steps",
    metadata,
    Column("node_id", ForeignKey(nodes.c.id), primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("path_key", SortedText, primary_key=True, index=True),
    Column("user_id", ForeignKey(principals.c.id), nullable=False),
    Column("version", Integer, nullable=False),
    Column("other_id", Long),
    Column("time", Long, nullable=False),
    info=TRANSIENT,
)
