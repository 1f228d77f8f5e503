"""Collections in which nothing can change."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

LONG = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
SORTED = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "frozen",
        sa.Column("path_key", SORTED, nullable=False),
        sa.Column("node_id", LONG, nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("freezes_access", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["node_id"], ["nodes.id"], name="fk_frozen_node_id"),
        sa.PrimaryKeyConstraint("path_key", name="pk_frozen"),
    )
    op.create_index("ix_frozen_node_id", "frozen", ["node_id"])
