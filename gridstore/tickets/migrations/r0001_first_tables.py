"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

LONG = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "tickets",
        sa.Column("id", LONG, autoincrement=False, nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("sealed", sa.Text()),
        *(
            sa.Column(e, LONG, nullable=False)
            for e in ("maker_id", "node_id", "created", "modified")
        ),
        sa.Column("label", sa.Text(), nullable=False),
        *(
            sa.Column(each, sa.Boolean(), nullable=False)
            for each in ("may_read", "may_write", "may_overwrite")
        ),
        *(sa.Column(each, LONG) for each in ("expires", "most_uses", "most_files", "most_bytes")),
        *(sa.Column(each, sa.Text(), nullable=False) for each in ("allowed_ids", "networks")),
        *(sa.Column(e, LONG, nullable=False) for e in ("uses", "files_written", "bytes_written")),
        sa.ForeignKeyConstraint(["maker_id"], ["principals.id"], name="fk_tickets_maker_id"),
        sa.PrimaryKeyConstraint("id", name="pk_tickets"),
        sa.UniqueConstraint("digest", name="uq_tickets_digest"),
    )
    for column in ("maker_id", "node_id"):
        op.create_index(f"ix_tickets_{column}", "tickets", [column])
