"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

LONG = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "snapshots",
        sa.Column("object_id", LONG, autoincrement=False, nullable=False),
        *(
            sa.Column(each, LONG, nullable=False)
            for each in ("collection_id", "closer_id", "created", "files", "size", "team_acl_id")
        ),
        sa.Column("number", sa.Integer(), nullable=False),
        *(sa.Column(each, LONG) for each in ("node_id", "embargo", "group_id")),
        *(
            sa.Column(e, sa.Text(), nullable=False)
            for e in ("name_key", "handle", "licence", "agreement")
        ),
        sa.Column("is_public", sa.Boolean(), nullable=False),
        sa.Column("withdrawal", sa.Text()),
        sa.PrimaryKeyConstraint("object_id", name="pk_snapshots"),
        sa.UniqueConstraint("name_key", name="uq_snapshots_name_key"),
        sa.UniqueConstraint("handle", name="uq_snapshots_handle"),
        sa.UniqueConstraint("collection_id", "number", name="uq_snapshots_collection_id_number"),
    )
    op.create_index("ix_snapshots_embargo", "snapshots", ["embargo"])
    op.create_table(
        "acceptances",
        *(
            sa.Column(each, LONG, autoincrement=False, nullable=False)
            for each in ("object_id", "user_id", "time")
        ),
        sa.PrimaryKeyConstraint("object_id", "user_id", name="pk_acceptances"),
    )
