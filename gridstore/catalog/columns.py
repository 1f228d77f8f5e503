"""Column types that behave alike on SQLite and PostgreSQL."""

from sqlalchemy import BigInteger, Integer, MetaData, Text

# Only a column declared INTEGER becomes SQLite's row id; it holds 64 bits there too.
Long = BigInteger().with_variant(Integer(), "sqlite")

# Sorted by code point, so that a subtree is a range and pages do not depend on the locale.
SortedText = Text().with_variant(Text(collation="C"), "postgresql")

# As the `info` of a table or column. The journal has neither, and a backup has the secret.
TRANSIENT = {"kept": "never"}
SECRET = {"kept": "in backups"}


def new_metadata() -> MetaData:
    """Every constraint gets a name, because a migration can only alter what it can name."""
    return MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_N_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        }
    )
