"""An id and times for each AVU. One that is there already gets the time of the last commit."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

LONG = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
KEY = ("subject_id", "attribute", "value", "unit")
COUNTER = "(SELECT value FROM counters WHERE name = '{}')"


def upgrade() -> None:
    for table in ("principal_avus", "resource_avus"):
        for name in ("id", "created", "modified"):
            op.add_column(table, sa.Column(name, LONG, nullable=False, server_default="0"))
        op.execute(
            f"UPDATE {table} SET id = {COUNTER.format('id')} + numbered.place, "
            f"created = {COUNTER.format('clock')}, modified = {COUNTER.format('clock')} "
            f"FROM (SELECT {', '.join(KEY)}, "
            f"row_number() OVER (ORDER BY {', '.join(KEY)}) - 1 AS place FROM {table}) AS numbered "
            f"WHERE {' AND '.join(f'{table}.{name} = numbered.{name}' for name in KEY)}"
        )
        op.execute(
            f"UPDATE counters SET value = value + (SELECT count(*) FROM {table}) WHERE name = 'id'"
        )
