"""An index for the first pages of a package."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    in_order = sa.text("position IS NOT NULL")
    op.create_index(
        "ix_datastreams_object_id_position",
        "datastreams",
        ["object_id", "position"],
        sqlite_where=in_order,
        postgresql_where=in_order,
    )
