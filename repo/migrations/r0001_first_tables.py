"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

LONG = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
SORTED_TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "changes",
        sa.Column("id", LONG, autoincrement=False, nullable=False),
        sa.Column("time", LONG, nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("operation", sa.Text(), nullable=False),
        sa.Column("object_id", LONG, nullable=True),
        sa.Column("dsid", sa.Text(), nullable=True),
        sa.Column("node_id", LONG, nullable=True),
        sa.Column("details", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("id", name="pk_changes"),
    )
    op.create_table(
        "objects",
        sa.Column("id", LONG, autoincrement=False, nullable=False),
        sa.Column("pid", SORTED_TEXT, nullable=False),
        sa.Column("label", sa.Text(), nullable=False),
        sa.Column("owner", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("created", LONG, nullable=False),
        sa.Column("modified", LONG, nullable=False),
        sa.Column("presence", sa.Text(), nullable=False),
        sa.Column("node_id", LONG, nullable=True),
        sa.Column("acl_id", LONG, nullable=True),
        sa.Column("source_name", sa.Text(), nullable=True),
        sa.Column("member_of", sa.Text(), nullable=True),
        sa.Column("properties", sa.Text(), nullable=True),
        sa.Column("audit_count", sa.Integer(), nullable=False),
        sa.Column("changed", LONG, nullable=False),
        sa.Column("first_change", LONG, nullable=True),
        sa.Column("was_public", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["acl_id"], ["acls.id"], name="fk_objects_acl_id"),
        sa.ForeignKeyConstraint(["node_id"], ["nodes.id"], name="fk_objects_node_id"),
        sa.PrimaryKeyConstraint("id", name="pk_objects"),
        sa.UniqueConstraint("node_id", name="uq_objects_node_id"),
        sa.UniqueConstraint("pid", name="uq_objects_pid"),
    )
    op.create_index("ix_objects_changed_id", "objects", ["changed", "id"], unique=False)
    op.create_table(
        "pid_counters",
        sa.Column("namespace", sa.Text(), nullable=False),
        sa.Column("highest", LONG, nullable=False),
        sa.PrimaryKeyConstraint("namespace", name="pk_pid_counters"),
    )
    op.create_table(
        "search_index",
        sa.Column("location", sa.Text(), nullable=False),
        sa.Column("format", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("location", name="pk_search_index"),
    )
    op.create_table(
        "policies",
        sa.Column("object_id", LONG, autoincrement=False, nullable=False),
        sa.Column("name", SORTED_TEXT, nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("xml", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("object_id", "name", name="pk_policies"),
    )
    op.create_table(
        "audit_records",
        sa.Column("object_id", LONG, nullable=False),
        sa.Column("number", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("given_id", sa.Text(), nullable=True),
        sa.Column("process", sa.Text(), nullable=True),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("component", sa.Text(), nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("time", LONG, nullable=False),
        sa.Column("justification", sa.Text(), nullable=False),
        sa.Column("node_id", LONG, nullable=True),
        sa.ForeignKeyConstraint(["object_id"], ["objects.id"], name="fk_audit_records_object_id"),
        sa.PrimaryKeyConstraint("object_id", "number", name="pk_audit_records"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "datastreams",
        sa.Column("id", LONG, autoincrement=False, nullable=False),
        sa.Column("object_id", LONG, nullable=True),
        sa.Column("dsid", SORTED_TEXT, nullable=False),
        sa.Column("control_group", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("is_versionable", sa.Boolean(), nullable=False),
        sa.Column("node_id", LONG, nullable=True),
        sa.Column("source_path", sa.Text(), nullable=True),
        sa.Column("position", sa.Integer(), nullable=True),
        sa.Column("latest", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["node_id"], ["nodes.id"], name="fk_datastreams_node_id"),
        sa.ForeignKeyConstraint(["object_id"], ["objects.id"], name="fk_datastreams_object_id"),
        sa.PrimaryKeyConstraint("id", name="pk_datastreams"),
        sa.UniqueConstraint("node_id", name="uq_datastreams_node_id"),
        sa.UniqueConstraint("object_id", "dsid", name="uq_datastreams_object_id_dsid"),
    )
    op.create_table(
        "descriptions",
        sa.Column("object_id", LONG, nullable=False),
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.Column("title", sa.Text(), nullable=True),
        sa.Column("referenced", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["object_id"], ["objects.id"], name="fk_descriptions_object_id"),
        sa.PrimaryKeyConstraint("object_id", name="pk_descriptions"),
    )
    op.create_table(
        "triples",
        sa.Column("object_id", LONG, nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("position", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("subject", SORTED_TEXT, nullable=False),
        sa.Column("predicate", SORTED_TEXT, nullable=False),
        sa.Column("value", sa.Text(), nullable=False),
        sa.Column("value_start", SORTED_TEXT, nullable=False),
        sa.Column("is_literal", sa.Boolean(), nullable=False),
        sa.Column("datatype", sa.Text(), nullable=True),
        sa.Column("language", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["object_id"], ["objects.id"], name="fk_triples_object_id"),
        sa.PrimaryKeyConstraint("object_id", "source", "position", name="pk_triples"),
    )
    op.create_index(
        "ix_triples_predicate_value_start", "triples", ["predicate", "value_start"], unique=False
    )
    op.create_table(
        "datastream_versions",
        sa.Column("datastream_id", LONG, nullable=False),
        sa.Column("number", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("given_id", sa.Text(), nullable=True),
        sa.Column("label", sa.Text(), nullable=False),
        sa.Column("media_type", sa.Text(), nullable=False),
        sa.Column("format_uri", sa.Text(), nullable=False),
        sa.Column("alternate_ids", sa.Text(), nullable=False),
        sa.Column("created", LONG, nullable=False),
        sa.Column("size", LONG, nullable=False),
        sa.Column("checksum_type", sa.Text(), nullable=True),
        sa.Column("checksum", sa.Text(), nullable=True),
        sa.Column("url", sa.Text(), nullable=True),
        sa.Column("file_id", LONG, nullable=True),
        sa.Column("file_version", sa.Integer(), nullable=True),
        sa.Column("xml", sa.LargeBinary(), nullable=True),
        sa.ForeignKeyConstraint(
            ["datastream_id"], ["datastreams.id"], name="fk_datastream_versions_datastream_id"
        ),
        sa.PrimaryKeyConstraint("datastream_id", "number", name="pk_datastream_versions"),
    )
