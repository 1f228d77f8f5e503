"""Alembic runs this file. The caller supplies the connection and owns the transaction."""

from alembic import context

context.configure(
    connection=context.config.attributes["connection"],
    version_table=context.config.attributes["schema"].version_table.name,
    render_as_batch=True,
)
context.run_migrations()
