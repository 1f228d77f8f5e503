"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

LONG = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
SORTED_TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "dav_locks",
        sa.Column("token", sa.Text(), nullable=False),
        sa.Column("node_id", LONG, nullable=False),
        sa.Column("path_key", SORTED_TEXT, nullable=False),
        sa.Column("is_collection", sa.Boolean(), nullable=False),
        sa.Column("user_id", LONG, nullable=False),
        sa.Column("is_deep", sa.Boolean(), nullable=False),
        sa.Column("is_shared", sa.Boolean(), nullable=False),
        sa.Column("owner_xml", sa.Text(), nullable=False),
        sa.Column("taken", LONG, nullable=False),
        sa.Column("expires", LONG, nullable=False),
        sa.ForeignKeyConstraint(["node_id"], ["nodes.id"], name="fk_dav_locks_node_id"),
        sa.ForeignKeyConstraint(["user_id"], ["principals.id"], name="fk_dav_locks_user_id"),
        sa.PrimaryKeyConstraint("token", name="pk_dav_locks"),
    )
    op.create_index("ix_dav_locks_node_id", "dav_locks", ["node_id"], unique=False)
    op.create_index("ix_dav_locks_path_key", "dav_locks", ["path_key"], unique=False)
    op.create_table(
        "dav_properties",
        sa.Column("node_id", LONG, nullable=False),
        sa.Column("name", SORTED_TEXT, nullable=False),
        sa.Column("xml", sa.Text(), nullable=False),
        sa.Column("sha256", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["node_id"], ["nodes.id"], name="fk_dav_properties_node_id"),
        sa.PrimaryKeyConstraint("node_id", "name", name="pk_dav_properties"),
    )
    op.create_table(
        "dav_steps",
        sa.Column("node_id", LONG, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("path_key", SORTED_TEXT, nullable=False),
        sa.Column("user_id", LONG, nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("other_id", LONG, nullable=True),
        sa.Column("time", LONG, nullable=False),
        sa.ForeignKeyConstraint(["node_id"], ["nodes.id"], name="fk_dav_steps_node_id"),
        sa.ForeignKeyConstraint(["user_id"], ["principals.id"], name="fk_dav_steps_user_id"),
        sa.PrimaryKeyConstraint("node_id", "kind", "path_key", name="pk_dav_steps"),
    )
    op.create_index("ix_dav_steps_path_key", "dav_steps", ["path_key"], unique=False)
