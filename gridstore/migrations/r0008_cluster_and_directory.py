"""Running processes, receipts of commits, and accounts that come from outside."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

LONG = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    for name in ("authority", "lapsed_by", "subject", "entry_id"):
        op.add_column("principals", sa.Column(name, sa.Text(), nullable=False, server_default=""))
    for column in (
        sa.Column("is_listed", sa.Boolean(), nullable=False, server_default=sa.false()),
        sa.Column("vouched", LONG, nullable=False, server_default="0"),
    ):
        op.add_column("principals", column)
    op.create_table(
        "processes",
        *(
            sa.Column(name, sa.Text(), nullable=False)
            for name in ("holder", "role", "home", "version", "digests")
        ),
        sa.Column("seen", LONG, nullable=False),
        sa.PrimaryKeyConstraint("holder", name="pk_processes"),
    )
    op.create_table(
        "last_commits",
        sa.Column("writer", sa.Text(), nullable=False),
        sa.Column("number", LONG, nullable=False),
        sa.Column("time", LONG, nullable=False),
        sa.PrimaryKeyConstraint("writer", name="pk_last_commits"),
    )
