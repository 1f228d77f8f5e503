"""Group administrators, and notes and times of users and resources."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

LONG = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
SORTED_TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.add_column(
        "principals",
        sa.Column("is_group_admin", sa.Boolean(), nullable=False, server_default=sa.false()),
    )
    op.add_column("principals", sa.Column("maker_id", LONG))
    op.add_column(
        "resources", sa.Column("host", sa.Text(), nullable=False, server_default="localhost")
    )
    for table in ("principals", "resources"):
        for name in ("comment", "info"):
            op.add_column(table, sa.Column(name, sa.Text(), nullable=False, server_default=""))
        for name in ("created", "modified"):
            op.add_column(table, sa.Column(name, LONG, nullable=False, server_default="0"))
    op.create_table(
        "distinguished_names",
        sa.Column("user_id", LONG, nullable=False),
        sa.Column("name", SORTED_TEXT, nullable=False),
        sa.ForeignKeyConstraint(
            ["user_id"], ["principals.id"], name="fk_distinguished_names_user_id"
        ),
        sa.PrimaryKeyConstraint("user_id", "name", name="pk_distinguished_names"),
    )
