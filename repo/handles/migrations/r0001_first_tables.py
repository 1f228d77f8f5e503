"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

LONG = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
SORTED = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "handles",
        sa.Column("id", LONG, autoincrement=False, nullable=False),
        *(sa.Column(e, sa.Text(), nullable=False) for e in ("name", "title", "registered_for")),
        sa.Column("name_key", SORTED, nullable=False),
        *(sa.Column(each, LONG, nullable=False) for each in ("owner_id", "modified")),
        *(sa.Column(each, sa.Boolean(), nullable=False) for each in ("is_kept", "is_deleted")),
        *(sa.Column(each, LONG) for each in ("subject_id", "gone")),
        sa.PrimaryKeyConstraint("id", name="pk_handles"),
        sa.UniqueConstraint("name_key", name="uq_handles_name_key"),
        sa.UniqueConstraint("subject_id", name="uq_handles_subject_id"),
    )
    op.create_table(
        "handle_values",
        *(sa.Column(each, LONG, nullable=False) for each in ("handle_id", "modified")),
        sa.Column("position", sa.Integer(), autoincrement=False, nullable=False),
        *(sa.Column(each, SORTED, nullable=False) for each in ("type", "value_start")),
        *(sa.Column(each, sa.Text(), nullable=False) for each in ("format", "value")),
        sa.Column("ttl", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["handle_id"], ["handles.id"], name="fk_handle_values_handle_id"),
        sa.PrimaryKeyConstraint("handle_id", "position", name="pk_handle_values"),
    )
    op.create_index("ix_handle_values_type_value_start", "handle_values", ["type", "value_start"])
