"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

LONG = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "landing_zones",
        sa.Column("node_id", LONG, nullable=False),
        sa.Column("destination_id", LONG, nullable=False),
        sa.Column("quiet_seconds", sa.Integer(), nullable=False),
        sa.Column("date_order", sa.Text()),
        *(
            sa.ForeignKeyConstraint([each], ["nodes.id"], name=f"fk_landing_zones_{each}")
            for each in ("node_id", "destination_id")
        ),
        sa.PrimaryKeyConstraint("node_id", name="pk_landing_zones"),
    )
    op.create_table(
        "landing_deposits",
        sa.Column("node_id", LONG, nullable=False),
        sa.Column("depositor_id", LONG, nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("changed", LONG, nullable=False),
        sa.Column("generation", LONG, nullable=False),
        sa.ForeignKeyConstraint(["node_id"], ["nodes.id"], name="fk_landing_deposits_node_id"),
        sa.ForeignKeyConstraint(
            ["depositor_id"], ["principals.id"], name="fk_landing_deposits_depositor_id"
        ),
        sa.PrimaryKeyConstraint("node_id", name="pk_landing_deposits"),
    )
