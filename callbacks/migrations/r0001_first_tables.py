"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

LONG = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
SORTED_TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "digests",
        sa.Column("content_id", LONG, autoincrement=False, nullable=False),
        sa.Column("algorithm", sa.Text(), nullable=False),
        sa.Column("value", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("content_id", "algorithm", name="pk_digests"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "mappings",
        sa.Column("path_key", SORTED_TEXT, nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("most_versions", sa.Integer(), nullable=True),
        sa.Column("version_days", sa.Float(), nullable=True),
        sa.Column("removal_uncovers_previous", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("path_key", name="pk_mappings"),
    )
    op.create_table(
        "package_files",
        sa.Column("node_id", LONG, autoincrement=False, nullable=False),
        sa.Column("package_id", LONG, nullable=False),
        sa.Column("position", sa.Integer(), nullable=True),
        sa.Column("file_group", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("node_id", name="pk_package_files"),
    )
    op.create_index("ix_package_files_package_id", "package_files", ["package_id"], unique=False)
    op.create_table(
        "package_watches",
        sa.Column("path_key", SORTED_TEXT, nullable=False),
        sa.Column("package_id", LONG, autoincrement=False, nullable=False),
        sa.PrimaryKeyConstraint("path_key", "package_id", name="pk_package_watches"),
        sqlite_with_rowid=False,
    )
    op.create_index(
        "ix_package_watches_package_id", "package_watches", ["package_id"], unique=False
    )
    op.create_table(
        "packages",
        sa.Column("node_id", LONG, autoincrement=False, nullable=False),
        sa.Column("format", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=True),
        sa.Column("is_object", sa.Boolean(), nullable=False),
        sa.Column("height", sa.Integer(), nullable=False),
        sa.Column("part_of", LONG, nullable=True),
        sa.Column("report", sa.Text(), nullable=True),
        sa.Column("description", sa.Text(), nullable=True),
        sa.Column("failed_fetches", sa.Text(), nullable=True),
        sa.Column("unpacked_id", LONG, nullable=True),
        sa.PrimaryKeyConstraint("node_id", name="pk_packages"),
    )
    op.create_index("ix_packages_part_of", "packages", ["part_of"], unique=False)
    op.create_index("ix_packages_unpacked_id", "packages", ["unpacked_id"], unique=False)
    op.create_table(
        "registrations",
        sa.Column("id", LONG, autoincrement=False, nullable=False),
        sa.Column("path", sa.Text(), nullable=False),
        sa.Column("user_id", LONG, nullable=False),
        sa.Column("started", LONG, nullable=False),
        sa.Column("done", LONG, nullable=False),
        sa.Column("folder_key", SORTED_TEXT, nullable=False),
        sa.Column("name_key", SORTED_TEXT, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_registrations"),
    )
    op.create_table(
        "reported_nodes",
        sa.Column("node_id", LONG, autoincrement=False, nullable=False),
        sa.Column("source_id", sa.Text(), nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("answered", LONG, nullable=False),
        sa.Column("was_object", sa.Boolean(), nullable=False),
        sa.Column("was_file", sa.Boolean(), nullable=False),
        sa.Column("is_destroyed", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("node_id", name="pk_reported_nodes"),
    )
    op.create_table(
        "stand_ins",
        sa.Column("node_id", LONG, autoincrement=False, nullable=False),
        sa.Column("origin", SORTED_TEXT, nullable=False),
        sa.Column("source_id", SORTED_TEXT, nullable=False),
        sa.Column("object_change", LONG, nullable=False),
        sa.Column("file_change", LONG, nullable=False),
        sa.Column("relation_change", LONG, nullable=False),
        sa.PrimaryKeyConstraint("node_id", name="pk_stand_ins"),
        sa.UniqueConstraint("origin", "source_id", name="uq_stand_ins_origin_source_id"),
    )
