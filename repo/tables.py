"""The repository's tables. They share the grid's catalog, ids and transactions."""

from pathlib import Path

from sqlalchemy import (
    Boolean,
    Column,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
    UniqueConstraint,
    text,
)

from gridstore.catalog.columns import TRANSIENT, Long, SortedText, new_metadata
from gridstore.catalog.schema import Schema
from gridstore.tables import acls, nodes

metadata = new_metadata()

SCHEMA = Schema("repo", metadata, Path(__file__).with_name("migrations"), head="0003")

# A row outlives its object, so that harvesters learn of the deletion.
objects = Table(
    "objects",
    metadata,
    Column("id", Long, primary_key=True, autoincrement=False),
    Column("pid", SortedText, nullable=False, unique=True),
    Column("label", Text, nullable=False),
    Column("owner", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("created", Long, nullable=False),
    Column("modified", Long, nullable=False),
    Column("presence", Text, nullable=False),
    # An object with a counterpart in the grid has that node's ACL, and none of its own.
    Column("node_id", ForeignKey(nodes.c.id), unique=True),
    Column("acl_id", ForeignKey(acls.c.id)),
    # What the grid last said: the counterpart's name, and the PID of the directory it lies in.
    Column("source_name", Text),
    Column("member_of", Text),
    Column("properties", Text),  # FOXML's extproperty elements, as JSON pairs
    Column("audit_count", Integer, nullable=False),
    # For harvesters: unlike `modified`, this moves with a change of access too.
    Column("changed", Long, nullable=False),
    # Changes with a lower id belong to a purged object that had the same PID.
    Column("first_change", Long),
    Column("was_public", Boolean, nullable=False),
    Index(None, "changed", "id"),
)

_IN_ORDER = text("position IS NOT NULL")
datastreams = Table(
    "datastreams",
    metadata,
    Column("id", Long, primary_key=True, autoincrement=False),
    # Null while its grid file is in the trash or outside every mapping.
    Column("object_id", ForeignKey("objects.id")),
    Column("dsid", SortedText, nullable=False),
    Column("control_group", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("is_versionable", Boolean, nullable=False),
    Column("node_id", ForeignKey(nodes.c.id), unique=True),
    # What the grid last said: the file's path, and its place in a package's reading order.
    Column("source_path", Text),
    Column("position", Integer),
    Column("latest", Integer, nullable=False),
    UniqueConstraint("object_id", "dsid"),
    Index(None, "object_id", "position", sqlite_where=_IN_ORDER, postgresql_where=_IN_ORDER),
)

datastream_versions = Table(
    "datastream_versions",
    metadata,
    Column("datastream_id", ForeignKey("datastreams.id"), primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("given_id", Text),  # an ingested version id; others follow from dsid and number
    Column("label", Text, nullable=False),
    Column("media_type", Text, nullable=False),
    Column("format_uri", Text, nullable=False),
    Column("alternate_ids", Text, nullable=False),
    Column("created", Long, nullable=False),
    Column("size", Long, nullable=False),
    Column("checksum_type", Text),
    Column("checksum", Text),
    # The content is one of: a URL, a version of a grid file, inline XML.
    Column("url", Text),
    Column("file_id", Long),
    Column("file_version", Integer),
    Column("xml", LargeBinary),
)

# What was last taken from a package's description.
descriptions = Table(
    "descriptions",
    metadata,
    Column("object_id", ForeignKey("objects.id"), primary_key=True),
    Column("fingerprint", Text, nullable=False),  # of the DC record
    Column("title", Text),
    Column("referenced", Text, nullable=False),  # JSON
)

audit_records = Table(
    "audit_records",
    metadata,
    Column("object_id", ForeignKey("objects.id"), primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("given_id", Text),
    Column("process", Text),
    Column("action", Text, nullable=False),
    Column("component", Text, nullable=False),
    Column("actor", Text, nullable=False),
    Column("time", Long, nullable=False),
    Column("justification", Text, nullable=False),
    # The grid file that the record names. Only its readers see the record.
    Column("node_id", Long),
    sqlite_with_rowid=False,
)

# What DC, RELS-EXT and RELS-INT state. Fedora's other triples follow from the tables above.
triples = Table(
    "triples",
    metadata,
    Column("object_id", ForeignKey("objects.id"), primary_key=True),
    Column("source", Text, primary_key=True),
    Column("position", Integer, primary_key=True, autoincrement=False),
    Column("subject", SortedText, nullable=False),
    Column("predicate", SortedText, nullable=False),
    Column("value", Text, nullable=False),
    Column("value_start", SortedText, nullable=False),  # short enough to be an index key
    Column("is_literal", Boolean, nullable=False),
    Column("datatype", Text),
    Column("language", Text),
    Index(None, "predicate", "value_start"),
)

# The collections that RELS-EXT names. The rows outlive a purge, so that a set shows its deletions.
collection_members = Table(
    "collection_members",
    metadata,
    Column("object_id", ForeignKey("objects.id"), primary_key=True),
    # The first is the object's parent in the hierarchy of sets.
    Column("position", Integer, primary_key=True, autoincrement=False),
    Column("collection", SortedText, nullable=False),  # a PID, which need not exist
    Index(None, "collection", "object_id"),
    sqlite_with_rowid=False,
)

# Each XML datastream that has ever been public: a harvester may hold it as a record.
published_datastreams = Table(
    "published_datastreams",
    metadata,
    Column("object_id", ForeignKey("objects.id"), primary_key=True),
    Column("dsid", SortedText, primary_key=True),
    sqlite_with_rowid=False,
)

pid_counters = Table(
    "pid_counters",
    metadata,
    Column("namespace", Text, primary_key=True),
    Column("highest", Long, nullable=False),
)

# One row: the index that the jobs have been keeping up to date.
search_index = Table(
    "search_index",
    metadata,
    Column("location", Text, primary_key=True),
    Column("format", Integer, nullable=False),
    info=TRANSIENT,
)

# A repository policy has the object id 0. An object's row repeats its newest POLICY datastream.
policies = Table(
    "policies",
    metadata,
    Column("object_id", Long, primary_key=True, autoincrement=False),
    Column("name", SortedText, primary_key=True),
    Column("digest", Text, nullable=False),
    Column("xml", LargeBinary, nullable=False),
)

# Every management call, in the order of commit.
changes = Table(
    "changes",
    metadata,
    Column("id", Long, primary_key=True, autoincrement=False),
    Column("time", Long, nullable=False),
    Column("actor", Text, nullable=False),
    Column("operation", Text, nullable=False),
    Column("object_id", Long),  # null for a call that only read, which is kept until it is sent
    Column("dsid", Text),
    Column("node_id", Long),
    Column("details", Text),  # the arguments and the result, as JSON
)
