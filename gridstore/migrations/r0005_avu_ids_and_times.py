"""An id and times for each AVU. One that is there already gets the time of its node."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

LONG = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
KEY = ("node_id", "attribute", "value", "unit")


def upgrade() -> None:
    for name in ("id", "created", "modified"):
        op.add_column("avus", sa.Column(name, LONG, nullable=False, server_default="0"))
    op.execute(
        "UPDATE avus SET id = (SELECT value FROM counters WHERE name = 'id') + numbered.place, "
        "created = numbered.time, modified = numbered.time "
        f"FROM (SELECT {', '.join(KEY)}, nodes.created AS time, "
        f"row_number() OVER (ORDER BY {', '.join(KEY)}) - 1 AS place "
        "FROM avus JOIN nodes ON nodes.id = node_id) AS numbered "
        f"WHERE {' AND '.join(f'avus.{name} = numbered.{name}' for name in KEY)}"
    )
    op.execute("UPDATE counters SET value = value + (SELECT count(*) FROM avus) WHERE name = 'id'")
