"""Discovery protocols."""
