"""The SQL catalog: connections, transactions and schema versions."""
