"""Each package has its own tables and its own line of Alembic revisions."""

from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import Column, Connection, MetaData, String, Table, inspect, select

from gridstore.errors import Conflict


@dataclass(frozen=True)
class Schema:
    name: str
    metadata: MetaData
    migrations: Path
    # Stated here because importing Alembic to ask would slow every command by half a second.
    head: str

    @property
    def version_table(self) -> Table:
        column = Column("version_num", String(32), primary_key=True)
        return Table(f"{self.name}_version", MetaData(), column)

    @property
    def tables(self) -> list[Table]:
        return [*self.metadata.tables.values()]

    def revision(self, connection: Connection) -> str | None:
        table = self.version_table
        if not inspect(connection).has_table(table.name):
            return None
        return connection.scalar(select(table))

    def is_current(self, connection: Connection) -> bool:
        if (revision := self.revision(connection)) and revision > self.head:
            raise Conflict(
                f"the catalog was written by a newer fonds ({self.name} revision {revision}; "
                f"this one knows {self.head}): upgrade fonds"
            )
        return revision == self.head

    def bring_to_head(self, connection: Connection) -> None:
        if self.revision(connection) is None:
            self.metadata.create_all(connection, checkfirst=False)
            table = self.version_table
            table.create(connection)
            connection.execute(table.insert().values(version_num=self.head))
        else:
            self.migrate(connection)

    def migrate(self, connection: Connection, revision: str | None = None) -> None:
        from alembic import command
        from alembic.config import Config

        config = Config(attributes={"connection": connection, "schema": self})
        config.set_main_option("path_separator", "newline")
        for option, folder in (
            ("script_location", Path(__file__).with_name("alembic")),
            ("version_locations", self.migrations),
        ):
            config.set_main_option(option, str(folder).replace("%", "%%"))
        command.upgrade(config, revision or self.head)
