"""Passwords for the iRODS protocol."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

LONG = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "grid_passwords",
        sa.Column("id", LONG, autoincrement=False, nullable=False),
        sa.Column("user_id", LONG, nullable=False),
        sa.Column("sealed", sa.Text(), nullable=False),
        sa.Column("created", LONG, nullable=False),
        sa.Column("expires", LONG),
        sa.ForeignKeyConstraint(["user_id"], ["principals.id"], name="fk_grid_passwords_user_id"),
        sa.PrimaryKeyConstraint("id", name="pk_grid_passwords"),
    )
    op.create_index("ix_grid_passwords_user_id", "grid_passwords", ["user_id"])
