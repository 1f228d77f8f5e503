"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

LONG = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "federation_sessions",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("user_id", LONG, nullable=False),
        sa.Column("address", sa.Text(), nullable=False),
        sa.Column("expires", LONG, nullable=False),
        sa.Column("words", sa.Text(), nullable=False),
        sa.Column("deadline", LONG, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_federation_sessions"),
    )
    op.create_index("ix_federation_sessions_user_id", "federation_sessions", ["user_id"])
    op.create_table(
        "federation_answers",
        sa.Column("id", LONG, autoincrement=False, nullable=False),
        sa.Column("session_id", sa.Text(), nullable=False),
        sa.Column("target", sa.Text(), nullable=False),
        sa.Column("answer", sa.LargeBinary(), nullable=True),
        sa.ForeignKeyConstraint(
            ["session_id"], ["federation_sessions.id"], name="fk_federation_answers_session_id"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_federation_answers"),
    )
    op.create_index("ix_federation_answers_session_id", "federation_answers", ["session_id"])
