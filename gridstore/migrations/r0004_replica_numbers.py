"""A number for each replica. Those that are there already are numbered by age."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("replicas", sa.Column("number", sa.Integer(), nullable=False, server_default="0"))
    older = (
        "FROM replicas AS older WHERE older.content_id = replicas.content_id "
        "AND (older.created, older.resource_id) < (replicas.created, replicas.resource_id)"
    )
    op.execute(
        f"UPDATE replicas SET number = (SELECT count(*) {older}) WHERE EXISTS (SELECT 1 {older})"
    )
