"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

LONG = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
SORTED = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "sites",
        sa.Column("id", LONG, autoincrement=False, nullable=False),
        sa.Column("name", SORTED, nullable=False),
        *(sa.Column(each, sa.Text(), nullable=False) for each in ("url", "home")),
        sa.Column("sealed_token", sa.Text()),
        sa.Column("last_copied", LONG),
        sa.PrimaryKeyConstraint("id", name="pk_sites"),
        sa.UniqueConstraint("name", name="uq_sites_name"),
    )
    op.create_table(
        "site_policies",
        sa.Column("id", LONG, autoincrement=False, nullable=False),
        sa.Column("site_id", LONG, nullable=False),
        sa.Column("path_key", SORTED, nullable=False),
        sa.Column("target", sa.Text(), nullable=False),
        sa.Column("deletes", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["site_id"], ["sites.id"], name="fk_site_policies_site_id"),
        sa.PrimaryKeyConstraint("id", name="pk_site_policies"),
    )
    op.create_table(
        "sent_copies",
        sa.Column("id", LONG, autoincrement=False, nullable=False),
        *(sa.Column(each, LONG, nullable=False) for each in ("policy_id", "node_id")),
        sa.Column("is_unwalked", sa.Boolean(), nullable=False),
        *(sa.Column(each, sa.Text()) for each in ("fingerprint", "handle", "replica")),
        sa.ForeignKeyConstraint(
            ["policy_id"], ["site_policies.id"], name="fk_sent_copies_policy_id"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_sent_copies"),
        sa.UniqueConstraint("policy_id", "node_id", name="uq_sent_copies_policy_id_node_id"),
    )
    op.create_table(
        "received_copies",
        sa.Column("node_id", LONG, autoincrement=False, nullable=False),
        sa.Column("original", SORTED, nullable=False),
        sa.Column("offer", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("node_id", name="pk_received_copies"),
    )
    op.create_index("ix_received_copies_original", "received_copies", ["original"])
    op.create_table(
        "awaited_copies",
        *(sa.Column(e, LONG, autoincrement=False, nullable=False) for e in ("user_id", "id")),
        *(sa.Column(each, sa.Text(), nullable=False) for each in ("target", "path", "offer")),
        sa.PrimaryKeyConstraint("user_id", "id", name="pk_awaited_copies"),
    )
