"""Landing zones, and the folders that lie in them."""

from pathlib import Path

from sqlalchemy import Column, ForeignKey, Integer, Table, Text

from gridstore.catalog.columns import Long, new_metadata
from gridstore.catalog.schema import Schema
from gridstore.tables import nodes, principals

metadata = new_metadata()

SCHEMA = Schema("sheets", metadata, Path(__file__).with_name("migrations"), head="0001")

# Both are nodes and not paths, so nobody can put a collection of their own in the place of one.
landing_zones = Table(
    "landing_zones",
    metadata,
    Column("node_id", ForeignKey(nodes.c.id), primary_key=True),
    Column("destination_id", ForeignKey(nodes.c.id), nullable=False),
    Column("quiet_seconds", Integer, nullable=False),
    Column("date_order", Text),
)

deposits = Table(
    "landing_deposits",
    metadata,
    Column("node_id", ForeignKey(nodes.c.id), primary_key=True),
    # Who made the folder in the zone, or moved it there.
    Column("depositor_id", ForeignKey(principals.c.id), nullable=False),
    Column("state", Text, nullable=False),
    Column("changed", Long, nullable=False),
    # Differs after each change, which the wall clock may not.
    Column("generation", Long, nullable=False),
)
