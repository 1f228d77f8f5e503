"""The callbacks' tables."""

from pathlib import Path

from sqlalchemy import Column, Table, Text

from gridstore.catalog.columns import SortedText, new_metadata
from gridstore.catalog.schema import Schema

metadata = new_metadata()

SCHEMA = Schema("callbacks", metadata, Path(__file__).with_name("migrations"), head="0001")

mappings = Table(
    "mappings",
    metadata,
    Column("path_key", SortedText, primary_key=True),
    Column("type", Text, nullable=False),
)
