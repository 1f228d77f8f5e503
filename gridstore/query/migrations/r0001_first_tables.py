"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

LONG = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
SORTED_TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
PARTS = ("attribute", "value", "unit")


def upgrade() -> None:
    op.create_table(
        "principal_avus",
        sa.Column("subject_id", LONG, nullable=False),
        *(sa.Column(name, SORTED_TEXT, nullable=False) for name in PARTS),
        sa.ForeignKeyConstraint(
            ["subject_id"], ["principals.id"], name="fk_principal_avus_subject_id"
        ),
        sa.PrimaryKeyConstraint("subject_id", *PARTS, name="pk_principal_avus"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "resource_avus",
        sa.Column("subject_id", LONG, autoincrement=False, nullable=False),
        *(sa.Column(name, SORTED_TEXT, nullable=False) for name in PARTS),
        sa.PrimaryKeyConstraint("subject_id", *PARTS, name="pk_resource_avus"),
        sqlite_with_rowid=False,
    )
