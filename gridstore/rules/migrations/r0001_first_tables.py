"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

LONG = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "rule_occasions",
        sa.Column("id", LONG, autoincrement=False, nullable=False),
        sa.Column("operation", sa.Text(), nullable=False),
        sa.Column("user_id", LONG, nullable=False),
        sa.Column("depth", sa.Integer(), nullable=False),
        sa.Column("facts", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_rule_occasions"),
    )
    op.create_table(
        "delayed_rules",
        sa.Column("id", LONG, autoincrement=False, nullable=False),
        sa.Column("user_id", LONG, nullable=False),
        sa.Column("depth", sa.Integer(), nullable=False),
        *(sa.Column(e, sa.Text(), nullable=False) for e in ("kind", "name", "work", "repetition")),
        sa.Column("due", LONG, nullable=False),
        sa.Column("outcome", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["user_id"], ["principals.id"], name="fk_delayed_rules_user_id"),
        sa.PrimaryKeyConstraint("id", name="pk_delayed_rules"),
    )
    op.create_index("ix_delayed_rules_due", "delayed_rules", ["due"])
    op.create_index("ix_delayed_rules_kind", "delayed_rules", ["kind"])
