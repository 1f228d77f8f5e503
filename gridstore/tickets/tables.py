"""Its tables."""

from pathlib import Path

from gridstore.catalog.columns import new_metadata
from gridstore.catalog.schema import Schema

metadata = new_metadata()

SCHEMA = Schema("tickets", metadata, Path(__file__).with_name("migrations"), head="0001")
