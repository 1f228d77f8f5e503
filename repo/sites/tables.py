"""The tables of replication between sites."""

from pathlib import Path

from sqlalchemy import Boolean, Column, ForeignKey, Table, Text, UniqueConstraint

from gridstore.catalog.columns import SECRET, TRANSIENT, Long, SortedText, new_metadata
from gridstore.catalog.schema import Schema

metadata = new_metadata()

SCHEMA = Schema("sites", metadata, Path(__file__).with_name("migrations"), head="0001")

sites = Table(
    "sites",
    metadata,
    Column("id", Long, primary_key=True, autoincrement=False),
    Column("name", SortedText, nullable=False, unique=True),
    Column("url", Text, nullable=False),
    # The collection there in which copies are made, unless a policy says otherwise.
    Column("home", Text, nullable=False),
    Column("sealed_token", Text, info=SECRET),
    Column("last_copied", Long),
)

# A policy is for a path, so that it outlives the loss of its collection.
site_policies = Table(
    "site_policies",
    metadata,
    Column("id", Long, primary_key=True, autoincrement=False),
    Column("site_id", ForeignKey("sites.id"), nullable=False),
    Column("path_key", SortedText, nullable=False),
    Column("target", Text, nullable=False),
    Column("deletes", Boolean, nullable=False),
)

# For each node under a policy, what the other site has of it. Jobs have these as their subjects.
sent_copies = Table(
    "sent_copies",
    metadata,
    Column("id", Long, primary_key=True, autoincrement=False),
    Column("policy_id", ForeignKey("site_policies.id"), nullable=False),
    Column("node_id", Long, nullable=False),
    # For a collection whose contents have yet to be queued.
    Column("is_unwalked", Boolean, nullable=False),
    # Of the offer that the other site has confirmed.
    Column("fingerprint", Text),
    # The Handles of the original and of the copy.
    Column("handle", Text),
    Column("replica", Text),
    UniqueConstraint("policy_id", "node_id"),
)

# Nodes that are copies, each with the last offer that its original's site has made.
received_copies = Table(
    "received_copies",
    metadata,
    Column("node_id", Long, primary_key=True, autoincrement=False),
    Column("original", SortedText, nullable=False, index=True),
    Column("offer", Text, nullable=False),  # JSON
)

# Files whose bytes have been asked for. The next call makes copies of those that came.
awaited_copies = Table(
    "awaited_copies",
    metadata,
    Column("user_id", Long, primary_key=True, autoincrement=False),
    Column("id", Long, primary_key=True, autoincrement=False),
    Column("target", Text, nullable=False),
    Column("path", Text, nullable=False),
    Column("offer", Text, nullable=False),  # JSON
    info=TRANSIENT,
)
