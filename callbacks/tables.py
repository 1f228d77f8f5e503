"""The callbacks' tables. Columns named for a node have no foreign key: the callback clears them."""

from pathlib import Path

from sqlalchemy import Boolean, Column, Float, Integer, Table, Text, UniqueConstraint

from gridstore.catalog.columns import Long, SortedText, new_metadata
from gridstore.catalog.schema import Schema

metadata = new_metadata()

SCHEMA = Schema("callbacks", metadata, Path(__file__).with_name("migrations"), head="0001")

mappings = Table(
    "mappings",
    metadata,
    Column("path_key", SortedText, primary_key=True),
    Column("type", Text, nullable=False),
    Column("most_versions", Integer),
    Column("version_days", Float),
    Column("removal_uncovers_previous", Boolean, nullable=False),
)

registrations = Table(
    "registrations",
    metadata,
    Column("id", Long, primary_key=True, autoincrement=False),
    Column("path", Text, nullable=False),
    Column("user_id", Long, nullable=False),
    Column("started", Long, nullable=False),
    Column("done", Long, nullable=False),
    # The last node that was done.
    Column("folder_key", SortedText, nullable=False),
    Column("name_key", SortedText, nullable=False),
)

# Whatever looks like a package: a bag's folder, a description file, or an archive.
packages = Table(
    "packages",
    metadata,
    Column("node_id", Long, primary_key=True, autoincrement=False),
    Column("format", Text, nullable=False),
    # Null until it is examined, and if it turns out to be no package.
    Column("state", Text),
    # From the first time that it is complete.
    Column("is_object", Boolean, nullable=False),
    # How far above the node the package's folder lies.
    Column("height", Integer, nullable=False),
    Column("part_of", Long, index=True),
    # JSON: the latest findings, and what the description said when it was last complete.
    Column("report", Text),
    Column("description", Text),
    # JSON: by URL, why a file of fetch.txt could not be had.
    Column("failed_fetches", Text),
    # For an archive: the folder that it was unpacked into.
    Column("unpacked_id", Long, index=True),
)

package_files = Table(
    "package_files",
    metadata,
    Column("node_id", Long, primary_key=True, autoincrement=False),
    Column("package_id", Long, nullable=False, index=True),
    Column("position", Integer),
    Column("file_group", Text, nullable=False),
)

# The paths at which a change may alter a package. A bag needs none: it is its whole folder.
package_watches = Table(
    "package_watches",
    metadata,
    Column("path_key", SortedText, primary_key=True),
    Column("package_id", Long, primary_key=True, autoincrement=False, index=True),
    sqlite_with_rowid=False,
)

# Checksums of other kinds than the grid's own, so that no file is read twice for a manifest.
digests = Table(
    "digests",
    metadata,
    Column("content_id", Long, primary_key=True, autoincrement=False),
    Column("algorithm", Text, primary_key=True),
    Column("value", Text, nullable=False),
    sqlite_with_rowid=False,
)

# On a grid-only site: each node that the repository may know of, and its latest change.
reported_nodes = Table(
    "reported_nodes",
    metadata,
    Column("node_id", Long, primary_key=True, autoincrement=False),
    Column("source_id", Text, nullable=False),
    Column("actor", Text, nullable=False),
    # The change that the link shown in the node's AVUs came from.
    Column("answered", Long, nullable=False),
    # What it has ever been, and so may have to be purged as.
    Column("was_object", Boolean, nullable=False),
    Column("was_file", Boolean, nullable=False),
    Column("is_destroyed", Boolean, nullable=False),
)

# On a repository-only site: the local stand-in for each node of the grid.
stand_ins = Table(
    "stand_ins",
    metadata,
    Column("node_id", Long, primary_key=True, autoincrement=False),
    Column("origin", SortedText, nullable=False),
    Column("source_id", SortedText, nullable=False),
    # The latest changes applied to it as an object, as a datastream, and to its relations.
    Column("object_change", Long, nullable=False),
    Column("file_change", Long, nullable=False),
    Column("relation_change", Long, nullable=False),
    UniqueConstraint("origin", "source_id"),
)
