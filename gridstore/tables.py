"""The grid's tables. Times are in milliseconds; all ids come from one counter."""

from pathlib import Path
from typing import Any

from sqlalchemy import (
    Boolean,
    Column,
    ForeignKey,
    Index,
    Integer,
    Table,
    Text,
    UniqueConstraint,
    false,
    text,
)

from gridstore.catalog.columns import SECRET, TRANSIENT, Long, SortedText, new_metadata
from gridstore.catalog.schema import Schema

metadata = new_metadata()

SCHEMA = Schema("gridstore", metadata, Path(__file__).with_name("migrations"), head="0008")


def _described() -> list[Column[Any]]:
    """Notes of administrators, and times, which are 0 where they are unknown."""
    return [
        *(Column(name, Text, nullable=False, server_default="") for name in ("comment", "info")),
        *(
            Column(name, Long, nullable=False, server_default="0")
            for name in ("created", "modified")
        ),
    ]


counters = Table(
    "counters",
    metadata,
    Column("name", Text, primary_key=True),
    Column("value", Long, nullable=False),
    info=TRANSIENT,
)

principals = Table(
    "principals",
    metadata,
    Column("id", Long, primary_key=True, autoincrement=False),
    Column("name", SortedText, nullable=False, unique=True),
    Column("is_group", Boolean, nullable=False),
    Column("is_admin", Boolean, nullable=False),
    Column("is_disabled", Boolean, nullable=False),
    # No account: a name that only the grid on another server has given, or one that was removed.
    Column("is_placeholder", Boolean, nullable=False),
    Column("password_hash", Text, info=SECRET),
    Column("is_group_admin", Boolean, nullable=False, server_default=false()),
    Column("maker_id", Long),
    # What keeps it up to date from outside: ldap, oidc or list. Empty for one of this site's own.
    Column("authority", Text, nullable=False, server_default=""),
    # Whether a list of users has added or named it, and so can disable it by leaving it out.
    Column("is_listed", Boolean, nullable=False, server_default=false()),
    # The authority that has disabled it for being gone, and enables it if it returns.
    Column("lapsed_by", Text, nullable=False, server_default=""),
    # Who they are to the OpenID provider and to the directory, either of which may reuse a name.
    Column("subject", Text, nullable=False, server_default=""),
    Column("entry_id", Text, nullable=False, server_default=""),
    # When the directory or the provider last signed them in.
    Column("vouched", Long, nullable=False, server_default="0"),
    *_described(),
)

# What a user is called in certificates or by Kerberos. Nobody signs in by these.
distinguished_names = Table(
    "distinguished_names",
    metadata,
    Column("user_id", ForeignKey("principals.id"), primary_key=True),
    Column("name", SortedText, primary_key=True),
)

memberships = Table(
    "memberships",
    metadata,
    Column("user_id", ForeignKey("principals.id"), primary_key=True),
    Column("group_id", ForeignKey("principals.id"), primary_key=True, index=True),
)

tokens = Table(
    "tokens",
    metadata,
    Column("id", Long, primary_key=True, autoincrement=False),
    Column("user_id", ForeignKey("principals.id"), nullable=False, index=True),
    Column("label", Text, nullable=False),
    Column("digest", Text, nullable=False, unique=True),
    Column("created", Long, nullable=False),
    Column("expires", Long),
    info=SECRET,
)

grid_passwords = Table(
    "grid_passwords",
    metadata,
    Column("id", Long, primary_key=True, autoincrement=False),
    Column("user_id", ForeignKey("principals.id"), nullable=False, index=True),
    Column("sealed", Text, nullable=False),
    Column("created", Long, nullable=False),
    Column("expires", Long),
    info=SECRET,
)

# Wrong passwords in a row, by user name, by address, and by both.
sign_in_failures = Table(
    "sign_in_failures",
    metadata,
    Column("source", Text, primary_key=True),
    Column("failures", Integer, nullable=False),
    Column("latest", Long, nullable=False),
    info=TRANSIENT,
)

# An ACL never changes, so everything with the same rights shares one row.
acls = Table(
    "acls",
    metadata,
    Column("id", Long, primary_key=True, autoincrement=False),
    Column("fingerprint", Text, nullable=False, unique=True),
)

acl_entries = Table(
    "acl_entries",
    metadata,
    Column("acl_id", ForeignKey("acls.id"), primary_key=True),
    Column("principal_id", ForeignKey("principals.id"), primary_key=True),
    Column("level", Integer, nullable=False),
    sqlite_with_rowid=False,
)

# Collections and data objects. Only collections hold a path, so a move rewrites no file's row.
nodes = Table(
    "nodes",
    metadata,
    Column("id", Long, primary_key=True, autoincrement=False),
    Column("parent_id", ForeignKey("nodes.id")),
    Column("name", Text, nullable=False),
    Column("name_key", SortedText, nullable=False),
    Column("path", Text),
    Column("path_key", SortedText),
    Column("owner_id", ForeignKey("principals.id"), nullable=False),
    Column("acl_id", ForeignKey("acls.id"), nullable=False),
    Column("inherits", Boolean, nullable=False),
    Column("is_pinned", Boolean, nullable=False),
    Column("created", Long, nullable=False),
    Column("modified", Long, nullable=False),
    Column("revision", Long, nullable=False),
    Column("version", Integer),
    UniqueConstraint("parent_id", "name_key"),
    Index(
        "ix_nodes_path_key",
        "path_key",
        unique=True,
        sqlite_where=text("path_key IS NOT NULL"),
    ),
)

# Bytes, apart from the versions that hold them, so that a copy can share them.
contents = Table(
    "contents",
    metadata,
    Column("id", Long, primary_key=True, autoincrement=False),
    Column("size", Long, nullable=False),
    Column("sha256", Text, nullable=False),
)

versions = Table(
    "versions",
    metadata,
    Column("node_id", ForeignKey("nodes.id"), primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("content_id", ForeignKey("contents.id"), nullable=False, index=True),
    Column("media_type", Text, nullable=False),
    Column("creator_id", ForeignKey("principals.id"), nullable=False),
    Column("created", Long, nullable=False),
    sqlite_with_rowid=False,
)

resources = Table(
    "resources",
    metadata,
    Column("id", Long, primary_key=True, autoincrement=False),
    Column("name", Text, nullable=False, unique=True),
    Column("kind", Text, nullable=False),
    Column("location", Text, nullable=False),
    # The name of the mark in its vault. Empty for a resource that has none.
    Column("token", Text, nullable=False),
    Column("options", Text, nullable=False),  # JSON
    Column("parent_id", ForeignKey("resources.id")),
    Column("role", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("is_behind", Boolean, nullable=False),
    # What its maker called this server.
    Column("host", Text, nullable=False, server_default="localhost"),
    *_described(),
    Column("turn", Long, nullable=False),
)

replicas = Table(
    "replicas",
    metadata,
    Column("content_id", ForeignKey("contents.id"), primary_key=True),
    Column("resource_id", ForeignKey("resources.id"), primary_key=True),
    Column("path", SortedText, nullable=False),
    Column("status", Text, nullable=False),
    Column("created", Long, nullable=False),
    Column("checked", Long, nullable=False),
    # Among the replicas of its content. iRODS's clients name a replica by it.
    Column("number", Integer, nullable=False, server_default="0"),
    UniqueConstraint("resource_id", "path"),
    Index(None, "status", "checked", "content_id", "resource_id"),
    sqlite_with_rowid=False,
)

# Files that are replicas no longer. They go once the journal says so too.
doomed_files = Table(
    "doomed_files",
    metadata,
    Column("id", Long, primary_key=True, autoincrement=False),
    Column("resource_id", ForeignKey("resources.id"), nullable=False),
    Column("path", SortedText, nullable=False),
    # A damaged file is set aside, not deleted.
    Column("is_kept", Boolean, nullable=False),
    Index(None, "resource_id", "path"),
)

# These two outlive a collection that is destroyed, and then count for nothing.
storage_rules = Table(
    "storage_rules",
    metadata,
    Column("node_id", Long, primary_key=True, autoincrement=False),
    Column("resource_id", ForeignKey("resources.id")),
    Column("copies", Integer),
)

quotas = Table(
    "quotas",
    metadata,
    Column("subject_id", Long, primary_key=True, autoincrement=False),  # a principal or a node
    Column("most_bytes", Long, nullable=False),
    # Never less than what is used. It is counted anew only when it would pass the limit.
    Column("estimate", Long, nullable=False),
)

avus = Table(
    "avus",
    metadata,
    Column("node_id", ForeignKey("nodes.id"), primary_key=True),
    Column("attribute", SortedText, primary_key=True),
    Column("value", SortedText, primary_key=True),
    Column("unit", SortedText, primary_key=True),
    *(Column(e, Long, nullable=False, server_default="0") for e in ("id", "created", "modified")),
    Index(None, "attribute", "value"),
    sqlite_with_rowid=False,
)

# Each entry is a parentless collection that holds the one thing that was removed.
trash = Table(
    "trash",
    metadata,
    Column("id", ForeignKey("nodes.id"), primary_key=True),
    Column("original_path", Text, nullable=False),
    Column("remover_id", ForeignKey("principals.id"), nullable=False),
    Column("removed", Long, nullable=False),
)

# Collections in which nothing can change. They cannot move either, so their paths hold.
frozen = Table(
    "frozen",
    metadata,
    Column("path_key", SortedText, primary_key=True),
    Column("node_id", ForeignKey("nodes.id"), nullable=False, index=True),
    # The rest of a sentence about it, for whoever is refused.
    Column("reason", Text, nullable=False),
    Column("freezes_access", Boolean, nullable=False),
)

# No foreign keys: the log outlives what it describes.
audit_log = Table(
    "audit_log",
    metadata,
    Column("id", Long, primary_key=True, autoincrement=False),
    Column("time", Long, nullable=False),
    Column("actor", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("subject_id", Long, nullable=False, index=True),
    Column("subject", Text, nullable=False),
    Column("detail", Text, nullable=False),
)

jobs = Table(
    "jobs",
    metadata,
    Column("kind", Text, primary_key=True),
    Column("subject_id", Long, primary_key=True, autoincrement=False),
    Column("generation", Long, nullable=False),
    Column("queued", Long, nullable=False),
    Column("due", Long),  # null while parked
    Column("attempts", Integer, nullable=False),
    Column("error", Text),
    # Whether it last failed for an outage, and so through no fault of its own.
    Column("is_stalled", Boolean, nullable=False),
    Index(None, "kind", "due"),
    info=TRANSIENT,
    sqlite_with_rowid=False,
)

leases = Table(
    "leases",
    metadata,
    Column("name", Text, primary_key=True),
    Column("holder", Text, nullable=False),
    Column("expires", Long, nullable=False),
    info=TRANSIENT,
)

# The servers and workers that run on this catalog.
processes = Table(
    "processes",
    metadata,
    Column("holder", Text, primary_key=True),
    Column("role", Text, nullable=False),
    Column("home", Text, nullable=False),
    Column("version", Text, nullable=False),
    Column("digests", Text, nullable=False),  # JSON
    Column("seen", Long, nullable=False),
    info=TRANSIENT,
)

# On PostgreSQL, by which a writer learns whether a commit whose answer was lost took effect.
last_commits = Table(
    "last_commits",
    metadata,
    Column("writer", Text, primary_key=True),
    Column("number", Long, nullable=False),
    Column("time", Long, nullable=False),
    info=TRANSIENT,
)

# When each of the long chores last ran.
chores = Table(
    "chores",
    metadata,
    Column("name", Text, primary_key=True),
    Column("ran", Long, nullable=False),
    info=TRANSIENT,
)

# The keys of changed rows that the journal has yet to write. Triggers fill it.
journal_marks = Table(
    "journal_marks",
    metadata,
    Column("id", Long, primary_key=True),
    Column("table_name", Text, nullable=False),
    Column("row_key", Text, nullable=False),  # JSON
    info=TRANSIENT,
)

# The journal's files, from its last snapshot on.
journal_segments = Table(
    "journal_segments",
    metadata,
    Column("sequence", Long, primary_key=True, autoincrement=False),
    Column("name", Text, nullable=False),
    # Rows with this id or a higher one are not in the journal yet.
    Column("next_id", Long, nullable=False),
    # These two add up over the segments: their bytes, and what a snapshot would save.
    Column("size", Long, nullable=False),
    Column("waste", Long, nullable=False),
    Column("revisions", Text, nullable=False),
    info=TRANSIENT,
)

# The last segment that each vault has.
journal_copies = Table(
    "journal_copies",
    metadata,
    Column("resource_id", Long, primary_key=True, autoincrement=False),
    Column("sequence", Long, nullable=False),
    info=TRANSIENT,
)
